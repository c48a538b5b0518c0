"""How large a file of tables may be. Its stamps are held while it is read, and its values until they are stored."""

from dataclasses import dataclass

import numpy as np

from forecaster.core.arrays import Times
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError

MAX_ROWS = 12_000_000
MAX_VALUES = 100_000_000
"""Rows times the columns that are read, counting two for the time."""
MAX_VALUES_A_DAY = 10_000_000
"""The store merges days at a time. All three keep an ingest within 4 GB: docs/performance.md has the measurements."""
_FEWER = "read fewer columns with `columns`"


@dataclass
class Size:
    """Of the tables that have been read from one file, such as a zip."""

    rows: int = 0
    values: int = 0

    def check(self, name: str, rows: int, columns: int) -> None:
        """Refuse a further table that would not fit."""
        has = "with the tables before it, has" if self.rows else "has"
        if self.rows + rows > MAX_ROWS:
            raise InputError(f"{name}: {has} more than the limit of {MAX_ROWS:,} rows: split it into smaller files")
        if self.values + rows * (columns + 2) > MAX_VALUES:
            raise InputError(
                f"{name}: {has} more than the limit of {MAX_VALUES:,} values, in rows of {columns:,} columns: "
                f"split it into smaller files, or {_FEWER}"
            )

    def add(self, name: str, rows: int, columns: int) -> None:
        self.check(name, rows, columns)
        self.rows += rows
        self.values += rows * (columns + 2)


def check_days(name: str, times: Times, columns: int) -> None:
    most = MAX_VALUES_A_DAY // (columns + 2)
    if len(times) > most and (rows := np.unique(times // DAY, return_counts=True)[1].max()) > most:
        raise InputError(
            f"{name}: {rows:,} rows of {columns:,} columns on one day are more than the limit of "
            f"{MAX_VALUES_A_DAY:,} values a day: export longer rows, or {_FEWER}"
        )
