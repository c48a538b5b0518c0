"""What a search may choose from. Every dimension is a view of the unit interval, where the optimisers work."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Real:
    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self)

    def at(self, unit: float) -> float:
        return float(min(max(_between(self.low, self.high, unit, self.log), self.low), self.high))


@dataclass(frozen=True)
class Integer:
    """Whole numbers from `low` to `high`, both included."""

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self)
        if self.low % 1 or self.high % 1:
            raise ValueError(f"{self}: the bounds must be whole numbers")

    def at(self, unit: float) -> int:
        # Half a step at each end gives the bounds as wide a share as their neighbours.
        value = round(_between(self.low - 0.5, self.high + 0.5, unit, self.log))
        return int(min(max(value, self.low), self.high))


@dataclass(frozen=True)
class Choice:
    options: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, str) or len(self.options) == 0:
            raise ValueError(f"{self}: give a list of at least one option")
        object.__setattr__(self, "options", tuple(self.options))

    def at(self, unit: float) -> Any:
        return self.options[min(max(int(unit * len(self.options)), 0), len(self.options) - 1)]


Dimension = Real | Integer | Choice
Space = Mapping[str, Dimension]
Point = dict[str, Any]


def point_at(space: Space, position: Iterable[float]) -> Point:
    """The settings at a position in the unit cube, whose axes are the space's dimensions in order."""
    return {name: dimension.at(float(unit)) for (name, dimension), unit in zip(space.items(), position, strict=True)}


def _between(low: float, high: float, unit: float, log: bool) -> float:
    return low * (high / low) ** unit if log else low + (high - low) * unit


def _check_bounds(dimension: Real | Integer) -> None:
    if not (math.isfinite(dimension.low) and math.isfinite(dimension.high) and dimension.low <= dimension.high):
        raise ValueError(f"{dimension}: the bounds must be finite, with low no more than high")
    if dimension.log and dimension.low <= 0:
        raise ValueError(f"{dimension}: a logarithmic range must start above zero")
