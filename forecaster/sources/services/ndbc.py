"""Buoys and coastal stations of NOAA's National Data Buoy Center.

Times are UTC. Radiation and standard meteorology come in separate files. Realtime files run newest first and write MM
for a missing value; checked ones write nines, as many as the column is wide, so 99° and 999.0 hPa are real.
"""

import re
import zlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import structlog

from forecaster.config.sources.services import NdbcSettings
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources import download, files, records
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.hints import Hints
from forecaster.sources.records import Records, calendar_days, whole

log = structlog.get_logger()

_HEADER = re.compile(r'(?m)^[" \t]*#?YY(?:YY)?["\s,;|]+MM["\s,;|]+DD["\s,;|]+hh\b')
_OLD_NAMES = {"WD": "WDIR", "BAR": "PRES", "BARO": "PRES", "SRAD": "SRAD1"}
# The shortest run of nines that marks a missing value.
_NINES = {
    **dict.fromkeys(("WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "PTDY", "TIDE", "ATMP", "WTMP", "DEWP"), 99),
    **dict.fromkeys(("WDIR", "MWD"), 999),
    **dict.fromkeys(("PRES", "SRAD1", "SWRAD", "LWRAD"), 9999),
}
_VARIABLES = {
    "ATMP": "temp_air",
    "DEWP": "temp_dew",
    "WSPD": "wind_speed",
    "GST": "wind_gust",
    "WDIR": "wind_direction",
    "PRES": "pressure",
}
_RADIATION = ("SWRAD", "SRAD1", "LWRAD")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FIRST_YEAR = 1970
_REFRESH = 10 * MINUTE
_SPACING = 0.2
"""The seconds between downloads of the real-time files, and between any two requests. Judgements, to spare the
service."""


def is_netcdf(path: Path) -> bool:
    return bool(re.match(r"CDF[\x01\x02\x05]|.HDF\n", files.head(path, 16)))


def recognises(path: Path) -> bool:
    if is_netcdf(path):
        return "National Data Buoy Center" in files.head(path, 65536)
    return bool(_HEADER.search(files.head(path)))


def read_file(path: Path, hints: Hints) -> list[Rows]:
    return _read(path, None)


def _read(path: Path, window: int | None) -> list[Rows]:
    if not is_netcdf(path):
        return parse(str(path), files.read_text(path, records.MAX_BYTES), window)
    from forecaster.sources.gridded import child, fields

    [[extract]] = child.decode("ndbc", [path], [None])
    if "error" in extract:
        raise (ForecasterError if extract.get("passing") else InputError)(f"{path}: {extract['error']}")
    found = pd.DataFrame(extract["fields"], columns=fields.Field._fields)
    table = found.pivot_table("value", "end", "variable", "last")
    columns = {name: table[name].to_numpy() for name in table}
    return [Rows(frame) for frame in _frames(str(path), table.index.to_numpy(np.int64), columns, window)]


def parse(name: str, text: str, window: int | None = None) -> list[Rows]:
    """Read a text file of any generation, or several that were joined."""
    lines = text.split("\n")
    headers = [index for index, line in enumerate(lines) if _HEADER.match(line)]
    if not headers:
        raise InputError(f"{name}: has no NDBC header, which begins with YY MM DD hh: use the file as NDBC wrote it")
    found = []
    for header, stop in pairwise([*headers, len(lines)]):
        # Some years gain the tide column part of the way through.
        table = Records(name, lines, header, range(header + 1, stop), optional=int("TIDE" in lines[header]))
        time = _times(table)
        names = {_OLD_NAMES.get(column, column): column for column in table.columns}
        values = {new: table.numbers(old, ("MM", "/", "//", "///")) for new, old in names.items() if new in _NINES}
        read = table.rows(time, time, values)
        columns = {column: read.frame[column].to_numpy() for column in values}
        first, *rest = _frames(name, read.frame["end"].to_numpy(), columns, window)
        found += [Rows(first, read.rejected, read.reasons), *map(Rows, rest)]
    return found


def _times(table: Records) -> Times:
    if table.columns[1:4] != ["MM", "DD", "hh"]:
        raise InputError(f"{table.name}: its header mixes separators: use the file as NDBC wrote it")
    year, month, day, hour = (table.numbers(column) for column in table.columns[:4])
    minute = table.numbers("mm") if "mm" in table.columns else np.zeros(len(year))
    days, real = calendar_days(year + np.select([year < 70, year < 100], [2000, 1900], 0), month, day)
    table.reject(~real, "DD", "is not a day of that line's month and year")
    table.reject(~(whole(hour, 0, 23) & whole(minute, 0, 59)), "hh", "with its minutes is not a time of day")
    return np.where(table.good, days * DAY + hour * HOUR + minute * MINUTE, 0).astype(np.int64)


def _frames(name: str, time: Times, given: Mapping[str, Floats], window: int | None) -> list[pd.DataFrame]:
    """Return weather as instants and radiation as means. `time` is in order."""
    columns = {}
    for column, values in given.items():
        if column in _NINES:
            nines = [code for code in (99, 999, 9999, 99999) if code >= _NINES[column]]
            columns[column] = np.where(np.isin(values, nines), np.nan, values * (100 if column == "PRES" else 1))
    if not columns:
        raise InputError(f"{name}: has neither standard meteorology nor radiation: use NDBC's stdmet or srad files")
    frames = []
    radiation = {column: columns.pop(column) for column in _RADIATION if column in columns}
    if radiation:
        nothing = np.full(len(time), np.nan)
        # The thermopile (SWRAD) is the better sensor. Which of the two a station has changes over the years.
        thermopile, longwave = radiation.get("SWRAD", nothing), radiation.get("LWRAD", nothing)
        ghi = np.where(np.isnan(thermopile), radiation.get("SRAD1", nothing), thermopile)
        start = time - (_windows(time, ~np.isnan(ghi)) if window is None else window)
        frame = pd.DataFrame({"start": start, "end": time, "ghi": ghi})
        frames.append(frame if np.isnan(longwave).all() else frame.assign(lwrad=longwave))
    if columns:
        weather = {
            _VARIABLES.get(column, column.lower()): values
            for column, values in columns.items()
            if column in _VARIABLES or not np.isnan(values).all()
        }
        frames.append(pd.DataFrame({"start": time, "end": time, **weather}))
    return frames


def _windows(time: Times, reported: np.ndarray) -> Times:
    """Return the usual time between the reports around each one, up to an hour."""
    stamps = np.unique(time[reported])
    if len(stamps) < 2:
        return np.full(len(time), HOUR)
    usual = pd.Series(np.diff(stamps)).rolling(13, center=True, min_periods=1).quantile(0.25, "lower").to_numpy()
    return usual[(np.searchsorted(stamps, time) - 1).clip(0, len(usual) - 1)].clip(max=HOUR).astype(np.int64)


def _unpacked(body: bytes) -> bytes:
    if not body.startswith(b"\x1f\x8b"):
        return body
    unpacker = zlib.decompressobj(wbits=31)
    text = unpacker.decompress(body, records.MAX_BYTES)
    if not unpacker.eof:
        raise zlib.error("it is cut short, or unpacks to more than the limit")
    return text


def _flaw(body: bytes) -> str | None:
    try:
        text = _unpacked(body)
    except zlib.error as error:
        return f"the answer cannot be unpacked: {error}"
    whole_file = _HEADER.search(files.decode(text[:4096])) and text.endswith(b"\n")
    return None if whole_file else "the answer is not a whole NDBC file"


class NdbcSource(Source[NdbcSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        if self.settings.path:
            yield from files.file_parts(self.settings.path, partial(_read, window=self.settings.radiation_window))
            return
        for suffix in ("txt", "srad"):
            yield Part(f"realtime {suffix}", str(now // _REFRESH), partial(self._realtime, suffix))

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        if self.settings.path:
            return
        first, last, today = (datetime.fromtimestamp(time, UTC) for time in (since, min(until - 1, now), now))
        for year in range(max(first.year, _FIRST_YEAR), last.year + 1):
            # A year's own file appears some months after it has ended.
            settled = year < today.year - 1
            months = range(0) if settled else range(1, 13 if year < today.year else today.month)
            for kind, letter in (("stdmet", "h"), ("srad", "r")):
                fingerprint = "settled" if settled else f"{today:%Y-%m-%d}"
                yield Part(f"{kind} {year}", fingerprint, partial(self._year, kind, letter, year, months))

    def _realtime(self, suffix: str) -> list[Rows]:
        path = f"realtime2/{str(self.settings.station).upper()}.{suffix}"
        if found := self._download(path):
            return found
        if suffix == "txt":
            raise ForecasterError(
                f"{self.settings.url}/data/{path}: no such file: check `station`, and that it reports"
            )
        log.info("the station reports no radiation at present", station=self.settings.station)
        return []

    def _year(self, kind: str, letter: str, year: int, months: range) -> list[Rows]:
        station = str(self.settings.station).lower()
        if found := self._download(f"historical/{kind}/{station}{letter}{year}.txt.gz"):
            return found
        for month in months:
            folder = f"{kind}/{_MONTHS[month - 1]}"
            found += self._download(f"{folder}/{station}{month:x}{year}.txt.gz") or self._download(
                f"{folder}/{station}.txt"
            )
        if not found:
            log.warning("NDBC has no such file for this year", station=self.settings.station, kind=kind, year=year)
        return found

    def _download(self, path: str) -> list[Rows]:
        """Return nothing for a file that does not exist."""
        url = f"{self.settings.url}/data/{path}"
        try:
            body = download.fetch(url, spacing=_SPACING, flaw=_flaw)
        except download.Absent:
            return []
        return parse(url, files.decode(_unpacked(body)), self.settings.radiation_window)


SOURCE = NdbcSource
