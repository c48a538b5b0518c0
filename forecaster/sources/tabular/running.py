"""Radiation that a table holds as a running mean or total, as it came out of the model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from forecaster.core.errors import InputError
from forecaster.core.variables import RADIATION
from forecaster.sources.base import Rows
from forecaster.sources.gridded import intervals

_INTERVAL = ["start", "end", "run_time"]


def separate_radiation(name: str, blocks: Sequence[Rows], is_total: Mapping[str, bool], averaging: str) -> Rows:
    """Return the rows with each kind of radiation as the mean since the stamp before."""
    frame = pd.concat([rows.frame for rows in blocks], ignore_index=True)
    radiation = [variable for variable in RADIATION if variable in frame]
    parts = [frame.drop(columns=radiation)]
    for variable in radiation:
        given = frame.dropna(subset=variable)
        fields = pd.DataFrame({"run": given["run_time"], "end": given["end"], "value": given[variable]}, dtype=float)
        fields = fields.assign(variable=variable, total=is_total[variable], member=0, spacing=0)
        try:
            means = intervals.separate(intervals.with_starts(fields, averaging))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if (lowest := means["value"].min()) < -intervals.ROUNDING:
            raise InputError(
                f"{name}: {variable} comes to {lowest:.0f} W/m², so it is averaged another way: {intervals.CURE}"
            )
        times = means.rename(columns={"run": "run_time"})[_INTERVAL].astype(np.int64)
        parts.append(times.assign(**{variable: means["value"].clip(lower=0)}))
    joined = pd.concat(parts).groupby(_INTERVAL).last().dropna(how="all").reset_index()[list(frame)]
    return Rows(joined, sum(rows.rejected for rows in blocks), [reason for rows in blocks for reason in rows.reasons])
