"""Each input's recent level against the same season of earlier years, so that winter is no alarm."""

from collections.abc import Mapping

import numpy as np

from forecaster.core.calendar import local_day
from forecaster.core.history import History
from forecaster.monitoring.drift import Check, Daily, usual

RECENT_DAYS = 21
LIMIT = 3.0
"""In standard deviations of the season's daily means."""
SECOND_YEAR_LIMIT = 4.0
"""Wider, because one earlier year says little about what is usual."""
_LEAST_HOURS = 18
_CIRCULAR = "direction"


def daily_inputs(history: History) -> dict[str, Daily]:
    """Return daily means by variable; a weather model's are called `source.variable`."""
    zone = history.site.timezone
    inputs = {name: Daily.means(local_day(data.start, zone), data.value) for name, data in history.daily.items()}
    for name, data in history.hourly.items():
        inputs[name] = Daily.means(local_day(data.start, zone), data.value, _LEAST_HOURS)
    for source, runs in history.nwp.items():
        # Runs overlap, and each hour counts once.
        hours, first = np.unique(runs.start, return_index=True)
        day = local_day(hours, zone)
        for name, values in runs.values.items():
            inputs[f"{source}.{name}"] = Daily.means(day, values[first])
    return {name: series for name, series in inputs.items() if _CIRCULAR not in name}


def check(inputs: Mapping[str, Daily], today: int) -> list[Check]:
    checks = []
    for name, series in inputs.items():
        recent = series.between(today - RECENT_DAYS, today).value
        seasons = series.seasons(today - RECENT_DAYS // 2, 25, 25)
        if len(recent) < RECENT_DAYS * 2 // 3 or not seasons:
            continue
        level = float(np.median(recent))
        expected = usual(seasons, level)
        # Rain or snow may not have varied at all in this season so far.
        spread = max(np.concatenate(seasons).std(), series.between(today - 400, today - 35).value.std() / 4)
        limit = LIMIT if len(seasons) > 1 else SECOND_YEAR_LIMIT
        if spread > 1e-9 * abs(expected):
            detail = f"{name} has been about {level:.5g} for three weeks, where {expected:.5g} is usual for the season"
            checks.append(Check("input", name, abs(level - expected) / (limit * spread), detail))
    return checks
