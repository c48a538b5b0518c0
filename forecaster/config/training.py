from typing import Any, Literal

from pydantic import Field, field_validator

from forecaster.config.fields import Duration, LocalPath, Section, lasting
from forecaster.config.members import MemberName, SelectorName, TunerName

Effort = Literal["quick", "standard", "full"]


class RecipeSettings(Section):
    """How one member is trained, whenever it is. A recipe does not add its member to those that compete."""

    member: MemberName
    """The member that this is for."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The member's own settings, like `{ width = 16 }`. A tuner leaves those given here alone."""
    selector: SelectorName | None = None
    """What picks its inputs, at every effort. Default: its paper's at `full` effort, and otherwise none."""
    tuner: TunerName | None = None
    """What tunes its settings, at every effort. Default: its paper's at `full` effort, and otherwise none."""
    trials: int | None = Field(default=None, ge=1, strict=True)
    """How many settings the tuner tries for each horizon. Default: the member's own number, from 8 to 20."""


class TrainingSettings(Section):
    """How models are trained."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    """The same data, settings and seed give the same model on the same machine."""
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    """Where networks are trained; `auto` takes CUDA, then MPS, then the CPU."""
    time_budget: Duration = lasting("2h", gt=0)
    """The most that one site's retrain at `full` effort may take."""
    members: tuple[MemberName, ...] = ()
    """The members that compete, in place of the effort's own. The reference forecasts always do."""
    alone: MemberName | None = None
    """One member that makes every forecast, with no competition."""
    memd: Literal["adaptive", "fixed", "off"] = "adaptive"
    """Whether the decomposition's settings are tuned for the site, left at their defaults, or it is not made."""
    pretrained: LocalPath | None = None
    """A file from `forecaster pretrain`, to use in place of the pretrained model that ships."""
    recipes: tuple[RecipeSettings, ...] = ()
    """Settings, selectors and tuners of single members."""

    @field_validator("recipes")
    @classmethod
    def _one_for_a_member(cls, recipes: tuple[RecipeSettings, ...]) -> tuple[RecipeSettings, ...]:
        names = [recipe.member for recipe in recipes]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"there are two recipes for {repeated[0]}: join them in one")
        return recipes
