"""Cut hours into shorter periods, and keep the two in agreement."""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import HOUR
from forecaster.core.forecast import LEVELS
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.features import nanops
from forecaster.features.periods import intraday_frame
from forecaster.features.table import Periods
from forecaster.features.timeline import Timeline
from forecaster.models import distribution

_WIDER, _WIDER_AT_FIRST = 0.08, 0.16
"""A quarter hour's normal scores are wider than its hour's by the first share, and by the second over the lead in
hours. They were set on 2023 at the quarter-hour sites of docs/accuracy.md, which gives their coverage."""
_STEEPEST = 0.3
"""The most by which the trend from hour to hour changes a part's share; a judgement."""
_LOW, _HIGH = LEVELS.index(0.05), LEVELS.index(0.95)


class Hours(NamedTuple):
    """A calibrated forecast of whole issues, in watts."""

    periods: Periods
    quantiles: Floats
    reference: Floats


def hour_rows(hours: Periods, parts: Periods) -> Ints:
    """Return the row of each part's hour, in the issue of the part's own hour mark."""
    mark = parts.issued // HOUR * HOUR
    return np.searchsorted(hours.issued, mark) + (parts.start - mark) // HOUR


def all_periods(history: History, horizon: Horizon, issued: Times) -> Periods:
    """Return every period of the issues, with what the sun alone says of it."""
    counts = horizon.count_at(issued)
    times, step = np.repeat(issued, counts), np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts) + 1
    timeline = Timeline(history, int(issued[0]), int(issued[-1]) + horizon.reach)
    own = intraday_frame(timeline, horizon.step, timeline.grid(horizon.step).at(times) + step - 1)
    unknown = dict.fromkeys(("season", "latest", "lag", "nwp"), np.full(len(step), np.nan))
    known = {
        name: getattr(own, name) for name in ("start", "end", "clear_sky", "offset", "scale", "ceiling", "sun_bin")
    }
    return Periods(issued=times, step=step, fresh=np.zeros(len(step), bool), **known, **unknown)


def divide(hours: Hours, parts: Periods) -> tuple[Floats, Floats, Floats]:
    """Return the (row, level) quantiles, the mean and the reference's mean of parts of hours, in watts.

    An hour is shared out by the clear sky, tilted by the trend of its index, and each part is less certain than it.
    """
    row, whole = hour_rows(hours.periods, parts), hours.periods
    mean = distribution.mean(hours.quantiles)
    index = np.where(whole.scale > whole.clear_sky, np.nan, nanops.ratio(mean, whole.scale))
    rise = np.where(np.diff(whole.issued) == 0, np.diff(index), np.nan)
    slope = nanops.mean(np.column_stack([np.append(np.nan, rise), np.append(rise, np.nan)])[: len(index)])
    from_middle = (parts.start + parts.end - whole.start[row] - whole.end[row]) / (2 * HOUR)
    tilt = np.nan_to_num(nanops.ratio(slope, index)[row] * from_middle).clip(-_STEEPEST, _STEEPEST)
    share = np.nan_to_num(nanops.ratio(parts.clear_sky, whole.clear_sky[row])) * (1 + tilt)
    wider = distribution.shifted(hours.quantiles, (_WIDER + _WIDER_AT_FIRST / whole.step)[:, None] * distribution.Z)
    return wider[row] * share[:, None], mean[row] * share, hours.reference[row] * share


def agreeing(hours: Hours, parts: Periods, watts: Floats, wanted: Floats) -> Floats:
    """Scale each part's quantiles to its `wanted` mean, once those of an issue on the hour add up to their hour's.

    What they lack or have too much goes to the least certain of them.
    """
    rows = np.flatnonzero(parts.issued % HOUR == 0)
    hour, count = hour_rows(hours.periods, parts.take(rows)), len(hours.periods)
    total = np.bincount(hour, minlength=count) * distribution.mean(hours.quantiles)
    weight, wanted = (watts[rows, _HIGH] - watts[rows, _LOW] + 1e-3 * parts.scale[rows]) ** 2, wanted.copy()
    highest = parts.ceiling[rows]
    # A part that reaches 0 or its ceiling leaves the rest of its share to the others.
    for _ in range(HOUR // int((parts.end - parts.start).min(initial=HOUR))):
        gap = (total - np.bincount(hour, wanted[rows], count))[hour]
        free = weight * np.where(gap > 0, wanted[rows] < highest, wanted[rows] > 0)
        moved = np.nan_to_num(gap * nanops.ratio(free, np.bincount(hour, free, count).astype(float)[hour]))
        wanted[rows] = (wanted[rows] + moved).clip(0, highest)
    return distribution.scaled_to(watts, wanted, parts.ceiling)
