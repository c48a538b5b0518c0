"""Take values from GRIB messages. Runs in the child process.

Messages are read one by one from cfgrib's stream, not as a dataset: a dataset drops the start of each mean, cannot
mix level types or grids, and leaves an index beside the file. They are known by their numeric codes, because ecCodes
changes its names.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import cfgrib
import eccodes
import numpy as np

from forecaster.sources.gridded import nearest
from forecaster.sources.gridded.fields import Extract, Field, Place, extract_of

MAX_POINTS = 100_000_000


class _Meaning(NamedTuple):
    variable: str
    scale: float = 1
    offset: float = 0


_GHI, _PRESSURE, _U, _V = _Meaning("ghi"), _Meaning("pressure"), _Meaning("wind_u"), _Meaning("wind_v")
_TEMPERATURE, _DEW_POINT = _Meaning("temp_air", 1, -273.15), _Meaning("temp_dew", 1, -273.15)
_CLOUD, _CLOUD_FRACTION = _Meaning("cloud_cover"), _Meaning("cloud_cover", 100)
_HUMIDITY, _SPEED, _DIRECTION = _Meaning("relative_humidity"), _Meaning("wind_speed"), _Meaning("wind_direction")

_NOAA, _ECMWF = (7, 8, 59), 98
# By category and number in discipline 0, then the level.
_EDITION_2 = {
    (4, 7, "surface"): _GHI,
    (4, 3, "surface"): _GHI,
    (0, 0, "screen"): _TEMPERATURE,
    (0, 6, "screen"): _DEW_POINT,
    (1, 1, "screen"): _HUMIDITY,
    (2, 0, "mast"): _DIRECTION,
    (2, 1, "mast"): _SPEED,
    (2, 2, "mast"): _U,
    (2, 3, "mast"): _V,
    (3, 0, "surface"): _PRESSURE,
    (6, 1, "column"): _CLOUD,
    (6, 1, "surface"): _CLOUD,
}
_EDITION_1 = {
    (117, "surface"): _GHI,
    (11, "screen"): _TEMPERATURE,
    (17, "screen"): _DEW_POINT,
    (52, "screen"): _HUMIDITY,
    (31, "mast"): _DIRECTION,
    (32, "mast"): _SPEED,
    (33, "mast"): _U,
    (34, "mast"): _V,
    (1, "surface"): _PRESSURE,
    (71, "column"): _CLOUD,
    (71, "surface"): _CLOUD,
}
_ECMWF_TABLE_128 = {
    169: _GHI,
    167: _TEMPERATURE,
    168: _DEW_POINT,
    165: _U,
    166: _V,
    164: _CLOUD_FRACTION,
    134: _PRESSURE,
}
_REANALYSES = ("ea", "l5", "ei", "e4", "e6", "ep", "rr")
_ERA5_LAND = "l5"
_PARALLELS = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
# Forecasts and ensemble members, at an instant and over an interval. The rest are probabilities and the like.
_PLAIN_TEMPLATES = (0, 1, 8, 11, 60, 61)
_ENSEMBLE_STATISTICS = (2, 12)


def _number(message: cfgrib.Message, key: str) -> int:
    return message.message_get(key, int, default=-1)


def _level(message: cfgrib.Message, first_edition: bool) -> str | None:
    kind = _number(message, "indicatorOfTypeOfLevel" if first_edition else "typeOfFirstFixedSurface")
    if kind == (105 if first_edition else 103):
        return {0: "surface", 1: "screen", 2: "screen", 10: "mast"}.get(_number(message, "level"))
    return {1: "surface", 10: "column", 200: "column"}.get(kind)


def _meaning(message: cfgrib.Message) -> _Meaning | None:
    centre, first_edition = _number(message, "centre"), _number(message, "edition") == 1
    level = _level(message, first_edition) or ""
    if first_edition:
        table, number = _number(message, "table2Version"), _number(message, "indicatorOfParameter")
        if table == 128 and _ECMWF in (centre, _number(message, "subCentre")):
            return _ECMWF_TABLE_128.get(number)
        if centre in _NOAA and (number, level) == (204, "surface") and table in (1, 2, 3, 130, 131):
            return _GHI
        return _EDITION_1.get((number, level)) if table <= 3 else None
    template = _number(message, "productDefinitionTemplateNumber")
    ensemble_mean = template in _ENSEMBLE_STATISTICS and _number(message, "derivedForecast") in (0, 1)
    if template not in _PLAIN_TEMPLATES and not ensemble_mean:
        return None
    discipline, category, number = (_number(message, k) for k in ("discipline", "parameterCategory", "parameterNumber"))
    if centre == _ECMWF and (discipline, category) == (192, 128):
        return _ECMWF_TABLE_128.get(number)
    if centre == _ECMWF and (discipline, category, number) == (0, 6, 192):
        return _CLOUD_FRACTION
    if centre in _NOAA and (discipline, category, number, level) == (0, 4, 192, "surface"):
        return _GHI
    return _EDITION_2.get((category, number, level)) if discipline == 0 else None


def _timing(message: cfgrib.Message, meaning: _Meaning) -> Field | None:
    """Return a field with all but its value; None for a maximum, a monthly mean or another statistic."""
    kind, origin = message["stepType"], message.message_get("class", str, default="")
    # ECMWF's first edition labels its running totals as instants.
    total = meaning is _GHI and (kind == "accum" or message["units"].startswith(("J", "W m**-2 s")))
    if kind not in (("instant", "accum") if total else ("instant", "avg")):
        return None
    stamp = f"{_number(message, 'dataDate'):08}{_number(message, 'dataTime'):04}"
    run = int(datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp())
    member = max(_number(message, "number"), 0)
    message["stepUnits"] = "s"
    start, end = run + _number(message, "startStep"), run + _number(message, "endStep")
    # ERA5-Land labels each total with its last hour, although it runs from 00:00.
    if total and (start == end or origin == _ERA5_LAND):
        start = run
    return Field(meaning.variable, math.nan, None if origin in _REANALYSES else run, start, end, total, member)


class _Located(NamedTuple):
    point: nearest.Point | str
    angle: float = 0
    """By which a wind that is given along the grid's axes must be turned."""


