"""Find the columns that say when each row is, and join them into one stamp."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecaster.config.sources.tables import DateOrder
from forecaster.core.clock import DAY
from forecaster.core.units import fold
from forecaster.sources.tabular.base import Table, Undated, Unsettled
from forecaster.sources.tabular.clocks import (
    are_intervals,
    are_ranges,
    clock_speller,
    interval_edge,
    range_end,
    range_start,
    to_days_end,
)
from forecaster.sources.tabular.headings import TIME_ROLES, is_event, roles, words
from forecaster.sources.tabular.numbers import parse_number
from forecaster.sources.tabular.stamps import date_text, respell, shape
from forecaster.sources.tabular.time_format import respell_by_format
from forecaster.sources.tabular.zones import zone_in

Cells = Mapping[int, pa.Array]
_MIDNIGHT = re.compile(r"[ T]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$")
# The range of each way to count time by one number, its seconds, its value in 1970, and its zone.
_COUNTS = ((2e4, 8e4, DAY, 25569, ""), *((3e8 * k, 4e9 * k, 1 / k, 0, "Z") for k in (1, 1e3, 1e6, 1e9)))
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_OF_RUN = ("run", "cycle")
_DAYS_THAT_SHOW = 3
"""So many rows, each with another date, make a table of days. A judgement, not tuned."""


@dataclass(frozen=True)
class TimeColumns:
    indices: tuple[int, ...]
    stamps: Callable[[Cells], pa.Array]


@dataclass(frozen=True)
class Timing:
    time: TimeColumns
    until: TimeColumns | None
    """Where a table has both ends of each interval; `time` is then the start."""
    run: TimeColumns | None
    headings: list[str]
    """Of `time`, and the units under them, either of which may name a zone or the order of a date."""
    run_headings: list[str]

    @property
    def parts(self) -> dict[str, TimeColumns]:
        return {name: part for name, part in (("time", self.time), ("until", self.until), ("run", self.run)) if part}

    @property
    def keeps_standard_time(self) -> bool:
        return "local standard time" in " ".join(words(" ".join(self.headings)))

    @property
    def date_order(self) -> DateOrder | None:
        pattern = r"\b(dd?\Wmm?|mm?\Wdd?)\W(?:yy|aa|jj)"
        match = re.search(pattern, " ".join(self.headings).lower())
        return None if not match else "dmy" if match[1][0] == "d" else "mdy"


def as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_string(cells.type):
        return cells
    whole = pc.equal(cells, pc.floor(cells))
    return pc.if_else(whole, cells.cast(pa.int64(), safe=False).cast(pa.string()), cells.cast(pa.string())).fill_null(
        ""
    )


def column_index(table: Table, heading: str, setting: str) -> int:
    names = list(table.header.names)
    for spell in (str, lambda text: " ".join(fold(text).split())):
        if spell(heading) in (spelled := list(map(spell, names))):
            return spelled.index(spell(heading))
    nearest = difflib.get_close_matches(heading, names, 3, 0.5) or [name for name in names if name][:20]
    raise Unsettled(f"{table.name}: has no column {heading!r}", setting, f"to one like {', '.join(map(repr, nearest))}")


def _examples(table: Table, index: int, most: int = 30) -> list[str]:
    distinct = pc.unique(as_text(table.sample.columns[index])).to_pylist()
    return [text for text in distinct[:: max(len(distinct) // most, 1)] if text]


def _content(table: Table, index: int, timed: bool) -> str | None:
    """Return the shape of most of a column's cells. Bare digits are a time only under a heading that says so."""
    if not timed and not pa.types.is_string(table.sample.columns[index].type):
        return None
    examples = _examples(table, index)
    shapes = Counter(shape(text) for text in examples if timed or parse_number(text) is None)
    for found, count in shapes.most_common():
        if found and 2 * count >= len(examples):
            return found
    return "count" if timed and _count_of(examples) else None


def _count_of(examples: Sequence[str]) -> tuple[float, float, float, int, str] | None:
    numbers = [number for text in examples if (number := parse_number(text.replace(",", "."))) is not None]
    middle = float(np.median(numbers)) if 2 * len(numbers) > len(examples) else 0
    return next((count for count in _COUNTS if count[0] <= middle < count[1]), None)


