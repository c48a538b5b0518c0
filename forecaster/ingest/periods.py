"""Turn one variable's rows into hours, days and months, each settled at a time that no later row can move."""

import numpy as np

from forecaster.core import calendar
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.history import Runs
from forecaster.core.site import Site
from forecaster.core.step import DAYS, MONTHS, QUARTERS
from forecaster.core.variables import SUNLIT, VARIABLES, averaging
from forecaster.ingest import regrid
from forecaster.ingest.quality.entries import Entries, Flag, make_entries
from forecaster.ingest.rows import Table

LONGEST_HOURLY_ROW = 12 * HOUR
_LONGEST_LINE = 6 * HOUR
_ALWAYS_JOINED = 15 * MINUTE
_NOT_WORTH_WAITING_FOR = 3 * MINUTE
_MONTH = (27 * DAY, 32 * DAY)


def _enough(variable: str) -> float:
    """Weather changes slowly, so any sample will do for an hour; radiation, power and rain do not."""
    return 0.9 if averaging(variable) == "sum" else 0.6 if variable in SUNLIT else 0.0


def _possible(variable: str, value: Floats) -> Bools:
    known = VARIABLES.get(variable)
    return (value >= known.low) & (value <= known.high) if known else np.isfinite(value)


def _cadence(end: Times) -> tuple[Times, Times]:
    """Return the gap before each row, and the median of the last three gaps; both are 0 after a long silence."""
    gap = np.diff(end, prepend=end[:1])
    gap[gap > _LONGEST_LINE] = 0
    second = np.roll(gap, 1)
    third = np.where((second > 0) & (np.roll(gap, 2) > 0), np.roll(gap, 2), second)
    median = np.maximum(np.minimum(gap, second), np.minimum(np.maximum(gap, second), third))
    return gap, np.where((gap > 0) & (second > 0), median, gap)


def _due(period_end: Times, end: Times, cadence: Times) -> Times:
    """Return when each of consecutive hours is closed, judging only by the rows that end by the hour's own end."""
    last = np.maximum(end.searchsorted(period_end, "right") - 1, 0)
    tail, step = period_end - end[last], cadence[last]
    waits = (tail > _NOT_WORTH_WAITING_FOR) & (step > 0) & (tail <= np.maximum(step, HOUR))
    due = np.where(waits, period_end + -tail % np.maximum(step, 1), period_end)
    # Flags look at earlier hours, so none of those may be closed later.
    return np.minimum.accumulate(due[::-1])[::-1]