_grids: dict[tuple[str, tuple[Place | None, ...]], list[_Located]] = {}


def _locate(message: cfgrib.Message, places: Sequence[Place | None]) -> list[_Located]:
    key = (message["md5GridSection"], tuple(places))
    if key not in _grids:
        latitudes, longitudes = (eccodes.codes_get_array(message.codes_id, k) for k in ("latitudes", "longitudes"))
        parallels = message["gridType"] in _PARALLELS
        turned = not parallels and _number(message, "uvRelativeToGrid") == 1 and len(latitudes) > 1
        _grids[key] = []
        for place in places:
            point, angle = nearest.locate(latitudes, longitudes, place, parallels=parallels), 0.0
            if turned and not isinstance(point, str):
                angle = nearest.row_angle(latitudes, longitudes, point.position, _number(message, "Ni"))
                angle += math.pi * (_number(message, "iScansNegatively") == 1)
            _grids[key].append(_Located(point, angle))
    return _grids[key]


def _fields(message: cfgrib.Message, places: Sequence[Place | None]) -> list[list[Field] | str]:
    """Return, for each place, what the message says or why it says nothing."""
    meaning = _meaning(message)
    blank = _timing(message, meaning) if meaning else None
    if not meaning or not blank:
        return [[] for _ in places]
    if _number(message, "numberOfDataPoints") > MAX_POINTS:
        raise ValueError(f"its grid has more than the limit of {MAX_POINTS:,} points")
    message["missingValue"] = missing = float(np.finfo(np.float32).max)
    values = eccodes.codes_get_values(message.codes_id)
    found: list[list[Field] | str] = []
    for point, angle in _locate(message, places):
        if isinstance(point, str):
            found.append(point)
        elif abs(value := float(values[point.position])) < missing:
            field = blank._replace(value=value * meaning.scale + meaning.offset, spacing=point.spacing)
            turn = [field._replace(variable="wind_turn", value=angle)] if angle and meaning is _U else []
            found.append([field, *turn])
        else:
            found.append([])
    return found


def decode(path: Path, places: Sequence[Place | None]) -> list[Extract]:
    fields: list[list[Field]] = [[] for _ in places]
    outside: list[str | None] = [None for _ in places]
    problems, count = [], 0
    try:
        for count, (_, message) in enumerate(cfgrib.FileStream(str(path), errors="raise").items(), 1):
            try:
                for index, found in enumerate(_fields(message, places)):
                    if isinstance(found, str):
                        outside[index] = found
                    else:
                        fields[index] += found
            except (eccodes.CodesInternalError, KeyError, ValueError, IndexError) as error:
                problems.append(f"message {count} cannot be decoded ({error})")
    except (eccodes.CodesInternalError, EOFError):
        problems.append(f"is cut short or damaged after message {count}" if count else "is not a whole GRIB file")
        problems[-1] += ": copy it again"
    else:
        if not _ends_whole(path):
            problems.append(f"is cut short after message {count}: copy it again")
    wanted = "surface radiation, cloud cover, temperature, humidity or wind"
    return [extract_of(found, problems, reason, wanted) for found, reason in zip(fields, outside, strict=True)]


def _ends_whole(path: Path) -> bool:
    """ecCodes takes the end of a file in the middle of a message for the end of the messages."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4096))
        return file.read().rstrip(b"\0\r\n\x03 ").endswith(b"7777")
