"""A target's measurements as they are shown beside its forecasts: usable means, and daily totals."""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HINDSIGHT
from forecaster.core.history import History
from forecaster.core.horizon import horizons_at
from forecaster.features.timeline import Timeline


class Periods(NamedTuple):
    """Values by the start of their period, in the horizon's unit."""

    measured: dict[int, float | None]
    clear_sky: dict[int, float]


def observed_periods(history: History, since: int, until: int, now: int | None) -> dict[str, Periods]:
    """Return, for each step up to a day, the periods that touch `since` to `until` and are over by `now`."""
    history = history.as_metered()
    timeline, found = Timeline(history, since, until), {}
    for horizon in horizons_at(history.resolution):
        step, per_watt = horizon.step, history.target.per_watt(horizon)
        if step.seconds > DAY:
            continue
        grid = timeline.grid(step)
        start, end = grid.edges[:-1], grid.edges[1:]
        if not step.intraday:
            values = _by_start(start, timeline.outcomes(step, HINDSIGHT) * per_watt)
        else:
            # As the instrument gave them, so that its offset at night shows.
            values = _by_start(series.start, series.value) if (series := history.measured(step)) else {}
        shown = (end > since) & (start < until) & (end <= (HINDSIGHT if now is None else now))
        measured = {time: values.get(time) for time in start[shown].tolist()}
        found[horizon.name] = Periods(measured, _by_start(start[shown], grid.clear_sky[shown] * per_watt))
    return found


def _by_start(start: Times, values: Floats) -> dict[int, float]:
    present = ~np.isnan(values)
    return dict(zip(start[present].tolist(), values[present].astype(float).round(3).tolist(), strict=True))
