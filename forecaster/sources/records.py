"""Lines of values under a header, as the data services write them and as a spreadsheet saves them again."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.errors import InputError
from forecaster.sources.base import Rows
from forecaster.sources.files import MAX_COLUMNS

MAX_BYTES = 64 << 20
"""Of such a file, unpacked. A century of SILO's days, or a year of a buoy's minutes, is under a third of this."""
MAX_LINES = 1_500_000
"""Each is held as a list of its cells. A year of minutes is about a third of this."""
REASONS = 5
_NOTE = re.compile(r"[!(]|#(yr|\s|$)")
"""A comment, or a line of units."""


def separator_of(header: str) -> str | None:
    """Return what parts a header's names; None for white space."""
    return next((mark for mark in "\t;,|" if mark in header.strip().strip("\t;,|")), None)


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def calendar_days(year: Floats, month: Floats, day: Floats) -> tuple[Ints, Bools]:
    """Return days since 1970, and which of them are real dates."""
    real = whole(year, 1800, 2200) & whole(month, 1, 12) & whole(day, 1, 31)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(real, day - 1, 0).astype(np.int64)
    return days.astype(np.int64), real & (days.astype("datetime64[M]") == months)


def whole(values: Floats, low: int, high: int) -> Bools:
    return (values >= low) & (values <= high) & (values == np.floor(values))


class Records:
    """The cells below one header. A line that cannot be read is rejected, with its place and the cause."""

    def __init__(self, name: str, lines: Sequence[str], header: int, body: range, optional: int = 0) -> None:
        """`header` and `body` index `lines`. A line may lack the last `optional` columns."""
        if len(body) > MAX_LINES:
            raise InputError(f"{name}: has more than the limit of {MAX_LINES:,} lines: split it into smaller files")
        self.name = name
        self._separator = separator_of(lines[header])
        self.columns = [cell.lstrip("#").strip() for cell in split(lines[header], self._separator)]
        while self.columns and not self.columns[-1]:
            self.columns.pop()
        width = len(self.columns)
        if width > MAX_COLUMNS:
            raise InputError(f"{name}: line {header + 1} has more than the limit of {MAX_COLUMNS} columns")
        self._problems: dict[int, str] = {}
        kept, numbers = [], []
        for index in body:
            cells = split(lines[index], self._separator)
            if not any(cells) or _NOTE.match(cells[0]) or cells[:width] == self.columns:
                continue
            if len(cells) < width - optional or any(cells[width:]):
                self._problems[index + 1] = f"has {len(cells)} values where the header has {width}"
                continue
            kept.append(cells[:width] + [""] * (width - len(cells)))
            numbers.append(index + 1)
        self._cells = np.array(kept, dtype=object).reshape(len(kept), width)
        self._lines = np.array(numbers, np.int64)
        self._good = np.ones(len(kept), bool)

    def text(self, column: str) -> pd.Series:
        return pd.Series(self._cells[:, self.columns.index(column)], dtype="str")

    def numbers(self, column: str, missing: Collection[str] = ()) -> Floats:
        """Return NaN for an empty cell or one of the `missing` words; any other text costs its line."""
        text = self.text(column)
        digits = text.str.replace("−", "-")
        if self._separator in ("\t", ";"):
            digits = digits.str.replace(",", ".")
        values = pd.to_numeric(digits, errors="coerce").to_numpy(np.float64, copy=True)
        values[np.isinf(values)] = np.nan
        absent = text.str.upper().isin(["", "NA", "N/A", "#N/A", "NAN", *missing]).to_numpy()
        self.reject(np.isnan(values) & ~absent, column, "is not a number")
        return values

    def skip(self, which: Bools) -> None:
        """Leave out lines that are no data, without counting them."""
        self._good &= ~which

    def reject(self, which: Bools, column: str, cause: str) -> None:
        position = self.columns.index(column)
        for row in np.flatnonzero(which & self._good):
            self._problems[int(self._lines[row])] = f"{column} {self._cells[row, position][:40]!r} {cause}"
        self.skip(which)

    @property
    def good(self) -> Bools:
        return self._good.copy()

    def rows(self, start: Times, end: Times, values: Mapping[str, Floats]) -> Rows:
        """Return the good lines, oldest first."""
        reasons = [f"{self.name}: line {line}: {cause}" for line, cause in sorted(self._problems.items())[:REASONS]]
        if reasons and not self._good.any():
            raise InputError(f"{reasons[0]}, and no other line can be read: use the file as its provider wrote it")
        frame = pd.DataFrame({"start": start, "end": end, **values})[self._good]
        return Rows(frame.sort_values("end", kind="stable", ignore_index=True), len(self._problems), reasons)
