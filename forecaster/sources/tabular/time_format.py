"""Stamps in a form that the operator spells out, as for strptime."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_ZONE_NAME = r"\b(?P<name>[A-Z]{1,4}T|UTC|MES?Z)\b"


def respell_by_format(cells: pa.Array, time_format: str) -> pa.Array:
    """Return stamps as ISO 8601. One that does not fit gets a question mark, so that nothing else reads it."""
    directives = set(re.findall("%(.)", time_format))
    zoned = "z" in directives
    names: pa.Array | str = "Z" * zoned
    if "Z" in directives:
        # strptime knows few short names of zones. They are passed on, to be read as in any other stamp.
        names = names or pc.coalesce(pc.struct_field(pc.extract_regex(cells, _ZONE_NAME), "name"), "?")
        texts, time_format = pc.replace_substring_regex(cells, _ZONE_NAME, ""), time_format.replace("%Z", "")
    else:
        texts = cells
    times = pd.to_datetime(texts.to_pandas(), format=time_format, errors="coerce", utc=zoned).dt.tz_localize(None)
    stamps = pa.array(times.dt.round("s").dt.as_unit("s"))
    if not directives & {"H", "I"}:
        stamps, names = stamps.cast(pa.date32()), ""
    spelled = pc.binary_join_element_wise(stamps.cast(pa.string()), names, "")
    return pc.coalesce(spelled, pc.binary_join_element_wise(cells, "?", ""))
