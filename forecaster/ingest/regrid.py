"""Cut rows of any step into UTC hours, or parts of them.

Radiation and a plant's power follow the clear sky within a row, and keep the row's energy.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import HOUR
from forecaster.core.site import Site
from forecaster.core.variables import RADIATION, SUNLIT, averaging

_QUARTER = HOUR // 4
_LEVELS_PER_WATT = 64
_MOST_CLEAR_SKY_INDEX = 2.0
_MOST_GAIN = 2.0
"""A little more than a period with just enough rows can need."""
_STEPS_IN_A_RUN = 2**28


class Shape:
    """The course that a variable is taken to follow between rows. Sums are whole numbers, so that an hour comes out
    the same to the last bit whatever stretch of time it is derived with."""

    def __init__(self, site: Site, first: int, last: int, variable: str) -> None:
        self._first = first // HOUR * HOUR - HOUR
        edges = np.arange(self._first, last + 2 * HOUR + _QUARTER, _QUARTER)
        clear = sun.over(site, edges[:-1], edges[1:]).ghi_clear.astype(np.float32).astype(np.float64)
        clear[clear < 0.1] = 0
        if variable == "dni":
            # The beam rises much faster after sunrise than global radiation does.
            clear = 1000 * (clear / 1000) ** 0.4
        # The extra level spreads a row that lies wholly in the night.
        self._levels = np.rint(clear * _LEVELS_PER_WATT).astype(np.int64) + 1
        self._sums = np.concatenate([[0], self._levels.cumsum() * _QUARTER])

    def _until(self, times: Times) -> Ints:
        quarter, seconds = np.divmod(times - self._first, _QUARTER)
        return self._sums[quarter] + self._levels[quarter] * seconds

    def mean(self, start: Times, end: Times) -> Floats:
        return (self._until(end) - self._until(start)) / (end - start) / _LEVELS_PER_WATT

    def at(self, times: Times) -> Floats:
        return self.mean(times - _QUARTER // 2, times + _QUARTER // 2)


@dataclass(frozen=True)
class _Columns:
    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Spans(_Columns):
    """A row's interval with its mean, or the line between two instants with the value at each end."""

    run: Ints
    """Spans of a weather model's different runs never mix. Observations are all of run 0."""
    start: Times
    end: Times
    first: Floats
    last: Floats
    line: Bools


@dataclass(frozen=True)
class Pieces(_Columns):
    """The share of a span that lies in one period, sorted by run and period."""

    key: Ints
    start: Times
    end: Times
    span_start: Times
    span_end: Times
    value: Floats
    clear: Floats
    """The clear sky that goes with `value`: for a line, that at its two instants."""


@dataclass(frozen=True)
class Means(_Columns):
    key: Ints
    value: Floats
    coverage: Floats
    """The share of the period that rows stand behind; for radiation, the share of its clear-sky energy."""


def period_key(run: Ints | int, time: Times, step: int = HOUR) -> Ints:
    return run * _STEPS_IN_A_RUN + _STEPS_IN_A_RUN // 2 + time // step


def run_of(key: Ints) -> Ints:
    return key // _STEPS_IN_A_RUN


