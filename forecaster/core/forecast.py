"""The table in which forecasts travel: one row for each issue, horizon and period.

`issued`, `start` and `end` are seconds since 1970. Beside the public `COLUMNS` a table has `WORKING_COLUMNS`:

step        the period's place in its issue, from 1; `Horizon.lead_groups` groups by it
clear_sky   the clear-sky value of the period, in the horizon's unit
reference   the mean of the best reference forecast, which live skill is measured against
cell        the calibration bin, or -1 where nothing was uncertain: night, or a day whose sun has set
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd

PERCENTS = (1, *range(5, 100, 5), 99)
LEVELS = tuple(percent / 100 for percent in PERCENTS)
QUANTILES = tuple(f"q{percent:02d}" for percent in PERCENTS)
TIMES = ("issued", "start", "end")
COLUMNS = ("site", "horizon", *TIMES, "lead", "mean", *QUANTILES, "method", "model")
WORKING_COLUMNS = ("step", "clear_sky", "reference", "cell")

FALLBACK_PREFIX = "fallback-"
"""Begins the `method` of every row that no trained ensemble made."""
NO_MODEL = "none"
_WRITTEN_AT_ONCE = 100_000


def public(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the public columns, with times as UTC timestamps."""
    from forecaster.core.calendar import to_datetimes

    times = {name: to_datetimes(forecasts[name].to_numpy()) for name in TIMES}
    table = forecasts[list(COLUMNS)].reset_index(drop=True).assign(**times)
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))


def write_csv(forecasts: pd.DataFrame, file: TextIO, *, header: bool = True) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv

    if header:
        file.write(",".join(COLUMNS) + "\n")
    needs_quotes = any(set(name) & set(',"') for name in forecasts["site"].unique())
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    for first in range(0, len(forecasts), _WRITTEN_AT_ONCE):
        rows = forecasts.iloc[first : first + _WRITTEN_AT_ONCE][list(COLUMNS)]
        times = {}
        for name in TIMES:
            distinct, which = np.unique(rows[name].to_numpy("datetime64[s]"), return_inverse=True)
            times[name] = pd.Categorical.from_codes(which, np.datetime_as_string(distinct, timezone="UTC"))
        buffer = pa.BufferOutputStream()
        csv.write_csv(pa.Table.from_pandas(rows.assign(**times), preserve_index=False), buffer, options)
        file.write(buffer.getvalue().to_pybytes().decode())
