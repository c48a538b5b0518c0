"""Divide a site's days into those that members are fitted on, judged on, and finally tried on."""

from dataclasses import dataclass

import numpy as np

from forecaster.core.arrays import Times
from forecaster.core.clock import DAY, iso
from forecaster.core.errors import InputError
from forecaster.core.history import History
from forecaster.core.horizon import DAILY, HOURLY, Horizon
from forecaster.features.truth import lit_days

LEAST_DAYS = 20
_TRIAL_DAYS = {"hourly": 14, "daily": 45}
_VALIDATION_DAYS = 365
_LEAST_NWP_DAYS = 90
_RETIRED_AFTER = 30 * DAY


class NotEnoughData(InputError):
    pass


def measured_days(history: History, until: int) -> tuple[Horizon, Times]:
    """Return the finest horizon that can be trained and is still measured, and the start of each UTC day of it."""
    hourly = lit_days(history.hourly, until)
    days = np.union1d(hourly, lit_days(history.daily, until))
    if len(hourly) >= LEAST_DAYS and hourly[-1] >= days[-1] - _RETIRED_AFTER:
        return HOURLY, hourly
    return DAILY, days


@dataclass(frozen=True)
class Split:
    first: int
    validation: int
    holdout: int
    fitted_days: int
    validation_days: int
    nwp: tuple[str, ...]
    """The weather models with a long enough record for members to learn from, and to be judged on."""

    @classmethod
    def of(cls, history: History, until: int) -> "Split":
        horizon, days = measured_days(history, until)
        if len(days) < LEAST_DAYS:
            raise NotEnoughData(
                f"{history.site.name}: training needs {LEAST_DAYS} days of measured radiation before {iso(until)} and "
                f"has {len(days)}: add older files to a source, or run `forecaster backfill`"
            )
        count = len(days) - min(_TRIAL_DAYS[horizon.name], len(days) // 8)
        fitted, holdout = days[:count], int(days[count])
        # A long record can spare more than a year, which the monthly horizon needs to tell members apart.
        validation, learnt = int(fitted[-max(min(_VALIDATION_DAYS, count // 3), count // 5)]), []
        for name, runs in history.nwp.items():
            covered = np.intersect1d(fitted, runs.start[runs.run_time + runs.delay <= holdout] // DAY * DAY)
            if len(covered) >= min(_LEAST_NWP_DAYS, 0.7 * count) and covered[-1] >= fitted[-1] - _RETIRED_AFTER:
                learnt.append(name)
                validation = max(validation, int(covered[int(0.6 * len(covered))]))
        first = int(lit_days(history.daily, until).min(initial=days[0]))
        return cls(first, validation, holdout, count, int((fitted >= validation).sum()), tuple(learnt))
