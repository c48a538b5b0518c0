"""What is forecast at each step. To add a horizon, declare it in `HORIZONS`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from forecaster.core.clock import DAY, HOUR
from forecaster.core.learning import OF_DAYS, OF_MONTHS, OF_QUARTERS, Learning
from forecaster.core.step import DAYS, HOURS, MONTHS, PROVISIONAL, QUARTERS, Step

if TYPE_CHECKING:
    from forecaster.core.arrays import Ints, Times


@dataclass(frozen=True)
class Horizon:
    step: Step
    count: int
    """Periods in an issue, from the one that holds the issue time."""
    lead_groups: tuple[tuple[str, int], ...]
    """The name and the last step, counted from 1, of each group that is weighted, calibrated and scored together."""
    every: Step = HOURS
    """It goes out with the first issue of each such period."""
    learning: Learning = field(default_factory=Learning)
    divides: Horizon | None = None
    """A coarser horizon that it agrees with, and is cut from wherever no member has more to say. Only sites whose
    `resolution` is this horizon's step have it."""
    nowcast: int = 0
    """Of such a horizon, the steps that members forecast. Between the coarser one's issues, no more go out."""

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def reach(self) -> int:
        """No period ends more seconds than this after its issue, however the clocks change."""
        return self.count * self.step.seconds + DAY

    @property
    def reads_nwp(self) -> bool:
        """No weather model spans a month."""
        return self.step.seconds <= DAY

    def count_at(self, issued: Times) -> Ints:
        """Return how many periods go out at each issue time, if it is the first of an `every`."""
        import numpy as np

        whole = (self.divides or self).every
        return np.where(issued % min(whole.seconds, HOUR) == 0, self.count, self.nowcast)

    def lead_group(self, steps: Ints) -> Ints:
        """Return the place in `lead_groups` of each step."""
        import numpy as np

        return np.searchsorted([last for _, last in self.lead_groups], steps)

    def lead(self, issued: Times, end: Times) -> Ints:
        """Return the whole hours from issue to end; for shorter periods, the steps, which tell their issues apart."""
        return (end - issued) // min(self.step.seconds, HOUR)


HOURLY = Horizon(HOURS, 48, (("1h", 1), ("2-6h", 6), ("7-24h", 24), ("25-48h", 48)))
DAILY = Horizon(DAYS, 7, (("today", 1), ("tomorrow", 2), ("3-7d", 7)), learning=OF_DAYS)
MONTHLY = Horizon(MONTHS, 3, (("this-month", 1), ("2-3mo", 3)), every=DAYS, learning=OF_MONTHS)
QUARTER_HOURLY = Horizon(
    QUARTERS,
    192,
    (("15min", 1), ("30-60min", 4), ("1-4h", 16), ("4-48h", 192)),
    every=QUARTERS,
    learning=OF_QUARTERS,
    divides=HOURLY,
    nowcast=16,
)
HORIZONS: dict[str, Horizon] = {horizon.name: horizon for horizon in (HOURLY, DAILY, MONTHLY, QUARTER_HOURLY)}
"""Add only at the end: stored models and forecasts number their lead groups in this order."""


def horizons_at(resolution: Step) -> list[Horizon]:
    """Return the horizons of a site whose finest step is `resolution`."""
    return [horizon for horizon in HORIZONS.values() if not horizon.divides or horizon.step == resolution]


def steps() -> dict[str, Step]:
    """Return the steps at which series are kept, by name."""
    return {step.name: step for step in (*(horizon.step for horizon in HORIZONS.values()), PROVISIONAL)}
