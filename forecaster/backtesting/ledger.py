"""Gather a long backtest's rows without ever holding them twice."""

import numpy as np
import pandas as pd


class Ledger:
    """Columns that grow in place. A year of quarter hours has millions of rows, and `pd.concat` would double them."""

    def __init__(self) -> None:
        self._columns: dict[str, bytearray] = {}
        self._types: dict[str, np.dtype] = {}
        self._codes: dict[str, dict[str, int]] = {}
        """Of each column of text, the number that stands for each of its few values."""

    def add(self, table: pd.DataFrame) -> None:
        for name, column in table.items():
            if pd.api.types.is_numeric_dtype(column):
                values = column.to_numpy()
            else:
                codes, (which, texts) = self._codes.setdefault(name, {}), pd.factorize(column)
                values = np.array([codes.setdefault(text, len(codes)) for text in texts], np.int16)[which]
            self._types[name] = values.dtype
            self._columns.setdefault(name, bytearray()).extend(values.tobytes())

    def table(self) -> pd.DataFrame:
        """Return all the rows, with text as categories. No more can be added while the table is held."""
        columns = {name: np.frombuffer(self._columns[name], kind) for name, kind in self._types.items()}
        columns |= {name: pd.Categorical.from_codes(columns[name], list(codes)) for name, codes in self._codes.items()}
        return pd.DataFrame(columns, copy=False)
