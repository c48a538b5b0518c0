"""What a GRIB message holds. Runs in the child process.

The usual fields are known by their numeric codes, because ecCodes changes its names.
"""

from typing import NamedTuple

import cfgrib

from forecaster.core.errors import InputError
from forecaster.sources.gridded.fields import Columns, replaced, unit_of


class Meaning(NamedTuple):
    variable: str
    scale: float = 1
    offset: float = 0
    total: bool | None = None
    """Its unit is one of energy. None where the message's own unit is to say."""


_GHI, _DIRECT, _DIFFUSE = Meaning("ghi"), Meaning("ghi_direct"), Meaning("ghi_diffuse")
_PRESSURE, _U, _V = Meaning("pressure"), Meaning("wind_u"), Meaning("wind_v")
_TEMPERATURE, _DEW_POINT = Meaning("temp_air", 1, -273.15), Meaning("temp_dew", 1, -273.15)
_CLOUD, _CLOUD_FRACTION = Meaning("cloud_cover"), Meaning("cloud_cover", 100)
_HUMIDITY, _SPEED, _DIRECTION = Meaning("relative_humidity"), Meaning("wind_speed"), Meaning("wind_direction")

_NOAA, _ECMWF, _MET_OFFICE = (7, 8, 59), 98, 74
_ICON = (78, 80, 200, 215, 250)
"""DWD, and the centres that run ICON or COSMO with its local tables."""
# By category and number in discipline 0, then the level.
_EDITION_2 = {
    (4, 7, "surface"): _GHI,
    (4, 3, "surface"): _GHI,
    (4, 13, "surface"): _DIRECT,
    (4, 14, "surface"): _DIFFUSE,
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
_ECMWF_OTHERS = {(0, 6, 192): _CLOUD_FRACTION, (235, 35): _GHI}
_NOAA_GHI = {(0, 4, 192), *((table, 204) for table in (1, 2, 3, 130, 131))}
_ICON_RADIATION = {(0, 4, 198): _DIRECT, (0, 4, 199): _DIFFUSE, (201, 22): _DIRECT, (201, 23): _DIFFUSE}
_CODE_1, _CODE_2 = ("table2Version", "indicatorOfParameter"), ("discipline", "parameterCategory", "parameterNumber")
_LEVEL_UNITS = {"heightAboveGround": "m", "isobaricInhPa": "hPa"}
_NOT_VALUES = ("es", "ses", "taes", "cs", "ep", "fp", "efi", "efic", "sot", "pb", "pd", "ea", "ef")
"""ECMWF's types of data for spreads, probabilities and errors, which in edition 1 have the code of the value itself."""
# Forecasts and ensemble members, at an instant and over an interval. The rest are probabilities and the like.
_PLAIN_TEMPLATES = (0, 1, 8, 11, 60, 61)
_ENSEMBLE_STATISTICS = (2, 12)


def number_of(message: cfgrib.Message, key: str) -> int:
    return message.message_get(key, int, default=-1)


def _kind_of_level(message: cfgrib.Message) -> int:
    first_edition = number_of(message, "edition") == 1
    return number_of(message, "indicatorOfTypeOfLevel" if first_edition else "typeOfFirstFixedSurface")


def _level(message: cfgrib.Message) -> str | None:
    kind = _kind_of_level(message)
    if kind == (105 if number_of(message, "edition") == 1 else 103):
        return {0: "surface", 1: "screen", 2: "screen", 10: "mast"}.get(number_of(message, "level"))
    return {1: "surface", 10: "column", 200: "column"}.get(kind)


def _statistic(message: cfgrib.Message) -> str:
    """Return what the message holds in place of a value or its mean, or nothing."""
    if number_of(message, "edition") == 1:
        kind = message.message_get("marsType", str, default="")
        if kind in _NOT_VALUES:
            return "spread" if kind == "es" else kind
    elif (template := number_of(message, "productDefinitionTemplateNumber")) not in _PLAIN_TEMPLATES:
        derived = number_of(message, "derivedForecast") if template in _ENSEMBLE_STATISTICS else None
        if derived is None:
            return f"template{template}"
        if derived not in (0, 1):
            return "spread" if derived in (2, 4) else f"statistic{derived}"
    return "" if message["stepType"] in ("instant", "avg", "accum") else message["stepType"]


def _code(message: cfgrib.Message) -> tuple[int, ...]:
    first_edition = number_of(message, "edition") == 1
    return tuple(number_of(message, key) for key in (_CODE_1 if first_edition else _CODE_2))


def _usual(message: cfgrib.Message) -> Meaning | None:
    centre, code = number_of(message, "centre"), _code(message)
    level = _level(message) or ""
    if centre in _NOAA and code in _NOAA_GHI and level == "surface":
        return _GHI
    if centre == _MET_OFFICE and code in ((1, 116), (2, 116), (3, 116)) and level == "surface":
        return _GHI
    if centre in _ICON and code in _ICON_RADIATION and level == "surface":
        return _ICON_RADIATION[code]
    if _ECMWF in (centre, number_of(message, "subCentre")):
        if code[:-1] in ((128,), (192, 128)):
            return _ECMWF_TABLE_128.get(code[-1])
        if code in _ECMWF_OTHERS:
            return _ECMWF_OTHERS[code]
    if len(code) == len(_CODE_1):
        return _EDITION_1.get((code[1], level)) if code[0] <= 3 else None
    return _EDITION_2.get((code[1], code[2], level)) if code[0] == 0 else None


def _names(message: cfgrib.Message) -> list[str]:
    """Return what `columns` may call a message, like `t@850hPa`, `0-0-0@850hPa` or `2t:max`; the plainest first."""
    kind = message.message_get("typeOfLevel", str, default="unknown")
    top, bottom = (message.message_get(key, float, default=0) for key in ("topLevel", "bottomLevel"))
    height = f"{top:g}" if top == bottom else f"{top:g}-{bottom:g}"
    if kind == "unknown":
        kind = f"level{_kind_of_level(message)}"
    if kind in _LEVEL_UNITS:
        level = f"@{height}{_LEVEL_UNITS[kind]}"
    else:
        level = "" if kind == "surface" else f"@{kind}" + (f"={height}" if top or bottom else "")
    names = [f"{'-'.join(map(str, _code(message)))}{level}"]
    if (short := message.message_get("shortName", str, default="unknown")) not in ("unknown", "~"):
        # A name like 2t or tcc says its level.
        names = [short] * (short[0].isdigit() or _level(message) == "column") + [f"{short}{level}", *names]
    return [f"{name}:{statistic}" for name in names] if (statistic := _statistic(message)) else names


def described(message: cfgrib.Message) -> str:
    name = message.message_get("name", str, default="unknown")
    return _names(message)[0] + ("" if name == "unknown" else f" ({name})")


def meanings(message: cfgrib.Message, columns: Columns) -> list[Meaning]:
    """Return the variables that `columns` takes from a message, or else the one that it usually is."""
    names = _names(message) if columns else []
    if chosen := [variable for variable, (name, _) in columns.items() if name in names]:
        return [_chosen(message, variable, *columns[variable]) for variable in chosen]
    usual = _usual(message)
    return [usual] if usual and not replaced(usual.variable, columns) and not _statistic(message) else []


def _chosen(message: cfgrib.Message, variable: str, name: str, given: str | None) -> Meaning:
    try:
        unit = unit_of(variable, given or message.message_get("units", str, default="unknown"))
    except InputError as error:
        raise InputError(f"field {name}: {error}") from None
    return Meaning(variable, unit.scale, unit.offset, unit.total)
