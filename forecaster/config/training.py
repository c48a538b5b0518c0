from typing import Literal

from pydantic import Field

from forecaster.config.fields import Duration, Section, lasting
from forecaster.config.members import MemberName

Effort = Literal["quick", "standard", "full"]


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
