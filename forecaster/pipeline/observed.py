"""Measured radiation as it is shown beside the forecasts: usable hourly means and daily totals."""

from typing import NamedTuple

import numpy as np

from forecaster.config import SiteSettings
from forecaster.core import calendar, sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR, hour_mark
from forecaster.features.truth import daily_totals
from forecaster.pipeline.history import load_history
from forecaster.store.database import Store


class Periods(NamedTuple):
    """Values by the start of their period, in the horizon's unit."""

    ghi: dict[int, float | None]
    clear_sky: dict[int, float]


def observed_periods(store: Store, site: SiteSettings, since: int, until: int, now: int | None) -> dict[str, Periods]:
    """Return, by horizon, the hours from `since` to `until` and the local days that they touch, if over by `now`."""
    hours = np.arange(hour_mark(since), until, HOUR)
    first_day, last_day = calendar.local_day(np.array([hours[0], hours[-1] + HOUR - 1]), site.timezone)
    edges = calendar.day_start(np.arange(first_day, last_day + 2), site.timezone)
    history = load_history(store, site, int(edges[0]) - DAY, int(edges[-1]) + DAY)
    measured = history.hourly.get("ghi")
    days = daily_totals(history, int(edges[-1]) + DAY + max((source.delay for source in site.sources), default=0))
    daily_clear = sun.over(site.site, edges[:-1], edges[1:]).clear * np.diff(edges) / 1e6
    hourly_clear = sun.hourly(site.site, int(hours[0]), len(hours)).clear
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