def _counted(cells: pa.Array, count: tuple[float, float, float, int, str], whole_days: bool) -> pa.Array:
    """Spell seconds since 1970, or a spreadsheet's days since 1900."""
    low, high, seconds, zero, zone = count
    text = pc.replace_substring(cells, ",", ".")
    numbers = pc.if_else(pc.match_substring_regex(text, r"^\d+(\.\d*)?([eE]\+?\d\d?)?$"), text, "0").cast(pa.float64())
    values = numbers.to_numpy()
    real = (values >= low) & (values < high)
    times = np.where(real, np.round((values - zero) * seconds), 0).astype(np.int64).astype("datetime64[s]")
    spelled = pa.array(times.astype("datetime64[D]") if whole_days else times).cast(pa.string())
    return pc.if_else(
        pa.array(real), pc.binary_join_element_wise(spelled, zone, ""), pc.binary_join_element_wise(cells, "?", "")
    )


def _single(table: Table, index: int, content: str | None) -> TimeColumns:
    if content == "count" and (count := _count_of(examples := _examples(table, index))):
        whole_days = count[2] == DAY and all(text.isdigit() for text in examples)
        return TimeColumns((index,), lambda cells: _counted(as_text(cells[index]), count, whole_days))
    return TimeColumns((index,), lambda cells: as_text(cells[index]))


def _clock(table: Table, index: int) -> Callable[[Cells], pa.Array]:
    spell = clock_speller(table.header.names[index], _examples(table, index, 2000))
    return lambda cells: respell(as_text(cells[index]), spell)


