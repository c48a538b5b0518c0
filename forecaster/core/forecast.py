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


def public(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the public columns, with times as UTC timestamps."""
    from forecaster.core.calendar import to_datetimes

    times = {name: to_datetimes(forecasts[name].to_numpy()) for name in TIMES}
    return forecasts[list(COLUMNS)].reset_index(drop=True).assign(**times)


def write_csv(forecasts: pd.DataFrame, file: TextIO, *, header: bool = True) -> None:
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    if header:
        file.write(",".join(COLUMNS) + "\n")
    if forecasts.empty:
        return
    times = {name: np.datetime_as_string(forecasts[name].to_numpy("datetime64[s]"), timezone="UTC") for name in TIMES}
    table = pa.Table.from_pandas(forecasts[list(COLUMNS)].assign(**times), preserve_index=False)
    needs_quotes = any(set(name) & set(',"') for name in forecasts["site"].unique())
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    buffer = pa.BufferOutputStream()
    csv.write_csv(table, buffer, options)
    file.write(buffer.getvalue().to_pybytes().decode())
