"""How a member is to be trained: the operator's recipe, completed by the member's own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from forecaster.config.training import Effort, RecipeSettings, TrainingSettings
from forecaster.core.errors import ConfigError
from forecaster.features.table import Examples
from forecaster.models.base import FRAMING_INPUTS, Member, Options
from forecaster.models.registry import FINE_TUNED, PRETRAINED, REFERENCES, member_class
from forecaster.search.space import Choice, Space

_MAY_BE_ZERO = ("dropout", "noise", "weight_decay", "epsilon")
_SHARES = ("dropout", "_share", "_fraction")


@dataclass(frozen=True)
class Design:
    """All that fitting a member takes, once any search is over."""

    name: str
    settings: Mapping[str, Any]
    selected: list[str] | None = None
    """The inputs that a selector chose, best first. A member with the setting `keep` reads that many of them."""

    def with_settings(self, settings: Mapping[str, Any]) -> "Design":
        return replace(self, settings={**self.settings, **settings})

    def fit(self, examples: Examples, options: Options) -> Member:
        member, features = member_class(self.name)(self.settings), examples.features
        if self.selected is not None:
            wanted = self.selected[: member.settings.get("keep")]
            features = features.only([name for name in features.names if name in wanted or always_kept(name)])
        return member.fit(Examples(features, examples.outcome), options)


@dataclass(frozen=True)
class Recipe:
    design: Design
    """What the search starts from."""
    space: Space
    selector: str | None
    tuner: str | None
    trials: int


def always_kept(name: str) -> bool:
    """A selector would see no worth in inputs that only say how much weight to give the others."""
    return name.rpartition(":")[2] in FRAMING_INPUTS


def recipe_for(name: str, settings: TrainingSettings, effort: Effort) -> Recipe:
    kind = member_class(name)
    given = next((recipe for recipe in settings.recipes if recipe.member == name), RecipeSettings(member=name))
    on_gpu = bool(kind.gpu_defaults) and _has_gpu(settings.device)
    space = {**kind.space, **(kind.gpu_space if on_gpu else {})}
    as_published = effort == "full" or kind.always_searched

    def method(asked: str | None, published: str | None) -> str | None:
        return None if asked == "none" else asked or (published if as_published else None)

    selector = method(given.selector, kind.selector)
    fixed = {*given.settings, *(() if selector else ("keep",))}
    return Recipe(
        Design(name, {**kind.defaults, **(kind.gpu_defaults if on_gpu else {}), **given.settings}),
        {setting: dimension for setting, dimension in space.items() if setting not in fixed},
        selector,
        method(given.tuner, kind.tuner),
        given.trials or kind.trials,
    )


def _has_gpu(device: str) -> bool:
    from forecaster.models.devices import choose_device

    return choose_device(device).type != "cpu"


def check_recipes(settings: TrainingSettings) -> None:
    """Only a member knows its settings, and it is too slow to import while the file is read."""
    for number, recipe in enumerate(settings.recipes, 1):
        place, kind = f"training.recipes[{number}]", member_class(recipe.member)
        if recipe.member in REFERENCES:
            raise ConfigError(f"{place}: {recipe.member} is a reference forecast, which has no recipe: remove it")
        if recipe.member == PRETRAINED:
            raise ConfigError(f"{place}: {PRETRAINED} is used as it is, and has no recipe: did you mean {FINE_TUNED}?")
        for name, value in recipe.settings.items():
            if name not in kind.defaults:
                raise ConfigError(f"{place}.settings: {recipe.member} has no {name!r}: use {', '.join(kind.defaults)}")
            if wanted := _fault(kind, name, value):
                raise ConfigError(f"{place}.settings.{name}: should be {wanted}")


def _fault(kind: type[Member], name: str, value: Any) -> str | None:
    """Return what the value should be, if it is not."""
    default, dimension = kind.defaults[name], kind.space.get(name)
    if isinstance(default, str) and isinstance(dimension, Choice):
        return None if value in dimension.options else f"one of {', '.join(dimension.options)}"
    if type(default) is int:
        return None if type(value) is int and value >= 1 else "a whole number, 1 or more"
    if type(default) is float:
        zero, most = name in _MAY_BE_ZERO, 1 if name.endswith(_SHARES) else math.inf
        if type(value) in (int, float) and math.isfinite(value) and (0 < value <= most or (zero and value == 0)):
            return None
        return f"a number {'from' if zero else 'above'} 0" + (", at most 1" if most == 1 else "")
    return None if type(value) is type(default) else f"like its default, {default!r}"
