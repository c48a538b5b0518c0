"""Turn a table into rows: once through for the stamps, and again for the values, so that its text is never held."""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from forecaster.config.sources.tables import NwpTableSettings, TableFileSettings
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.variables import VARIABLES
from forecaster.sources.base import Rows
from forecaster.sources.tabular import limits
from forecaster.sources.tabular.base import Block, Table, Unsettled
from forecaster.sources.tabular.candidates import Candidates
from forecaster.sources.tabular.columns import Column, choose_columns, least_columns
from forecaster.sources.tabular.numbers import Numbers, parse_number
from forecaster.sources.tabular.running import separate_radiation
from forecaster.sources.tabular.schedule import FAULTS, UNREADABLE, Schedule, Surroundings
from forecaster.sources.tabular.series import check_one_series, choose_series
from forecaster.sources.tabular.stamps import StampReader, Stamps, respell
from forecaster.sources.tabular.timing import as_text, column_index, find_timing
from forecaster.sources.tabular.zones import abbreviations

_REASONS = 5


def _canonical(text: str) -> str:
    number = parse_number(text)
    return text.casefold() if number is None else repr(number)


class Parser:
    """Turns one table of at least one row into `Rows`, under one source's settings.

    Making it settles the time columns, the variables and the step, so what is ambiguous is raised before any row.
    """

    def __init__(self, table: Table, settings: TableFileSettings, around: Surroundings, size: limits.Size) -> None:
        """`size` is what has been read of the same file. `rows` adds to it."""
        self.table, self.settings, self._size = table, settings, size
        names, dialect = table.header.names, table.header.dialect
        self._averaging = settings.averaging if isinstance(settings, NwpTableSettings) else None
        self.timing = find_timing(table, settings.time, settings.time_format)
        if settings.kind == "nwp_table" and not self.timing.run:
            raise InputError(f"{table.name}: has no column `run_time`, with the time at which each run began: add one")
        if settings.kind == "table" and self.timing.run:
            raise Unsettled(f"{table.name}: has run times, so it holds forecasts", "kind", 'to "nwp_table"')
        self._timed = {index for part in self.timing.parts.values() for index in part.indices}
        self._where = {column_index(table, heading, "where"): value for heading, value in settings.where.items()}
        self._flags = {names.index(name): names.index(flag) for name, flag in dialect.flags.items()}
        # Under semicolons a point may well part thousands.
        self._numbers = Numbers(table.name, settings.decimal, settings.missing, "semicolons" not in dialect.name)
        self._numbers.learn(cells for index, cells in table.sample.columns.items() if index not in self._timed)
        self._width = least_columns(table, settings, {*self._timed, *self._where})
        if not self._where:
            size.check(table.name, table.count_rows(limits.MAX_ROWS), self._width)
        self.schedule = self._read_stamps(around)
        good = np.flatnonzero(self.schedule.fault == 0)
        self._step = float(np.median(self.schedule.end[good] - self.schedule.start[good])) if len(good) else 0
        self._newest_first = len(good) > 0 and self.schedule.end[good[0]] > self.schedule.end[good[-1]]
        sample = self._selected(table.sample)
        self.candidates = Candidates(table, settings, self._step, partial(self._oldest_first, sample))
        self.columns = choose_columns(self.candidates, {*self._timed, *self._where})
        filed = self.schedule.end if self.schedule.run_time is None else self.schedule.run_time
        limits.check_days(table.name, filed[good], len(self.columns))

    def _oldest_first(self, block: Block, index: int) -> Floats:
        values = self._numbers.read(block.columns[index], self.table.header.names[index])[0]
        return values[::-1] if self._newest_first else values

    def _selected(self, block: Block) -> Block:
        if not self._where:
            return block
        keep = np.ones(len(block.lines), bool)
        for index, value in self._where.items():
            cells = respell(as_text(block.columns[index]), _canonical)
            keep &= pc.equal(cells, _canonical(str(value).strip())).to_numpy(zero_copy_only=False)
        return Block(
            {index: cells.filter(keep) for index, cells in block.columns.items()}, block.lines[keep], block.bad
        )

    def _read_stamps(self, around: Surroundings) -> Schedule:
        table, settings, parts = self.table, self.settings, self.timing.parts
        reader = StampReader(table.name, abbreviations(settings.timezone or around.clock_zone))
        # When only the end of a file is read, its start still shows the order of its dates.
        reader.read(self.timing.time.stamps(table.sample.columns))
        found: dict[str, list[Stamps]] = {name: [] for name in parts}
        count = 0
        for block in self._blocks(()):
            self._size.check(table.name, count := count + len(block.lines), self._width)
            for name, part in parts.items():
                found[name].append(reader.read(part.stamps(block.columns)))
        stamps = {name: Stamps(*map(np.concatenate, zip(*found.pop(name), strict=True))) for name in parts}
        if self._where and not len(stamps["time"].date):
            index = next(iter(self._where))
            raise choose_series(
                table, "no row has the values in `where`", index, as_text(table.sample.columns[index]), {}
            )
        check_one_series(table, stamps.values(), self._timed, self._blocks, settings.where)
        return Schedule(table, self.timing, reader, stamps, settings, around)

    def _blocks(self, columns: Collection[int]) -> Iterator[Block]:
        return map(self._selected, self.table.blocks({*columns, *self._timed, *self._where}))

    def rows(self, since_line: int = 0, faults_since_line: int = 0) -> Iterator[Rows]:
        """Yield the rows from a line on, and count those that are rejected from another."""
        self._size.add(self.table.name, len(self.schedule.fault), len(self.columns))
        rows = self._in_blocks(since_line, faults_since_line)
        if self._averaging:
            totals = {column.variable: bool(column.unit and column.unit.total) for column in self.columns}
            return iter([separate_radiation(self.table.name, list(rows), totals, self._averaging)])
        return rows

    def _in_blocks(self, since_line: int, faults_since_line: int) -> Iterator[Rows]:
        table, schedule = self.table, self.schedule
        wanted = {column.index for column in self.columns}
        wanted |= {flag for index, flag in self._flags.items() if index in wanted}
        self._tell_units()
        done = 0
        for block in self._blocks(wanted):
            rows = slice(done, done := done + len(block.lines))
            if done > len(schedule.fault):
                break
            yield self._rows(block, rows, block.lines >= since_line, faults_since_line, not since_line + rows.start)
        if done != len(schedule.fault):
            raise ForecasterError(f"{table.name}: was rewritten while it was being read")

    def _tell_units(self) -> None:
        """Tell missing units from the first rows, so that they are the same when only the end of the file is read."""
        sample = self._selected(self.table.sample)
        if not self.schedule.fault.all():
            seconds = np.full(len(sample.lines), self._step, np.int64)
            for column in self.columns:
                if column.unit is None and column.variable in VARIABLES:
                    self._values(sample, column, seconds)

    def _values(self, block: Block, column: Column, seconds: Times, confirm: bool = False) -> tuple[Floats, Bools]:
        given, bad = self._numbers.read(
            block.columns[column.index], column.heading, column.variable == "wind_direction"
        )
        # The first rows may all be of one night, and `columns` may name any column.
        in_order = given[::-1] if self._newest_first else given
        if column.variable == "ghi" and self.candidates.is_running(column.index, "ghi", in_order):
            raise self.candidates.running_total(column.index)
        asked = column.variable == "ac_power" and column.variable in (*self.settings.columns, *self.settings.units)
        if asked and self.candidates.is_running(column.index, column.variable, in_order):
            raise self.candidates.running_total(column.index, column.variable)
        for code, meant in self.table.header.dialect.codes.get(column.heading, {}).items():
            given[given == code] = meant
        if (flag := self._flags.get(column.index)) is not None:
            given[self._numbers.read(block.columns[flag], column.heading)[0] > 0] = np.nan
        if self._averaging:
            # A total stays in J/m² until it is known what it covers.
            seconds = np.ones_like(seconds)
        return column.convert(self.table.name, given, seconds, confirm), bad

    def _rows(self, block: Block, rows: slice, wanted: Bools, faults_since_line: int, opens_file: bool) -> Rows:
        times, fault = self.schedule.times(rows), self.schedule.fault[rows]
        counted = block.lines >= faults_since_line
        problems = {line: cause for line, cause in block.bad if line >= faults_since_line}
        count, faulty = len(problems), fault > 0
        if len(firsts := _first(faulty & counted)):
            stamps = self.timing.time.stamps({index: block.columns[index].take(firsts) for index in self._timed})
            for row, text in zip(firsts, stamps.to_pylist(), strict=True):
                problems[block.lines[row]] = f"{text.rstrip('? ')[:40]!r} {FAULTS[fault[row]]}"
        self._numbers.learn(block.columns[column.index] for column in self.columns)
        seconds = np.where(faulty, 1, times["end"] - times["start"])
        values, spoilt = {}, faulty.copy()
        for column in self.columns:
            values[column.variable], bad = self._values(block, column, seconds, confirm=opens_file)
            spoilt |= bad
            for row in _first(bad & counted):
                text = str(block.columns[column.index][row].as_py())[:40]
                cause = f"{text!r} under {column.heading!r} is not a number; if it means none, add it to `missing`"
                problems.setdefault(block.lines[row], cause)
        reasons = [f"{self.table.name}: line {line}: {cause}" for line, cause in sorted(problems.items())[:_REASONS]]
        if len(reasons) and self.schedule.fault.all():
            cause = f"{reasons[0]}, and no other row can be read"
            if (self.schedule.fault == UNREADABLE).all():
                raise Unsettled(cause, "time_format", 'to their form, like "%d%m%Y %Hh%M", or `time` to other columns')
            raise InputError(cause)
        keep = wanted & ~faulty
        frame = pd.DataFrame({name: column[keep] for name, column in {**times, **values}.items()})
        return Rows(frame, count + int((spoilt & counted).sum()), reasons)


def _first(which: Bools) -> Ints:
    return np.flatnonzero(which)[:_REASONS]


def has_rows(table: Table) -> bool:
    """Tell a table that has only its header yet. One with nothing but bad lines is an error."""
    if not len(table.sample.lines) and table.sample.bad:
        line, cause = table.sample.bad[0]
        raise InputError(f"{table.name}: line {line} {cause}, and no other row can be read: export the file again")
    return len(table.sample.lines) > 0