def _join(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _date_and_clock(table: Table, day: int, clock: int) -> TimeColumns:
    dates, clocks = _single(table, day, _content(table, day, True)).stamps, _clock(table, clock)
    # A spreadsheet gives a date a midnight of its own.
    bare = partial(_MIDNIGHT.sub, "")
    return TimeColumns((day, clock), lambda cells: _join(respell(dates(cells), bare), " ", clocks(cells)))


def _from_fields(table: Table, fields: Mapping[str, int], clock: int | None) -> TimeColumns:
    """Join a year with a month and day or a day of the year, and with what there is of the time of day."""
    by_month = "month" in fields and "day" in fields
    used = ["year", *(("month", "day") if by_month else ("yearday",))]
    clocks = _clock(table, clock) if clock is not None and not {"hour", "minute"} <= set(fields) else None
    used += [] if clocks else [name for name in ("hour", "minute", "second") if name in fields]

    def stamps(cells: Cells) -> pa.Array:
        text = {name: respell(as_text(cells[fields[name]]), lambda cell: cell.removesuffix(".0")) for name in used}
        if by_month:
            day = _join(text["year"], "-", text["month"], "-", text["day"])
        else:
            day = respell(_join(text["year"], "/", text["yearday"]), _from_yearday)
        if clocks:
            return _join(day, " ", clocks(cells))
        return (
            _join(day, " ", text["hour"], ":", text["minute"], ":", text.get("second", "0")) if "hour" in text else day
        )

    return TimeColumns((*(fields[name] for name in used), *([clock] if clocks and clock is not None else [])), stamps)


def _from_yearday(text: str) -> str:
    if match := re.fullmatch(r"((?:19|2[01])\d\d)/(\d{1,3})", text):
        day = date_text(int(np.datetime64(match[1], "D").astype(int)) + int(match[2]) - 1)
        return day if day.startswith(match[1]) else f"{text}?"
    return f"{text}?"


def _from_parts(table: Table, chosen: Sequence[int]) -> TimeColumns:
    """Join three or more columns that `time` names, from the largest part down unless their headings say otherwise."""
    parts = roles(table.header.names)
    if _content(table, chosen[0], True) in ("stamp", "date", "count"):
        fields = dict(zip(("hour", "minute", "second"), chosen[1:], strict=False))
        return _with_minutes(_single(table, chosen[0], _content(table, chosen[0], True)), fields)
    fields = {part: index for index in chosen if (part := parts[index]) in (*_FIELDS, "yearday")}
    if (
        len(fields) < len(chosen)
        or "year" not in fields
        or not ("yearday" in fields or {"month", "day"} <= set(fields))
    ):
        by_yearday = parts[chosen[1]] == "yearday"
        fields = dict(zip(("year", "yearday", *_FIELDS[3:]) if by_yearday else _FIELDS, chosen, strict=False))
    return _from_fields(table, fields, fields.get("hour"))


def _by_format(table: Table, chosen: Sequence[int], time_format: str) -> TimeColumns:
    """Without `time`, take the column that fits the format, or the columns that are headed as parts of the time."""
    parts = roles(table.header.names)
    own = [index for index, part in enumerate(parts) if part not in _OF_RUN]
    timed = [index for index in own if parts[index] in TIME_ROLES]
    choices = [chosen] if chosen else [*([index] for index in dict.fromkeys([*timed, *own[:20]])), timed]

    def joined(indices: Sequence[int], cells: Cells) -> pa.Array:
        return pc.binary_join_element_wise(*(as_text(cells[index]) for index in indices), " ")

    def stamps(indices: Sequence[int], cells: Cells) -> pa.Array:
        return respell_by_format(joined(indices, cells), time_format)

    for indices in filter(None, choices):
        if pc.ends_with(stamps(indices, table.sample.columns), "?").false_count:
            return TimeColumns(tuple(indices), partial(stamps, indices))
    example = joined(chosen or timed or [0], table.sample.columns)[0].as_py()[:40]
    cause = f"{table.name}: no stamp fits {time_format!r} (the first is {example!r})"
    raise Undated(cause, "time_format", "to match them, and `time` to their headings")


def find_timing(table: Table, given: Sequence[str], time_format: str | None = None) -> Timing:
    names = table.header.names
    chosen = [column_index(table, heading, "time") for heading in given or table.header.dialect.time]
    parts = roles(names)
    timed = [
        found in TIME_ROLES or index in chosen or (index == 0 and not names[0]) for index, found in enumerate(parts)
    ]
    contents = [
        _content(table, index, timed[index]) if index in chosen or not is_event(name) else None
        for index, name in enumerate(names)
    ]
    dated = [index for index, content in enumerate(contents) if content in ("stamp", "date", "count")]
    first = {found: index for index, found in reversed(list(enumerate(parts))) if found}
    single = {index: _single(table, index, contents[index]) for index in (*dated, *chosen)}
    run = _run(table, parts, contents)
    dated = [index for index in dated if parts[index] != "run"]
    clocks = [index for index, content in enumerate(contents) if content == "clock" and parts[index] not in _OF_RUN]
    clocks += [index for index, found in enumerate(parts) if found in ("stamp", "hour") and contents[index] is None]
    day = dated[:1] or [first[field] for field in ("year", "month", "day", "yearday") if field in first]
    if (
        clocks
        and day
        and not (chosen or time_format)
        and all(contents[index] != "stamp" or _is_midnight(table, index, 0) for index in day)
    ):
        clocks = _clocks_of_rows(table, day, clocks, contents)
    if first.get("hour") not in clocks:
        first.pop("hour", None)
    clock = min(clocks, key=lambda index: (not timed[index], parts[index] == "start"), default=None)
    stamps = [index for index in dated if contents[index] != "date" and not _is_midnight(table, index, clock)]
    until = None
    if time_format:
        time = _by_format(table, chosen if given else (), time_format)
    elif len(chosen) > 2:
        time = _from_parts(table, chosen)
    elif chosen:
        time = _date_and_clock(table, *chosen) if len(chosen) == 2 else single[chosen[0]]
    elif first.get("start") in stamps and first.get("end") in stamps:
        time, until = single[first["start"]], single[first["end"]]
    elif dated and not stamps and first.get("start") in clocks and first.get("end") in clocks:
        time, until = (_date_and_clock(table, dated[0], first[edge]) for edge in ("start", "end"))
        until = _respelled(until, to_days_end)
    elif stamps and any(timed[index] for index in stamps) >= any(timed[index] for index in dated):
        time = single[min(stamps, key=lambda index: (not timed[index], not _has_zone(table, index)))]
    elif dated and clock == first.get("hour", -1) and "minute" in first:
        time = _with_minutes(single[dated[0]], first)
    elif dated:
        time = single[dated[0]] if clock is None else _date_and_clock(table, dated[0], clock)
    elif "year" in first and ("yearday" in first or {"month", "day"} <= set(first)):
        time = _from_fields(table, first, clock)
    else:
        suspect = next((index for index in range(len(names)) if timed[index]), 0)
        example = "".join(_examples(table, suspect)[:1])[:40]
        cause = f"{table.name}: no column holds dates ({names[suspect]!r} begins with {example!r})"
        if parts[suspect] in ("stamp", "date") and re.search(r"\d", example):
            raise Undated(cause, "time_format", 'to their form, like "%H:%M %d/%m/%Y", or `time` to other columns')
        cure = "to the heading of the stamps, or those of their parts, and `time_format` if their form is unusual"
        raise Undated(cause, "time", cure)
    examples = time.stamps({index: table.sample.columns[index][:50] for index in time.indices}).to_pylist()
    if are_intervals(examples):
        time, until = (_respelled(time, partial(interval_edge, edge=edge)) for edge in (0, 1))
    elif are_ranges(examples):
        time, until = _respelled(time, range_start), _respelled(time, range_end)
    return Timing(time, until, run, _headings(table, time), _headings(table, run) if run else [])


def _headings(table: Table, columns: TimeColumns) -> list[str]:
    return [text for index in columns.indices for text in (table.header.names[index], table.header.units[index])]


def _run(table: Table, parts: Sequence[str | None], contents: Sequence[str | None]) -> TimeColumns | None:
    """Find when each row's run began: a stamp, or a date with the hour of the cycle beside it."""
    own = [index for index, found in enumerate(parts) if found in _OF_RUN]
    day = next((i for i in own if parts[i] == "run" and contents[i] in ("stamp", "date", "count")), None)
    if day is None:
        return None
    # An inverter's run time in hours is as large as a spreadsheet's day, but stands beside no other.
    if contents[day] == "count" and contents.count("count") == 1 and _count_of(_examples(table, day)) == _COUNTS[0]:
        return None
    hour = next((index for index in own if contents[index] in (None, "clock")), None)
    if hour is not None and (contents[day] == "date" or _is_midnight(table, day, hour)):
        return _date_and_clock(table, day, hour)
    return _single(table, day, contents[day])


def _clocks_of_rows(table: Table, day: list[int], clocks: list[int], contents: Sequence[str | None]) -> list[int]:
    """A table of days has other things that look like a time of day: sunrise, a flag, the soil's temperature TS."""
    names, cells = table.header.names, table.sample.columns
    days = pc.binary_join_element_wise(*(as_text(cells[index]) for index in day), " ")
    if len(pc.unique(days)) < len(days):
        return clocks
    clocks = [index for index in clocks if contents[index] or words(names[index]) != ["valid"]]
    named = [index for index in clocks if roles(names)[index] in TIME_ROLES]
    if len(days) >= _DAYS_THAT_SHOW:
        return [index for index in named if contents[index] or len(pc.unique(cells[index])) == 1]
    if clocks and not named:
        cause = f"{table.name}: has too few rows to show whether {names[clocks[0]]!r} is the time of each"
        raise Unsettled(cause, "time", "to the heading of the date, or those of the date and the time")
    return clocks


def _respelled(columns: TimeColumns, spell: Callable[[str], str]) -> TimeColumns:
    return TimeColumns(columns.indices, lambda cells: respell(columns.stamps(cells), spell))


def _with_minutes(day: TimeColumns, fields: Mapping[str, int]) -> TimeColumns:
    parts = [fields[name] for name in ("hour", "minute", "second") if name in fields]

    def stamps(cells: Cells) -> pa.Array:
        clock = pc.binary_join_element_wise(*(as_text(cells[index]) for index in parts), ":")
        return _join(respell(day.stamps(cells), partial(_MIDNIGHT.sub, "")), " ", clock)

    return TimeColumns((*day.indices, *parts), stamps)


def _is_midnight(table: Table, index: int, clock: int | None) -> bool:
    """Tell a column of dates that were saved as stamps, beside a column with the time of day."""
    examples = _examples(table, index)
    return clock is not None and all(_MIDNIGHT.search(text) or re.fullmatch(r"\d{5}", text) for text in examples)


def _has_zone(table: Table, index: int) -> bool:
    stamped = any(re.search(r":\d\d.*(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$", text) for text in _examples(table, index)[:3])
    return stamped or zone_in(table.header.names[index]) is not None
