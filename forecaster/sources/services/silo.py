"""SILO's daily Australian weather: APSIM, standard, alldata and CSV files, and its two point services.

Days are local. Radiation is derived from cloud and sunshine, and where SILO has nothing it gives the long-term
average for the date, marked by a source code that begins with 7. Errors come as text with status 200.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import structlog

from forecaster.config.sources.services import SiloSettings
from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.calendar import day_start
from forecaster.core.clock import HOUR
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources import download, files, records
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.hints import Hints
from forecaster.sources.records import Records, calendar_days, whole

log = structlog.get_logger()

# Each variable's factor from SILO's unit, and its headings in the CSV, APSIM and standard formats.
_VARIABLES: dict[str, tuple[float, tuple[str, ...]]] = {
    "ghi": (1e6, ("radiation", "radn")),
    "temp_air_max": (1, ("max_temp", "maxt", "t.max")),
    "temp_air_min": (1, ("min_temp", "mint", "t.min")),
    "precipitation": (1, ("daily_rain", "rain")),
    "evaporation": (1, ("evap_pan", "evap", "pan")),
    "vapour_pressure": (100, ("vp",)),
    "vapour_pressure_deficit": (100, ("vp_deficit",)),
    "relative_humidity_at_max": (1, ("rh_tmax", "rhmaxt")),
    "relative_humidity_at_min": (1, ("rh_tmin", "rhmint")),
    "pressure_msl": (100, ("mslp", "mslpres")),
    "evaporation_synthetic": (1, ("evap_syn", "span")),
    "evaporation_combined": (1, ("evap_comb", "evsp")),
    "evaporation_lake": (1, ("evap_morton_lake", "mlake")),
    "evapotranspiration_short_crop": (1, ("et_short_crop", "fao56")),
    "evapotranspiration_tall_crop": (1, ("et_tall_crop", "ascepm")),
    "evapotranspiration_actual": (1, ("et_morton_actual", "mact")),
    "evapotranspiration_potential": (1, ("et_morton_potential", "mpot")),
    "evapotranspiration_wet": (1, ("et_morton_wet", "mwet")),
}
_MISSING = (-99.9, -99, -999, -9999, 999.9, 9999.9)
_GAP = r'["\s,;|]+'
_HEADER = re.compile(
    rf'^[" \t]*(?:(?:station|latitude{_GAP}longitude){_GAP}YYYY-MM-DD|date{_GAP}day{_GAP}(?:date2{_GAP})?t\.max'
    r"|(?=.*YYYY-MM-DD).*(?:radiation|daily_rain|max_temp)_source"
    r"|(?=.*\byear\b)(?=.*\bday\b)(?=.*\bradn\b)(?=.*\bmaxt\b)\w.*)",
    re.IGNORECASE,
)
_REQUESTED = "JXNREVHGM"
"""Radiation, both temperatures, rain, evaporation, vapour pressure, both humidities and pressure."""
_FIRST_YEAR = 1889
"""Where SILO's record begins."""
_REVISED_DAYS = 90
"""SILO revises recent days, so this many are asked for again. The number is a judgement."""
_REFRESH = 3 * HOUR
_SPACING = 1.0
"""The seconds between downloads of the recent days, and between any two requests. Judgements, to spare the service."""


def recognises(path: Path) -> bool:
    return _find_header(files.head(path, 16384).split("\n")) is not None


def read_file(path: Path, hints: Hints) -> list[Rows]:
    text = files.read_text(path, records.MAX_BYTES)
    if not (zone := hints.timezone):
        zone = _zone_of(text[:16384])
        log.info("SILO's days are local; give --timezone if this zone is wrong", file=str(path), timezone=zone)
    return [parse(str(path), text, zone, keep_averages=True)]


def parse(name: str, text: str, zone: str, *, keep_averages: bool = False) -> Rows:
    """Read any of the formats. A long-term average is no day's radiation, so it is left out unless asked for."""
    lines = text.split("\n")
    header = _find_header(lines)
    if header is None:
        raise InputError(f"{name}: has no SILO header: ask SILO for the csv, standard, alldata or apsim format")
    table = Records(name, lines, header, range(header + 1, len(lines)))
    headings = {column.lower(): column for column in table.columns}
    days = _days(table, headings)
    start, end = day_start(days, zone), day_start(days + 1, zone)
    values = {}
    for variable, (factor, spellings) in _VARIABLES.items():
        if column := next((headings[spelling] for spelling in spellings if spelling in headings), None):
            given = table.numbers(column, ("?", "*"))
            # 999.9 hPa is a real pressure.
            codes = [code for code in _MISSING if (variable, code) != ("pressure_msl", 999.9)]
            values[variable] = np.where(np.isin(given, codes), np.nan, given * factor)
    if not values:
        raise InputError(f"{name}: line {header + 1} names none of SILO's variables: ask SILO for radiation")
    if "ghi" in values:
        values["ghi"] /= end - start
        if not keep_averages:
            values["ghi"][_is_average(table, headings)] = np.nan
    return table.rows(start, end, values)


def _find_header(lines: list[str]) -> int | None:
    return next((index for index, line in enumerate(lines[:300]) if _HEADER.match(line[:2000])), None)


