"""Stamps in a form that the operator spells out, as for strptime."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def respell_by_format(cells: pa.Array, time_format: str) -> pa.Array:
    """Return stamps as ISO 8601. One that does not fit gets a question mark, so that nothing else reads it."""
    directives = set(re.findall("%(.)", time_format))
    zoned = "z" in directives
    times = pd.to_datetime(cells.to_pandas(), format=time_format, errors="coerce", utc=zoned).dt.tz_localize(None)
    stamps = pa.array(times.dt.round("s").dt.as_unit("s"))
    if not directives & {"H", "I"}:
        stamps, zoned = stamps.cast(pa.date32()), False
    spelled = pc.binary_join_element_wise(stamps.cast(pa.string()), "Z" * zoned, "")
    return pc.coalesce(spelled, pc.binary_join_element_wise(cells, "?", ""))
