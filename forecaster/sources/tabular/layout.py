"""Find the separator, the header and the first row of values in the start of a text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from forecaster.core.errors import InputError
from forecaster.sources.files import MAX_COLUMNS
from forecaster.sources.tabular import networks
from forecaster.sources.tabular.base import Dialect, Header, NoTable
from forecaster.sources.tabular.header import by_position, make_header
from forecaster.sources.tabular.headings import TIME_ROLES, meaning, role, unit_in
from forecaster.sources.tabular.numbers import ABSENT, parse_number
from forecaster.sources.tabular.stamps import shape

SPACES = " "
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_TITLE_LINES = 500
_ENOUGH_ROWS = 30
_LINES_IN_A_CELL = 8
"""The most lines above a header, the rows that show a layout, and the most lines in a quoted cell. Judgements, not
tuned."""


@dataclass(frozen=True)
class Layout:
    header: Header
    separator: str
    first: int
    """The index of the first line after the header."""
    width: int
    """How many cells a row has, with any empty ones after the last heading."""
    rows: frozenset[tuple[str, ...]]
    """The header's own rows, which come again where files were joined."""


class _ShortHeader(NoTable):
    """It does not show which columns have no name."""


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name}: has {width:,} columns, more than the limit of {MAX_COLUMNS:,}: export fewer")


def trimmed(cells: Sequence[str]) -> tuple[str, ...]:
    last = max((index for index, cell in enumerate(cells) if cell), default=-1)
    return tuple(cells[: last + 1])


def split(line: str, separator: str, strict: bool = False) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict))
    ]


def records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with the index of its first line. A quote that is never closed costs only its own line."""
    index = 0
    while index < len(lines):
        first, line = index, lines[index]
        index += 1
        if line.count('"') % 2:
            later = range(index, min(index + _LINES_IN_A_CELL, len(lines)))
            if (last := next((other for other in later if lines[other].count('"') % 2), None)) is not None:
                try:
                    yield first, split(" ".join(lines[first : last + 1]), separator, strict=True)
                    index = last + 1
                    continue
                except csv.Error:
                    pass
        try:
            yield first, split(line, separator)
        except csv.Error:
            yield first, [line]


def _is_values(row: Sequence[str]) -> bool:
    filled = [cell for cell in row[:40] if cell.lower() not in ABSENT]
    if len(row) < 2 or row[0].startswith("#"):
        return False
    numbers = sum(parse_number(cell) is not None for cell in filled)
    # It may take `time_format` to read a stamp.
    numbers += numbers > 0 and sum(map(str.isdigit, row[0])) >= 6 and parse_number(row[0]) is None
    return 2 * numbers > len(filled) or any(map(shape, filled))


def _is_bad_values(row: Sequence[str], timed: int) -> bool:
    """Tell a spoilt first row of values, which is to be reported, from the header's row of units."""
    if re.match(r"\d", "".join(row[timed : timed + 1])):
        return True
    return any(parse_number(cell) is not None for cell in row) and not any(map(unit_in, row))


def _as_header(row: Sequence[str], width: int) -> tuple[bool, bool, int] | None:
    """Rank a row as the one that names the columns; None if it cannot be."""
    names = {cell for cell in row if cell and not cell.endswith(":") and parse_number(cell) is None}
    if len(row) < 2 or not names or 2 * len(trimmed(row)) < width:
        return None
    timed = any(role(name) in TIME_ROLES for name in names)
    return timed and 2 * len(names) >= min(width, 6), len(row) >= width, len(names) + sum(map(_is_known, names))


def _is_known(name: str) -> bool:
    return meaning(name).variable is not None


def _find(name: str, lines: Sequence[str], separator: str) -> Layout | None:
    starts: list[int] = []
    rows: list[list[str]] = []
    values: list[int] = []
    for start, row in records(lines, separator):
        if _is_values(row):
            check_width(name, len(trimmed(row)))
            values.append(len(rows))
        starts.append(start)
        rows.append(row)
        if len(values) >= _ENOUGH_ROWS and len({len(trimmed(rows[index])) > 2 for index in values[-15:]}) == 1:
            break
    starts.append(starts[-1] + 1)
    if known := networks.without_header(rows):
        dialect, first = known
        header = Header(dialect.headings, [""] * len(dialect.headings), dialect)
        return Layout(header, separator, starts[first], len(dialect.headings), frozenset(map(trimmed, rows[:first])))
    latest = [rows[index] for index in values[len(values) // 2 :]]
    width = Counter(map(len, latest)).most_common(1)[0][0] if latest else 0
    filled = max((len(trimmed(row)) for row in latest if len(row) == width), default=0)
    texts = [index for index in range(values[-1] if values else len(rows)) if index not in values]
    ranks = {index: rank for index in texts if (rank := _as_header(rows[index][: MAX_COLUMNS + 1], filled))}
    if not ranks:
        return None
    top = max(ranks, key=lambda index: ranks[index])
    names = [rows[top][0].lstrip("# "), *rows[top][1:]]
    if separator == SPACES and not names[0]:
        del names[0]
    # MIDC's loggers add columns at the end. Elsewhere it may be the first that has no name, or a comma may be decimal.
    if len(names) < filled and not networks.is_midc(names):
        if ranks[top][0]:
            raise _ShortHeader(
                f"{name}: the header on line {starts[top] + 1} has {len(names)} names, and the rows have {filled} "
                "values: give every column a name"
            )
        return None
    if not values and not (ranks[top][0] and any(map(_is_known, names))):
        return None
    check_width(name, len(trimmed(names)))
    timed = next((index for index, cell in enumerate(names) if role(cell) in TIME_ROLES), 0)
    after = range(top + 1, len(rows))
    first = next((i for i in after if i in values or _is_bad_values(rows[i], timed)), len(rows))
    above, below = rows[:top], [row for row in rows[top + 1 : first] if any(row)]
    dialect = networks.with_header(names, above, below) or Dialect(f"text with {_SEPARATORS[separator]}")
    names = list(trimmed(names)) + [""] * (filled - len(trimmed(names)))
    if separator == SPACES:
        # Empty cells leave no trace between spaces, so the other rows go by where their words stand.
        def aligned(indices: range) -> list[list[str]]:
            return [by_position(lines[starts[i]], lines[starts[top]], len(names)) for i in indices if any(rows[i])]

        above, below = aligned(range(max(top - 1, 0), top)), aligned(range(top + 1, first))
    header = make_header(names, above, below, dialect, separator == SPACES)
    return Layout(header, separator, starts[first], max(width, len(names)), frozenset(map(trimmed, rows[:first])))


def find_layout(name: str, lines: Sequence[str]) -> Layout:
    lines = lines[: _TITLE_LINES + _ENOUGH_ROWS]
    # A separator is in nearly every line of values. Commas come late, since they may be decimal marks.
    numeric = [re.sub(r'"[^"]*"', "", line) for line in lines if re.search(r"\d", line) and line[0] != "#"]
    # The last lines may be a legend, whose lines begin with a word.
    endings = numeric[-5:], [line for line in numeric if line.lstrip()[:1].isdigit()][-5:]
    short = None
    for separator in _SEPARATORS:
        if len(numeric) < 5 or any(2 * sum(separator in line for line in last) >= len(last) >= 5 for last in endings):
            try:
                if layout := _find(name, lines, separator):
                    return layout
            except _ShortHeader as error:
                short = short or error
    raise short or NoTable(
        f"{name}: no table was found in it: it needs a row that names each column, like `time,ghi`, and rows of as "
        "many values below"
    )