def _days(table: Records, headings: Mapping[str, str]) -> Ints:
    if "year" in headings and "day" in headings:
        column, year = headings["day"], table.numbers(headings["year"])
        ordinal, one = table.numbers(column), np.ones(len(year))
        first, real = calendar_days(year, one, one)
        real &= whole(ordinal, 1, 366) & (ordinal <= calendar_days(year + 1, one, one)[0] - first)
        table.reject(~real, column, "is not a day of that line's year")
        return np.where(real, first + np.where(real, ordinal, 1).astype(np.int64) - 1, 0)
    if not (column := headings.get("yyyy-mm-dd") or headings.get("date", "")):
        raise InputError(f"{table.name}: has no column of dates: use the file as SILO wrote it")
    text = table.text(column)
    if "metadata" in headings and "radiation" in headings:
        # A short request is padded with lines that hold only notes.
        table.skip(((text == "") & (table.text(headings["radiation"]) == "")).to_numpy())
    elif "metadata" in headings:
        table.skip((text == "").to_numpy())
    fields: Floats = text.str.extract(r"^([0-9]{4})[-/.]?([0-9]{2})[-/.]?([0-9]{2})(?:[ T]0?0:00(?::00)?)?$").to_numpy(
        np.float64, na_value=np.nan
    )
    # The alldata format opens with a dummy line, for spreadsheets to sense the columns by.
    table.skip(fields[:, 0] == 1770)
    days, real = calendar_days(*fields.T)
    table.reject(~real, column, "is not a date written year first")
    return np.where(real, days, 0)


def _is_average(table: Records, headings: Mapping[str, str]) -> Bools:
    if column := headings.get("radiation_source") or headings.get("ssl"):
        return (table.text(column) == "75").to_numpy()
    if "code" in headings and [heading.lower() for heading in table.columns[2:3]] == ["radn"]:
        return table.text(headings["code"]).str.fullmatch(r"7\d{5}").to_numpy()
    return np.zeros(len(table.good), bool)


def _zone_of(notes: str) -> str:
    """Return the zone of the state that a file's position is in, by the borders' main lines."""
    found = re.search(r"(-[1-4]\d\.\d+)\D[\s\S]{0,600}?(?<![\d.])(1[1-5]\d\.\d{2,})", notes)
    latitude, longitude = map(float, found.groups()) if found else (-27, 153)
    if longitude < 129:
        return "Australia/Perth"
    if latitude > -26:
        return "Australia/Darwin" if longitude < 138 else "Australia/Brisbane"
    if longitude < 141:
        return "Australia/Adelaide"
    return "Australia/Brisbane" if latitude > -29 else "Australia/Sydney"


class SiloSource(Source[SiloSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        if self.settings.path:
            yield from files.file_parts(self.settings.path, self._read_file)
            return
        # Recent days are revised as late reports come in, and an outage is made good.
        last_read = min(int(seen.get("recent", now)), now)
        first = self._date(last_read) - timedelta(_REVISED_DAYS)
        yield Part("recent", str(now // _REFRESH * _REFRESH), partial(self._download, first, self._yesterday(now)))

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        if self.settings.path:
            return
        first, last = max(self._date(since), date(_FIRST_YEAR, 1, 1)), min(self._date(until - 1), self._yesterday(now))
        for decade in range(first.year // 10 * 10, last.year + 1, 10):
            start, finish = max(first, date(decade, 1, 1)), min(last, date(decade + 9, 12, 31))
            if start <= finish:
                yield Part(f"{decade}s", f"{start}/{finish}", partial(self._download, start, finish))

    def _date(self, time: int) -> date:
        return datetime.fromtimestamp(time, ZoneInfo(self.site.timezone)).date()

    def _yesterday(self, now: int) -> date:
        return self._date(now) - timedelta(1)

    def _read_file(self, path: Path) -> list[Rows]:
        return [parse(str(path), files.read_text(path, records.MAX_BYTES), self.site.timezone)]

    def _download(self, start: date, finish: date) -> list[Rows]:
        settings, site = self.settings, self.site
        if settings.station:
            service, place = "PatchedPointDataset", {"station": str(settings.station)}
        elif -44 <= site.latitude <= -10 and 112 <= site.longitude <= 154:
            latitude, longitude = (f"{round(degrees * 20) / 20:.2f}" for degrees in (site.latitude, site.longitude))
            # SILO's reference has the short names, and a recorded request the long ones.
            service, place = "DataDrillDataset", {"lat": latitude, "lon": longitude}
            place |= {"latitude": latitude, "longitude": longitude}
        else:
            raise InputError(
                f"{site.latitude}, {site.longitude} is outside SILO's grid, which covers Australia: check the site's "
                "`latitude` (negative in the south) and `longitude`"
            )
        url = f"{settings.url}/{service}.php"
        period = {"start": f"{start:%Y%m%d}", "finish": f"{finish:%Y%m%d}"}
        account = {"username": settings.email or "", "password": "apirequest"}
        params = {**place, **period, "format": "csv", "comment": _REQUESTED, **account}
        text = files.decode(download.fetch(url, params=params, spacing=_SPACING))
        if _find_header(text.split("\n")) is None:
            raise ForecasterError(f"{url}: SILO answered {' '.join(text.split())[:200]!r}: check `station` and `email`")
        return [parse(url, text, site.timezone)]


SOURCE = SiloSource
