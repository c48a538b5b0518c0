"""Measured radiation as it is shown beside the forecasts: usable hourly means and daily totals."""

from typing import NamedTuple

import numpy as np

from forecaster.core import calendar, sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import HINDSIGHT, HOUR, hour_mark
from forecaster.core.history import History
from forecaster.features.truth import daily_totals


class Periods(NamedTuple):
    """Values by the start of their period, in the horizon's unit."""

    ghi: dict[int, float | None]
    clear_sky: dict[int, float]


def observed_periods(history: History, since: int, until: int, now: int | None) -> dict[str, Periods]:
    """Return, by step, the hours from `since` to `until` and the local days that they touch, if over by `now`."""
    site = history.site
    hours = np.arange(hour_mark(since), until, HOUR)
    first_day, last_day = calendar.local_day(np.array([hours[0], hours[-1] + HOUR - 1]), site.timezone)
    edges = calendar.day_start(np.arange(first_day, last_day + 2), site.timezone)
    measured = history.hourly.get("ghi")
    days = daily_totals(history, HINDSIGHT)
    daily_clear = sun.over(site, edges[:-1], edges[1:]).ghi_clear * np.diff(edges) / 1e6
    hourly_clear = sun.hourly(site, int(hours[0]), len(hours)).ghi_clear
    hourly_ghi = _by_start(measured.start, measured.value) if measured else {}
    daily_ghi = _by_start(days["start"].to_numpy(), days["ghi"].to_numpy())
    return {
        "hourly": _periods(hours, hours + HOUR, hourly_clear, hourly_ghi, now),
        "daily": _periods(edges[:-1], edges[1:], daily_clear, daily_ghi, now),
    }


def _by_start(start: Times, values: Floats) -> dict[int, float]:
    return dict(zip(start.tolist(), values.astype(float).round(3).tolist(), strict=True))


def _periods(start: Times, end: Times, clear_sky: Floats, ghi: dict[int, float], now: int | None) -> Periods:
    over = start if now is None else start[end <= now]
    return Periods({time: ghi.get(time) for time in over.tolist()}, _by_start(start, clear_sky))
