"""Divide a site's days into those that members are fitted on, judged on, and held out for the promotion."""

from dataclasses import dataclass

import numpy as np

from forecaster.core.arrays import Times
from forecaster.core.clock import DAY, iso
from forecaster.core.errors import InputError
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.step import DAYS, HOURS
from forecaster.features.truth import lit_days

LEAST_DAYS = 20
"""Of measurements, to train on or to explain by. Fewer cannot be divided into three parts that each mean something."""
_VALIDATION_DAYS = 365
_LEAST_NWP_DAYS = 90
"""A season, of which members then learn from 54 days."""
_RETIRED_AFTER = 30 * DAY


class NotEnoughData(InputError):
    pass


def measured_days(history: History, until: int) -> tuple[Horizon, Times]:
    """Return the finest horizon that can be trained and is still measured, and the start of each UTC day of it."""
    hourly = lit_days(history, HOURS, until)
    days = np.union1d(hourly, lit_days(history, DAYS, until))
    if len(hourly) >= LEAST_DAYS and hourly[-1] >= days[-1] - _RETIRED_AFTER:
        return HORIZONS[HOURS.name], hourly
    return HORIZONS[DAYS.name], days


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
        others = sorted({name for series in history.series.values() for name in series})
        if others and history.target.variable not in others:
            raise NotEnoughData(
                f"{history.site.name}: training needs measured {history.target.noun}, and no source gives usable "
                f"{history.target.variable}, only {', '.join(others)}: check `columns` and `quality.exclude`"
            )
        if len(days) < LEAST_DAYS:
            raise NotEnoughData(
                f"{history.site.name}: training needs {LEAST_DAYS} days of measured {history.target.noun} before "
                f"{iso(until)} and has {len(days)}: add older files to a source, or run `forecaster backfill`"
            )
        count = len(days) - min(horizon.learning.holdout_days, len(days) // 8)
        fitted, holdout = days[:count], int(days[count])
        # A long record can spare more than a year, which the monthly horizon needs to tell members apart.
        validation, learnt = int(fitted[-max(min(_VALIDATION_DAYS, count // 3), count // 5)]), []
        for name, runs in history.nwp.items():
            covered = np.intersect1d(fitted, runs.start[runs.run_time + runs.delay <= holdout] // DAY * DAY)
            if len(covered) >= min(_LEAST_NWP_DAYS, 0.7 * count) and covered[-1] >= fitted[-1] - _RETIRED_AFTER:
                learnt.append(name)
                validation = max(validation, int(covered[int(0.6 * len(covered))]))
        first = int(lit_days(history, DAYS, until).min(initial=days[0]))
        return cls(first, validation, holdout, count, int((fitted >= validation).sum()), tuple(learnt))
