"""What the drift checks share: daily series, their season in earlier years, and alarms that do not flicker."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.core.clock import DAY
from forecaster.core.verification import Drift, DriftKind

YEARS = 4
"""How many earlier years a season is compared with."""
LOOKBACK = (YEARS * 366 + 60) * DAY
CLEARS_BELOW = 0.6
FORGOTTEN_AFTER = 90 * DAY
"""An alarm that can no longer be judged, such as that of a removed instrument, ends after this long."""


class Check(NamedTuple):
    kind: DriftKind
    subject: str
    score: float
    detail: str


class Daily(NamedTuple):
    """One value for each of some local days, in order."""

    day: Ints
    value: Floats

    @classmethod
    def means(cls, day: Ints, value: Floats, least: int = 1) -> "Daily":
        """Average by day, leaving out days with fewer than `least` values."""
        known = np.isfinite(value)
        days, index, count = np.unique(day[known], return_inverse=True, return_counts=True)
        return cls(days[count >= least], (np.bincount(index, value[known], len(days)) / count)[count >= least])

    def between(self, first: int, end: int) -> "Daily":
        low, high = np.searchsorted(self.day, (first, end))
        return Daily(self.day[low:high], self.value[low:high])

    def seasons(self, day: int, reach: int, least: int) -> list[Floats]:
        """Return the values within `reach` days of this date in each earlier year that has `least`, newest first."""
        dates = (day - round(365.25 * back) for back in range(1, YEARS + 1))
        found = (self.between(date - reach, date + reach + 1).value for date in dates)
        return [values for values in found if len(values) >= least]


def usual(seasons: Sequence[Floats], level: float) -> float:
    """Return what is nearest to `level` from the typical year's level to last year's.

    So a fault last year raises no alarm this year, and a lasting change is the norm after a year.
    """
    years = [float(np.median(values)) for values in seasons]
    return float(np.median([level, np.median(years), years[0]]))


def advance(before: Iterable[Drift], checks: Iterable[Check], now: int) -> list[Drift]:
    """Return the checks' new states. One that could not be made today stays as it was."""
    states = {(old.kind, old.subject): old for old in before if abs(now - old.checked) < FORGOTTEN_AFTER}
    for kind, subject, score, detail in checks:
        since = states[kind, subject].since if (kind, subject) in states else None
        if since is None and score >= 1:
            since = now
        elif score < CLEARS_BELOW:
            since = None
        states[kind, subject] = Drift(kind, subject, now, float(score), detail, since)
    return list(states.values())
