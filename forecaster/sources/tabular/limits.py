"""How large a table may be. Its stamps are held while it is read, and its values until they are stored."""

from forecaster.core.errors import InputError

MAX_ROWS = 12_000_000
MAX_VALUES = 100_000_000
"""Rows times the columns that are read, counting two for the time."""


def check_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: has more than the limit of {MAX_ROWS:,} rows: split it into smaller files")


def check_values(name: str, rows: int, columns: int) -> None:
    if rows * (columns + 2) > MAX_VALUES:
        raise InputError(
            f"{name}: {rows:,} rows of {columns:,} columns are more than the limit of {MAX_VALUES:,} values: "
            "split it into smaller files, or read fewer with `columns`"
        )
