"""The periods of an issue, with what the sun and the measurements already settle about them."""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.step import Step
from forecaster.features.past import Past
from forecaster.features.timeline import Timeline

_SUN_EDGES = (0.01, 0.05, 0.1, 0.2, 0.35, 0.55)
"""Of the cosine of the zenith. They crowd at a low sun, where the index changes fastest with it."""
_OPEN_SHARE_EDGES = (0.1, 0.4, 0.9)
SUN_BINS = 2 * (len(_SUN_EDGES) + 1)
DARK = 0.05
"""Mean clear-sky watts below which nothing is uncertain."""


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


def frame(past: Past, step: Step, issue: Ints, number: Ints) -> Frame:
    """Describe the `number`th period, from 1, of each `issue` of `past`."""
    grid = past.timeline.grid(step)
    place = grid.at(past.issued)[issue] + number - 1
    if step.intraday:
        return intraday_frame(past.timeline, step, place)
    clear, (so_far, still_open) = grid.clear_sky[place], _begun(past, step)
    offset, open_clear = np.where(number == 1, so_far[issue], 0), np.where(number == 1, still_open[issue], clear)
    open_share = open_clear / np.maximum(clear, DARK)
    scale = _scale(open_clear, step.least_divisor * open_share)
    start, end, sun_bin = grid.edges[place], grid.edges[place + 1], np.digitize(open_share, _OPEN_SHARE_EDGES)
    return Frame(place, start, end, clear, offset, open_clear, scale, grid.ceiling[place], sun_bin)


def intraday_frame(timeline: Timeline, step: Step, place: Ints) -> Frame:
    """Describe parts of days, of which nothing is measured before they are over."""
    grid, sun = timeline.grid(step), timeline.sun_over(step)
    start, end, clear = grid.edges[place], grid.edges[place + 1], grid.clear_sky[place]
    sun_bin = 2 * np.digitize(sun.cos_zenith[place], _SUN_EDGES) + (sun.east[place] > 0)
    scale = _scale(clear, step.least_divisor)
    return Frame(place, start, end, clear, np.zeros(len(place)), clear, scale, grid.ceiling[place], sun_bin)


def _scale(open_clear: Floats, least: Floats | float) -> Floats:
    return np.where(open_clear > DARK, np.maximum(open_clear, least), 0)


def _begun(past: Past, step: Step) -> tuple[Floats, Floats]:
    """Return, for the day or month of each issue, what has been measured of it and the clear sky over the rest."""
    assert step.parts
    timeline = past.timeline
    parts, shares = timeline.parts_of(step, timeline.grid(step).at(past.issued))
    seen = timeline.so_far(step.parts).as_of(parts, past.seen_until)
    still_open = timeline.grid(step.parts).clear_sky[parts] * shares * np.isnan(seen)
    return (np.nan_to_num(seen) * shares).sum(axis=1), still_open.sum(axis=1)
