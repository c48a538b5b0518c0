"""Soiling and calibration: what the pyranometer reads under a clear sky, against what it used to.

Clear spells are told by their steadiness, not their level, so they are found whatever the sensor's gain.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core import sun
from forecaster.core.arrays import Floats
from forecaster.core.calendar import local_day
from forecaster.core.clock import HOUR
from forecaster.core.history import History
from forecaster.core.step import HOURS
from forecaster.core.target import GHI, Target
from forecaster.monitoring.drift import Check, Daily, usual

# The limits trade planted losses against false alarms, as benchmarks/drift.py measures.
SPELL_HOURS = 3
STEADINESS = 0.04
LOWEST_SUN = 0.25
"""Cosine of the zenith angle."""
DARKEST_CLEAR = 0.6
RECENT_CLEAR_DAYS = 5
LIMIT = 0.06
FIRST_YEAR_LIMIT = 0.075
"""Wider, because the clear-sky model's own error changes with the season."""
SCATTERS = 2.0
"""Where haze makes clear days differ, the limit is this many of their standard deviations."""


def clear_days(history: History) -> Daily:
    """Return the clear-sky index of the brightest steady spell of each day that had one."""
    series = history.measured(HOURS)
    if series is None or len(series.start) < SPELL_HOURS:
        return Daily(np.empty(0, np.int64), np.empty(0))
    first = int(series.start[0])
    hour = (series.start - first) // HOUR
    sky = sun.hourly(history.site, first, int(hour[-1]) + 1)
    target, index = history.target, np.full(len(sky.ghi_clear), np.nan)
    clear_sky = target.clear_sky(history.site, first + HOUR * np.arange(len(index) + 1), sky)
    index[hour] = np.where(
        sky.cos_zenith[hour] > LOWEST_SUN, series.value / target.mean_per_watt / clear_sky[hour].clip(1), np.nan
    )
    spells = sliding_window_view(index, SPELL_HOURS)
    level = spells.mean(axis=1)
    (clear,) = np.nonzero((np.ptp(spells, axis=1) < STEADINESS * level) & (level > DARKEST_CLEAR))
    days, starts = np.unique(local_day(first + clear * HOUR, history.site.timezone), return_index=True)
    return Daily(days, np.maximum.reduceat(level[clear], starts))


def check(clear: Daily, today: int, target: Target = GHI) -> list[Check]:
    days, values = (column[-RECENT_CLEAR_DAYS:] for column in clear.between(today - 30, today))
    if len(days) < RECENT_CLEAR_DAYS:
        return []
    level = float(np.median(values))
    seasons, limit, then = clear.seasons(int(np.median(days)), 20, 6), LIMIT, "at this season in earlier years"
    if not seasons:
        seasons, limit, then = [clear.between(today - 90, today - 20).value], FIRST_YEAR_LIMIT, "in the months before"
        if len(seasons[0]) < 10:
            return []
    expected = usual(seasons, level)
    if level <= expected:
        # That last year was low too does not excuse a sensor that has only just fallen.
        expected = max(expected, usual(seasons, _going_on_as_before(clear, seasons, today)))
    scatter = 1.48 * np.median(np.concatenate([np.abs(year - np.median(year)) for year in seasons])) / expected
    # All but one of the days must depart, so that a hazy day or two raise nothing.
    change = np.sort(values / expected - 1)
    departure = max(change[1], -change[-2], 0.0)
    detail = f"under clear skies the {target.instrument} reads {level / expected - 1:+.1%} against its level {then}"
    return [Check("sensor", target.variable, departure / max(limit, SCATTERS * scatter), detail)]


def _going_on_as_before(clear: Daily, seasons: list[Floats], today: int) -> float:
    """Return today's level, had it kept its distance of a month ago from the typical year; 0 if that is not known."""
    before = clear.between(today - 50, today - 20)
    then = clear.seasons(today - 35, 20, 6)
    if len(before.day) < RECENT_CLEAR_DAYS or not then:
        return 0.0
    typical_now, typical_then = (np.median([np.median(year) for year in years]) for years in (seasons, then))
    return float(np.median(before.value) * typical_now / typical_then)
