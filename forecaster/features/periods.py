"""The hours, days and months of an issue, with what the sun and the measurements already settle about them."""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.horizon import DAILY, Horizon
from forecaster.features.past import Past
from forecaster.features.timeline import DAYLIGHT, DIM_DAY

_HEIGHT_CLASSES = (0.01, 0.05, 0.1, 0.2, 0.35, 0.55)
_OPEN_SHARE_CLASSES = (0.1, 0.4, 0.9)
SUN_BINS = 2 * (len(_HEIGHT_CLASSES) + 1)
_MOST_IN_A_DAY = 49.0 / DAILY.per_watt
_DARK = 0.05


class Frame(NamedTuple):
    place: Ints
    """The period's position on the timeline."""
    start: Times
    end: Times
    clear_sky: Floats
    offset: Floats
    open_clear: Floats
    """What the clear sky gives over the part that is not yet measured."""
    scale: Floats
    ceiling: Floats
    sun_bin: Ints


def frame(past: Past, horizon: Horizon, issue: Ints, step: Ints) -> Frame:
    return _hours(past, issue, step) if horizon.name == "hourly" else _totals(past, horizon, issue, step)


def _hours(past: Past, issue: Ints, step: Ints) -> Frame:
    sun, edges = past.timeline.sun, past.timeline.hour_edges
    hour = past.hour[issue] + step - 1
    clear, height = sun.ghi_clear[hour], sun.cos_zenith[hour]
    scale = np.where(clear > _DARK, np.maximum(clear, DAYLIGHT), 0)
    # The "extremely rare" limit of Long and Shi (2008), which lies inside their physical one.
    ceiling = 1.2 * sun.extraterrestrial[hour] * height**0.2 + 50
    sun_bin = 2 * np.digitize(height, _HEIGHT_CLASSES) + (sun.east[hour] > 0)
    return Frame(hour, edges[hour], edges[hour + 1], clear, np.zeros(len(hour)), clear, scale, ceiling, sun_bin)


def _totals(past: Past, horizon: Horizon, issue: Ints, step: Ints) -> Frame:
    timeline = past.timeline
    top = timeline.over_days(timeline.sun.extraterrestrial)
    if horizon.name == "daily":
        current, edges, clear = past.day, timeline.day_edges, timeline.day_clear
        parts, shares = timeline.day_hours[current], timeline.day_shares[current]
        measured, parts_clear = timeline.hourly_ghi, timeline.sun.ghi_clear
    else:
        current, edges = timeline.month_at(past.issued), timeline.month_edges
        clear, top = timeline.over_months(timeline.day_clear), timeline.over_months(top)
        parts, shares = timeline.days_of(current)
        measured, parts_clear = timeline.daily_ghi, timeline.day_clear
    seen = measured.as_of(parts, past.seen_until)
    so_far = (np.nan_to_num(seen) * shares).sum(axis=1)
    still_open = (parts_clear[parts] * shares * np.isnan(seen)).sum(axis=1)

    place, begun = current[issue] + step - 1, step == 1
    open_clear = np.where(begun, still_open[issue], clear[place])
    open_share = open_clear / np.maximum(clear[place], _DARK)
    scale = np.where(open_clear > _DARK, np.maximum(open_clear, DIM_DAY * open_share), 0)
    ceiling = np.minimum(top[place] + DIM_DAY, _MOST_IN_A_DAY)
    offset = np.where(begun, so_far[issue], 0)
    sun_bin = np.digitize(open_share, _OPEN_SHARE_CLASSES)
    return Frame(place, edges[place], edges[place + 1], clear[place], offset, open_clear, scale, ceiling, sun_bin)
