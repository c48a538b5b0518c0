"""Area-averaged time series from NASA's Giovanni, such as MODIS aerosol.

Notes come first, among them each column's fill value. A day or month is stamped at its start, in UTC.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.config.sources.services import GiovanniSettings
from forecaster.core.arrays import Times
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError
from forecaster.sources import files, records
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.hints import Hints
from forecaster.sources.records import Records

_HEADER = re.compile(r'\s*"?time"?\s*[,;\t|]', re.IGNORECASE)
_FILL = re.compile(r'(?m)^\W*Fill\sValue[^\n]*?\):["\s,;|]*([-+\d.eE]+)')
_STAMP = r"^([0-9]{4}[-/][0-9]{2}[-/][0-9]{2})(?:[ T]([0-9]{1,2}:[0-9]{2})(:[0-9]{2})?Z?)?$"


def recognises(path: Path) -> bool:
    start = files.head(path, 16384)
    return bool(re.search(r"User\sStart\sDate:", start) and re.search(r"Fill\sValue", start))


def read_file(path: Path, hints: Hints) -> list[Rows]:
    return [parse(str(path), files.read_text(path, records.MAX_BYTES))]


def parse(name: str, text: str) -> Rows:
    lines = text.split("\n")
    header = next((index for index, line in enumerate(lines[:300]) if _HEADER.match(line)), None)
    if header is None:
        raise InputError(f"{name}: has no line that begins with `time`: export an area-averaged time series as CSV")
    notes = "\n".join(lines[:header])
    table = Records(name, lines, header, range(header + 1, len(lines)))
    if len(table.columns) < 2:
        raise InputError(f"{name}: line {header + 1} names no variable: export the series again")
    fills = [-9999, *pd.to_numeric(_FILL.findall(notes), errors="coerce")]
    pieces = table.text(table.columns[0]).str.extract(_STAMP)
    spelt = pieces[0].str.replace("/", "-") + " " + pieces[1].fillna("00:00") + pieces[2].fillna(":00")
    stamps = pd.to_datetime(spelt, format="%Y-%m-%d %H:%M:%S", errors="coerce")
    table.reject(stamps.isna().to_numpy(), table.columns[0], "is not a date written like 2024-06-15")
    start = np.where(table.good, stamps.to_numpy("datetime64[s]").astype(np.int64), 0)
    values = {}
    for column in filter(None, table.columns[1:]):
        given = table.numbers(column)
        variable = _variable(column)
        # A fill value of single precision is rounded differently in the notes and in the rows.
        filled = np.isclose(given[:, None], fills, rtol=1e-6, atol=0).any(axis=1)
        values[_plain(column) if variable in values else variable] = np.where(filled, np.nan, given)
    return table.rows(start, _ends(start, start[table.good], notes), values)


def _plain(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_").lower()


def _variable(column: str) -> str:
    """Name a column without its product's version, so that a later export carries on the same series."""
    if re.search(r"AOD_550|Aerosol_Optical_Depth_(550|Land_Ocean)", column):
        return "aod550"
    match = re.fullmatch(r"(?:mean_)?M[OYC]D08_[DEM]3(?:_\d+)+_(.+?)(?:_Mean)*", column)
    # The prefix keeps a satellite's or a model's value from passing for a measurement at the site.
    return f"giovanni_{_plain(match[1] if match else column.removeprefix('mean_'))}"


def _ends(start: Times, good: Times, notes: str) -> Times:
    def months(times: Times) -> np.ndarray:
        return times.astype("datetime64[s]").astype("datetime64[M]")

    steps = np.diff(np.unique(good)).astype(np.int64)
    on_firsts = (months(good).astype("datetime64[s]").astype(np.int64) == good).all()
    if on_firsts and (len(steps) or re.search(r"(?i)monthly|_M3_", notes)):
        return (months(start) + 1).astype("datetime64[s]").astype(np.int64)
    if "_E3_" in notes:
        return start + 8 * DAY
    return start + (DAY if not len(steps) or (steps % DAY == 0).all() else int(steps.min()))


class GiovanniSource(Source[GiovanniSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        return files.file_parts(self.settings.path, lambda path: read_file(path, Hints()))


SOURCE = GiovanniSource