def start_of(key: Ints, step: int = HOUR) -> Times:
    return (key % _STEPS_IN_A_RUN - _STEPS_IN_A_RUN // 2).astype(np.int64) * step


def shape_for(site: Site, variable: str, start: Times, end: Times) -> Shape | None:
    return Shape(site, int(start.min()), int(end.max()), variable) if variable in SUNLIT else None


def cut(spans: Spans, variable: str, shape: Shape | None, step: int = HOUR) -> Pieces:
    counts = (spans.end - 1) // step - spans.start // step + 1
    index = np.repeat(np.arange(len(counts)), counts)
    spans = spans[index]
    period = (spans.start // step + np.arange(len(index)) - (counts.cumsum() - counts)[index]) * step
    start, end, length = np.maximum(spans.start, period), np.minimum(spans.end, period + step), spans.end - spans.start
    along = ((start + end) / 2 - spans.start) / length
    change = spans.last - spans.first
    match averaging(variable):
        case "vector":
            value = spans.first + along * ((change + 180) % 360 - 180)
        case "sum":
            value = spans.last * (step / length)
        case _:
            value = spans.first + along * change
    clear: Floats = np.ones(len(index))
    if shape:
        clear = shape.mean(start, end)
        value = np.where(spans.line, value, value * (clear / shape.mean(spans.start, spans.end)))
        if spans.line.any():
            clear = np.where(spans.line, (1 - along) * shape.at(spans.start) + along * shape.at(spans.end), clear)
    pieces = Pieces(period_key(spans.run, period, step), start, end, spans.start, spans.end, value, clear)
    return pieces[np.lexsort((pieces.span_start, pieces.span_end, start, pieces.key))]


def _without_overlaps(pieces: Pieces, step: int) -> Pieces:
    """Where rows overlap, as running means do, keep those that fit their period best."""
    clashes = (np.diff(pieces.key) == 0) & (pieces.start[1:] < pieces.end[:-1])
    if not clashes.any():
        return pieces
    inside, length = pieces.end - pieces.start, pieces.span_end - pieces.span_start
    fit = inside / (step + length - inside)
    exact = np.isin(pieces.key, pieces.key[fit == 1])
    contested = np.isin(pieces.key, pieces.key[1:][clashes]) & ~exact
    keep = np.where(exact, fit == 1, ~contested)
    rivals = np.flatnonzero(contested)
    rivals = rivals[np.lexsort((-fit[rivals], pieces.key[rivals]))]
    starts, durations = (pieces.start[rivals] % step).tolist(), inside[rivals].tolist()
    period, taken = None, 0
    for place, key, start, duration in zip(rivals, pieces.key[rivals].tolist(), starts, durations, strict=True):
        if key != period:
            period, taken = key, 0
        seconds = ((1 << duration) - 1) << start
        if not taken & seconds:
            taken |= seconds
            keep[place] = True
    return pieces[keep]


def combine(pieces: Pieces, variable: str, shape: Shape | None, step: int = HOUR) -> Means:
    """Average each period's pieces. Radiation keeps its clear-sky index over what they leave out."""
    pieces = _without_overlaps(pieces, step)
    first = np.flatnonzero(np.diff(pieces.key, prepend=-1))
    counts = np.diff(first, append=len(pieces.key))
    period = np.repeat(np.arange(len(first)), counts)
    seconds = np.bincount(period, pieces.end - pieces.start)
    weight = (pieces.end - pieces.start) / seconds[period]

    def mean(values: Floats) -> Floats:
        return np.bincount(period, weight * values).astype(np.float64)

    value, coverage = mean(pieces.value), seconds / step
    if averaging(variable) == "vector":
        angle = np.radians(pieces.value)
        value = np.where(counts == 1, value, np.degrees(np.arctan2(mean(np.sin(angle)), mean(np.cos(angle)))))
        value = np.where((value < 0) | (value > 360), value % 360, value)
    if shape:
        start = start_of(pieces.key[first], step)
        whole, reference = shape.mean(start, start + step), mean(pieces.clear)
        if variable in RADIATION:
            value = value + np.clip(value / reference, 0, _MOST_CLEAR_SKY_INDEX) * (whole - reference)
        else:
            # The plant's size is not known here, so it is the gain that is held in at dawn.
            value = np.where(value > 0, value * np.minimum(whole / reference, _MOST_GAIN), value)
        coverage = coverage * mean(shape.mean(pieces.start, pieces.end)) / whole
    return Means(pieces.key[first], value, coverage)


def make_spans(run: Ints, start: Times, end: Times, value: Floats, joined: Bools) -> Spans:
    """Rows are sorted by run and end. Each instant that is `joined` makes a line from the instant before it, and any
    other stands for one second."""
    line = start == end
    instants = np.flatnonzero(line)
    before = np.arange(len(end))
    before[instants[1:]] = instants[:-1]
    joined = joined & (before != np.arange(len(end))) & (run[before] == run)
    start = np.where(joined, end[before], start - line)
    return Spans(run, start, end, np.where(joined, value[before], value), value, line)
