"""What happened in the periods that were forecast."""

from itertools import pairwise

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.calendar import local_day
from forecaster.core.clock import DAY
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.step import DAYS, HOURS, Step
from forecaster.features.timeline import Timeline

_DARK = 5.0
_MONTH = 32 * DAY
_FEWEST_WITHHELD, _LONGEST_LULL = 1, 4
"""The hours that spoil a day, and the days between two spoilt ones that are taken to be so too; judgements."""


def observed_watts(history: History, horizon: Horizon, start: Times, as_of: int) -> Floats:
    """Return the target's mean watts in the periods that begin at `start`; NaN where it was not known by `as_of`."""
    watts = np.full(len(start), np.nan)
    # Periods far from any measurement would cost the sun's path over all the years between.
    starts = measured_starts(history, as_of)
    near = (start > starts[0] - _MONTH) & (start < starts[-1] + _MONTH) if len(starts) else np.zeros(len(start), bool)
    if near.any():
        timeline = Timeline(history, int(start[near].min()), int(start[near].max()))
        watts[near] = timeline.outcomes(horizon.step, as_of)[timeline.grid(horizon.step).at(start[near])]
    if horizon.step.seconds <= DAY and len(spoilt := _spoilt_days(history, as_of)):
        watts[np.isin(local_day(start, history.site.timezone), spoilt)] = np.nan
    return watts


def _spoilt_days(history: History, as_of: int) -> Ints:
    """Return the local days on which a meter's hours were withheld, and the few between two such days.

    Curtailment shows only in bright hours, so what is left of those days would teach that the plant is dim.
    """
    withheld = history.withheld.get(history.target.variable)
    starts = [hours.start[hours.available_at <= as_of] for hours in withheld.hours.values()] if withheld else []
    if not starts:
        return np.empty(0, np.int64)
    days, counts = np.unique(local_day(np.concatenate(starts), history.site.timezone), return_counts=True)
    days = days[counts >= _FEWEST_WITHHELD]
    gaps = [np.arange(first, last) for first, last in pairwise(days) if last - first <= _LONGEST_LULL]
    return np.unique(np.concatenate([days, *gaps]))


def available_from(history: History, horizon: Horizon, start: Times) -> Times:
    """Return the first issue time that could use each of the measured hours or days that begin at `start`."""
    timeline = Timeline(history, int(start.min()), int(start.max()))
    return timeline.measured(horizon.step).available_at[timeline.grid(horizon.step).at(start)]


def observed(history: History, table: pd.DataFrame, as_of: int) -> Floats:
    """Return the outcome of each row of a forecast table, in its horizon's unit."""
    outcome = np.full(len(table), np.nan)
    starts = table["start"].to_numpy()
    for horizon in HORIZONS.values():
        rows = (table["horizon"] == horizon.name).to_numpy()
        outcome[rows] = observed_watts(history, horizon, starts[rows], as_of) * history.target.per_watt(horizon)
    return outcome


def in_daylight(history: History, table: pd.DataFrame) -> Bools:
    """Say which rows of a forecast table are bright enough to calibrate on and to score."""
    least = {name: horizon.step.daylight * history.target.per_watt(horizon) for name, horizon in HORIZONS.items()}
    return table["clear_sky"].to_numpy() >= table["horizon"].map(least).to_numpy(float)


def measured_starts(history: History, as_of: int) -> Times:
    """Return the start of every hour and day whose target was available by `as_of`, in order."""
    series = [found for step in (HOURS, DAYS) if (found := history.measured(step))]
    return np.sort(np.concatenate([np.empty(0, np.int64), *(s.start[s.available_at <= as_of] for s in series)]))


def lit_days(history: History, step: Step, as_of: int) -> Times:
    """Return the start of each UTC day in which some light was measured: the polar night teaches nothing."""
    if (series := history.measured(step)) is None:
        return np.empty(0, np.int64)
    lit = series.value > _DARK * history.target.mean_per_watt
    return np.unique(series.start[(series.available_at <= as_of) & lit] // DAY) * DAY
