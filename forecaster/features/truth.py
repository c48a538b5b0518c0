"""What happened in the periods that were forecast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY
from forecaster.core.history import History, Series
from forecaster.core.horizon import DAILY, HORIZONS, Horizon
from forecaster.features.timeline import Timeline, Track

_DARK = 5.0
_MONTH = 32 * DAY


def observed_watts(history: History, horizon: Horizon, start: Times, as_of: int) -> Floats:
    """Return the mean W/m² of the periods that begin at `start`; NaN where it was not known by `as_of`."""
    watts = np.full(len(start), np.nan)
    # Periods far from any measurement would cost the sun's path over all the years between.
    starts = radiation_starts(history, as_of)
    near = (start > starts[0] - _MONTH) & (start < starts[-1] + _MONTH) if len(starts) else np.zeros(len(start), bool)
    if near.any():
        timeline = Timeline(history, int(start[near].min()), int(start[near].max()))
        if horizon.name == "monthly":
            watts[near] = timeline.monthly_ghi(as_of)[timeline.month_at(start[near])]
        else:
            track, positions = _track(timeline, horizon, start[near])
            watts[near] = track.as_of(positions[None], np.array([as_of]))[0]
    return watts


def available_from(history: History, horizon: Horizon, start: Times) -> Times:
    """Return the first issue time that could use each of the measured hours or days that begin at `start`."""
    track, positions = _track(Timeline(history, int(start.min()), int(start.max())), horizon, start)
    return track.available_at[positions]


def _track(timeline: Timeline, horizon: Horizon, start: Times) -> tuple[Track, Ints]:
    if horizon.name == "daily":
        return timeline.daily_ghi, timeline.day_at(start)
    return timeline.hourly_ghi, timeline.hour_at(start)


def observed(history: History, table: pd.DataFrame, as_of: int) -> Floats:
    """Return the outcome of each row of a forecast table, in its horizon's unit."""
    outcome = np.full(len(table), np.nan)
    starts = table["start"].to_numpy()
    for horizon in HORIZONS.values():
        rows = (table["horizon"] == horizon.name).to_numpy()
        outcome[rows] = observed_watts(history, horizon, starts[rows], as_of) * horizon.per_watt
    return outcome


def radiation_starts(history: History, as_of: int) -> Times:
    """Return the start of every hour and day whose radiation was known by `as_of`, in order."""
    series = [group["ghi"] for group in (history.hourly, history.daily) if "ghi" in group]
    return np.sort(np.concatenate([np.empty(0, np.int64), *(s.start[s.available_at <= as_of] for s in series)]))


def lit_days(series: Mapping[str, Series], as_of: int) -> Times:
    """Return the start of each UTC day in which some light was measured: the polar night teaches nothing."""
    if (ghi := series.get("ghi")) is None:
        return np.empty(0, np.int64)
    return np.unique(ghi.start[(ghi.available_at <= as_of) & (ghi.value > _DARK)] // DAY) * DAY


def daily_totals(history: History, as_of: int) -> pd.DataFrame:
    """Return `start`, `end` and `ghi` in MJ/m² for each complete local day."""
    starts = radiation_starts(history, as_of)
    timeline = Timeline(history, *((int(starts[0]), int(starts[-1])) if len(starts) else (as_of, as_of)))
    days, edges = timeline.daily_ghi, timeline.day_edges
    complete = (days.available_at <= as_of) & ~np.isnan(days.value)
    totals = days.value[complete] * DAILY.per_watt
    return pd.DataFrame({"start": edges[:-1][complete], "end": edges[1:][complete], "ghi": totals})