def intraday(
    site: Site, variable: str, start: Times, end: Times, value: Floats, step: int = HOUR, *, hasty: bool = False
) -> Entries:
    """Return one variable's means over UTC hours, or over their parts of `step` seconds.

    The rows, each (row,), are sorted by end, and lie close enough together for every period between them to be held
    in memory. A part of an hour is made only of rows as short as itself: it would be a guess from longer ones.
    `hasty` makes that guess, from rows of up to an hour, and closes each period at its end if it can.
    """
    length = end - start
    longest = LONGEST_HOURLY_ROW if step == HOUR else HOUR if hasty else step
    # A logger's 9999 must not seep into a mean. A whole hour of it is kept, to be flagged.
    used = np.isfinite(value) & (length <= longest) & (_possible(variable, value) | (length >= step))
    start, end, value, length = start[used], end[used], value[used], length[used]
    if not len(end):
        return make_entries(start, end, end, end, value)
    gap, cadence = _cadence(end)
    usual = np.roll(cadence, 1)
    joined = (length == 0) & (gap > 0) & ((usual == 0) | (gap <= np.maximum(_ALWAYS_JOINED, 1.5 * usual)))
    joined &= (np.roll(length, 1) == 0) & (gap <= longest)
    cadence = np.where((length > 0) & ((cadence == 0) | (cadence > length)), length, cadence)

    spans = regrid.make_spans(np.zeros(len(end), np.int64), start, end, value, joined)
    shape = regrid.shape_for(site, variable, spans.start, end)
    pieces = regrid.cut(spans, variable, shape, step)
    period = np.arange(spans.start.min() // step * step, end[-1] + LONGEST_HOURLY_ROW, step)
    due = period + step if hasty else _due(period + step, end, cadence)
    entries = make_entries(period, period + step, due, due, np.full(len(period), np.nan))
    origin = int(regrid.period_key(0, period[:1], step)[0])
    place = pieces.key - origin

    on_time = pieces.span_end <= due[place]
    found = regrid.combine(pieces[on_time], variable, shape, step)
    entries["value"][found.key - origin] = found.value
    entries["flags"][found.key[found.coverage < _enough(variable)] - origin] = Flag.SPARSE

    # An hour that is still short then, as after an outage, has one more chance with the next row.
    short = np.isnan(entries["value"]) | (entries["flags"] != 0)
    late = short[place] & ~on_time
    next_end = np.full(len(period), np.iinfo(np.int64).max)
    np.minimum.at(next_end, place[late], pieces.span_end[late])
    found = regrid.combine(
        pieces[np.isin(place, place[late]) & (pieces.span_end <= next_end[place])], variable, shape, step
    )
    found = found[found.coverage >= _enough(variable)]
    saved = found.key - origin
    entries["value"][saved], entries["known"][saved], entries["flags"][saved] = found.value, next_end[saved], 0
    return entries[~np.isnan(entries["value"]) | (due > entries["end"])]


def provisional(site: Site, variable: str, start: Times, end: Times, value: Floats, quarters: Entries) -> Entries:
    """Return the quarter hours that the rows tell of sooner than the true `quarters` do, or than their hour does."""
    # Rows that tile the hours, or the quarter hours, leave nothing to guess.
    length = np.maximum(end - start, 1)
    used = (end == start) | (end % length != 0) | ((length != HOUR) & (QUARTERS.seconds % length != 0))
    entries = intraday(site, variable, start[used], end[used], value[used], QUARTERS.seconds, hasty=True)
    prompt = quarters["start"][(quarters["known"] == quarters["end"]) & ~np.isnan(quarters["value"])]
    return entries[~np.isin(entries["start"], prompt) & (entries["flags"] == 0)]


def calendar_periods(site: Site, variable: str, rows: Table) -> dict[str, tuple[Entries, Times]]:
    """Return the local days and months of rows that are too long for hours, each with the end of its row."""
    rows = rows[np.isfinite(rows.values[variable]) & (rows.end - rows.start > LONGEST_HOURLY_ROW)]
    length, zone = rows.end - rows.start, site.timezone
    periods = {}
    if len(monthly := rows[(length >= _MONTH[0]) & (length <= _MONTH[1])]):
        month = calendar.month_of(calendar.local_day((monthly.start + monthly.end) // 2, zone))
        periods[MONTHS.name] = _periods(
            monthly, variable, calendar.first_day(month), calendar.first_day(month + 1), zone
        )
    if len(daily := rows[length < _MONTH[0]]):
        # A row of several days, such as a satellite's composite, stands for each day whose noon it holds.
        first, last = calendar.local_day(daily.start + DAY // 2, zone), calendar.local_day(daily.end - DAY // 2, zone)
        counts = np.where(daily.end - daily.start < 1.5 * DAY, 1, last - first + 1)
        index = np.repeat(np.arange(len(daily)), counts)
        day = first[index] + np.arange(len(index)) - (counts.cumsum() - counts)[index]
        entries, row_end = periods[DAYS.name] = _periods(daily[index], variable, day, day + 1, zone)
        if _enough(variable):
            entries["flags"][np.abs(row_end - daily.start[index] - DAY) > 2 * HOUR] = Flag.SPARSE
    return periods


def _periods(rows: Table, variable: str, first_day: Ints, next_day: Ints, zone: str) -> tuple[Entries, Times]:
    start, end = calendar.day_start(first_day, zone), calendar.day_start(next_day, zone)
    return make_entries(start, end, end, np.maximum(end, rows.end), rows.values[variable]), rows.end


def model_runs(site: Site, rows: Table) -> Runs:
    """Rows are sorted by run and end. A run arrives whole, so an hour may draw on the rows after it."""
    run_times, runs = np.unique(rows.run_time, return_inverse=True)
    found = {}
    for variable, value in rows.values.items():
        used = _possible(variable, value)
        start, end = rows.start[used], rows.end[used]
        joined = start == end
        joined[joined] = np.diff(end[joined], prepend=0) <= LONGEST_HOURLY_ROW
        spans = regrid.make_spans(runs[used], start, end, value[used], joined)
        if len(end):
            shape = regrid.shape_for(site, variable, spans.start, end)
            means = regrid.combine(regrid.cut(spans, variable, shape), variable, shape)
            found[variable] = means[means.coverage >= max(_enough(variable), 0.5)]
    keys = np.unique(np.concatenate([np.empty(0, np.int64), *(means.key for means in found.values())]))
    values = {variable: np.full(len(keys), np.nan) for variable in found}
    for variable, means in found.items():
        values[variable][keys.searchsorted(means.key)] = means.value
    return Runs(run_times[regrid.run_of(keys)], regrid.start_of(keys), values, 0)
