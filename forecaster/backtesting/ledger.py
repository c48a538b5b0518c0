"""Gather a long backtest's rows without ever holding them twice."""

import ctypes
import sys

import numpy as np
import pandas as pd


def release_freed_memory() -> None:
    """glibc keeps the gaps that growing columns leave behind: 400 MB over a year of quarter hours."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class Ledger:
    """Columns that grow in place. A year of quarter hours has millions of rows, and `pd.concat` would double them."""

    def __init__(self) -> None:
        self._numbers: dict[str, bytearray] = {}
        self._texts: list[pd.DataFrame] = []
        self._types: dict[str, np.dtype] = {}
        self._order: list[str] = []

    def add(self, table: pd.DataFrame) -> None:
        numbers = table.select_dtypes("number")
        self._order, self._types = list(table), dict(numbers.dtypes)
        self._texts.append(table.drop(columns=list(numbers)))
        for name in numbers:
            self._numbers.setdefault(name, bytearray()).extend(numbers[name].to_numpy().tobytes())

    def table(self) -> pd.DataFrame:
        """Return all the rows. They are not copied, so no more can be added while the table is held."""
        columns = {name: np.frombuffer(self._numbers[name], kind) for name, kind in self._types.items()}
        self._texts = [pd.concat(self._texts, ignore_index=True)]
        columns |= dict(self._texts[0].items())
        return pd.DataFrame({name: columns[name] for name in self._order}, copy=False)
