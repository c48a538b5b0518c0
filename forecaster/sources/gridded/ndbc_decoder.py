"""Take the columns of one of NDBC's netCDF files, under the names of its text files. Runs in the child process."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from forecaster.core.errors import InputError
from forecaster.sources.gridded import cf_time
from forecaster.sources.gridded.fields import Columns, Extract, Field, Place
from forecaster.sources.gridded.netcdf_decoder import open_dataset


def decode(path: Path, places: Sequence[Place | None], columns: Columns) -> list[Extract]:
    fields = []
    with open_dataset(path) as dataset:
        if "time" not in dataset.variables:
            raise InputError("has no `time` variable: use the file as NDBC wrote it")
        times = cf_time.to_seconds(dataset["time"].to_numpy(), dataset["time"].attrs.get("units", ""), "standard")
        for name, array in dataset.data_vars.items():
            if "time" in array.dims and array.size == len(times) and array.dtype.kind in "fiu":
                column = str(array.attrs.get("short_name", name)).upper()
                # NDBC measures to hundredths at best, which single precision blurs.
                values = array.to_numpy().astype(np.float64).ravel().round(2)
                known = np.flatnonzero(np.isfinite(values) & np.isfinite(times))
                fields += [Field(column, float(values[i]), None, None, int(times[i])) for i in known]
    return [{"fields": fields} for _ in places]
