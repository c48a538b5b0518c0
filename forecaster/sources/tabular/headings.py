"""What a column's heading says that it holds."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from forecaster.core.units import Unit, find_unit, fold
from forecaster.core.variables import VARIABLES

_ROLES = {
    "run": "run runtime modelrun init inittime initialtime initialisationtime initializationtime reftime referencetime "
    "forecastreferencetime basetime issued issuetime issuedat rundate initdate issuedate",
    "cycle": "cycle runhour runcycle inithour initcycle issuehour",
    "start": "start starttime periodstart intervalstart from begin von",
    "end": "end endtime periodend intervalend to until bis",
    "stamp": "time timestamp datetime dateandtime datetimestamp validtime valid ts tmstamp stamp measurementtimestamp "
    "epoch unixtime unix zeit uhrzeit zeitstempel tijd heure timeofday datahora fechahora hhmm hrmn",
    "date": "date datum data fecha yyyymmdd messdatum",
    "year": "year yyyy yr jahr ano annee",
    "month": "month mo mon monat mes mois",
    "day": "day dy tag dia jour",
    "yearday": "doy dayofyear jday julianday yday",
    "hour": "hour hh hh24 hr hourending he hora uur stunde",
    "minute": "minute min mn minuto",
    "second": "second sec",
    "series": "station stationname stationid stationsid stn site sitename siteid sensor sensorid device deviceid "
    "stationno stationnumber bureauofmeteorologystationnumber location plant member model wbanno",
    "bookkeeping": "index indexlevel0 id row record recordno recnbr rn no nr n unnamed0 latitude longitude lat lon "
    "elevation altitude lead leadtime step utcoffset",
}
_ROLE_OF = {spelling: role for role, spellings in _ROLES.items() for spelling in spellings.split()}
_AFTER_YEAR = {
    "month": ("mm",),
    "day": ("dd", "da"),
    "hour": ("hh", "hh24"),
    "minute": ("mi", "mm"),
    "second": ("ss",),
}
TIME_ROLES = frozenset(_ROLES) - {"cycle", "series", "bookkeeping"}
_ZONE_WORDS = {"utc", "gmt", "local", "lst", "est", "cst", "mst", "pst", "akst", "hst", "cet", "mez"}
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]")
_DETAIL = re.compile(
    r"avg|ave|mean|average|averaged|smp|sample|wvt|inst|instantaneous|tot|at|in|over|minute|hourly|daily|horaria|"
    r"horario|mittel|mittelwert|media|promedio|moyenne|\d|\d+m|measured|observed|prevailing|"
    r"sensor|pyranometer|psp|[cs]mp?\d+|sr\d+|li|200r?|vent|cor|outdoor|outside|gr|weather|"
    r"(?:met|wms|station|pyr)\d*|0\d"
)
_LIGHT = {"irradiance", "irradiation", "insolation", "radiation", "irrad", "irr"}
_TOTAL = {"irradiation", "insolation", "exposure", "energy", "total", "tot", "sum"}
_VAGUE = {"irradiance", "radiation", "solar", "direct", "temp", "temperature", "humidity", "hum", "bar", "rain"}
_EVENT = {"max", "maximum", "min", "minimum", "peak", "high", "low", "gust", "tmx", "tmn", "tmax", "tmin", "duration"}
_EVENT |= {"sunrise", "sunset", "sunshine", "dawn", "dusk", "daylength", "length"}
_DEVICE = re.compile(r"(?i)(?:weather|meteo|met\b)[^,:]*[,:]")
_LEVEL = {"ghi", "horizontal", "horiz"}
_TILTED = {"poa", "gti", "plane", "tilt", "tilted", "inclined", "tracker"}
_NOT_THE_SKY = {"rear", "back", "backside", "albedo", "reflected", "diffuse", "dhi", "direct", "dni"}
_NOT_THE_AIR = {"module", "panel", "cell", "bom", "cabinet", "indoor", "inside", "soil"}
_UNIT_IN_NAME = {"tempf": "°F", "tempc": "°C", "airtf": "°F", "airtc": "°C", "slrw": "W/m²", "slrkw": "kW/m²"}
_UNIT_IN_NAME |= {"slrmj": "MJ/m²", "slrkj": "kJ/m²"}
_CODES = {
    # PVGIS
    "G(h)": ("ghi", "W/m²"),
    "Gb(n)": ("dni", "W/m²"),
    "Gd(h)": ("dhi", "W/m²"),
    "G(i)": ("poa_global", "W/m²"),
    "WS10m": ("wind_speed", "m/s"),
    "WD10m": ("wind_direction", "°"),
    # Deutscher Wetterdienst
    **dict.fromkeys(("GS_10", "FG_LBERG", "FG_STRAHL"), ("ghi", "J/cm²")),
    **dict.fromkeys(("DS_10", "FD_LBERG", "FD_STRAHL"), ("dhi", "J/cm²")),
}
"""Headings that are a provider's own, and imply their unit."""
_NAMED = {
    alias.replace(" ", "").replace("_", ""): variable.name
    for variable in VARIABLES.values()
    for alias in (variable.name, *variable.aliases.split(", "))
}


class Meaning(NamedTuple):
    variable: str | None
    unit: Unit | None = None
    rank: int = 0
    """Of several columns that could be one variable, that of the lowest rank is."""
    total: bool = False
    """The heading speaks of an amount of energy."""
    remark: str = ""
    """What stands in brackets after a known name, and is not a unit that is known."""
    vague: bool = False
    """The name, like Temp, could be that of another sensor."""


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|[%°]", fold(text))


@lru_cache(maxsize=4096)
def role(heading: str) -> str | None:
    """Return which part of a row's time or identity a column holds, if any."""
    if len(heading) > 80:
        return None
    found = words(re.sub(r"(?i)(utc|gmt) ?[+-][\d:]+", "utc", _BRACKETS.sub(" ", heading)))
    plain = [word for word in found if word not in _ZONE_WORDS]
    return _ROLE_OF.get("".join(plain)) if plain or not found else "stamp"


def roles(headings: Sequence[str]) -> list[str | None]:
    found = [role(heading) for heading in headings]
    # In a table made from GRIB by cfgrib, `time` is the run's.
    if {"time", "step", "valid_time"} <= set(headings) and "run" not in found:
        found[list(headings).index("time")] = "run"
    # MM, DD, mm and SS could be anything, but for their places after a year.
    spelled = [words(heading[:200]) or [""] for heading in headings]
    for first, own in enumerate(spelled):
        if found[first] == "year" or own[-1] in ("yyyy", "yy"):
            after = zip(_AFTER_YEAR.items(), spelled[first + 1 :], found[first + 1 :], strict=False)
            fits = [part if other == part or _is_code(name, codes) else None for (part, codes), name, other in after]
            if len(parts := list(takewhile(bool, fits))) >= 2:
                found[first : first + 1 + len(parts)] = ["year", *parts]
    return found


def _is_code(name: Sequence[str], codes: Sequence[str]) -> bool:
    return name[0] in codes and (len(name) == 1 or name[1].isdigit() or name[1] == "format" or name[1] in _ZONE_WORDS)


def is_event(heading: str) -> bool:
    """Tell the time at which something happened, like the day's strongest gust, from the time of a row."""
    return role(heading) is None and bool(_EVENT & set(words(re.sub(r"(?i)\d\W*min", "", heading))))


def belies(device: str, heading: str) -> bool:
    """Tell whether the name above a heading shows that it is not the level sensor, or not the air's temperature."""
    others = {"ghi": _TILTED, "temp_air": _NOT_THE_AIR}.get(meaning(heading).variable or "", set())
    return bool(others & set(words(device))) and not {"air", "ambient"} & set(words(heading))


def unit_in(text: str) -> Unit | None:
    """Read a unit although its ° or ² has been through the wrong code page."""
    text = text.strip("[]() ").replace("Â", "")
    repaired = re.sub(r"(?<=m)(?:[^\x00-\x7f]+|\?)$", "2", re.sub(r"^(?:[^\x00-\x7f]+|\?)(?= ?[CF]?$)", "°", text))
    return find_unit(text) or find_unit(repaired)


def meter_unit_in(heading: str) -> Unit | str | None:
    """Return the unit that any word of a meter's heading gives, like P_MW, or that word if it is no unit of power."""
    found = [word for word in words(heading) if re.fullmatch(r"[kmg]?(wh?|wac|va[rh]*)|[kmg]j|%", word)]
    return (find_unit(found[-1]) or found[-1]) if found else None


@lru_cache(maxsize=4096)
def meaning(heading: str) -> Meaning:
    if heading in VARIABLES:
        return Meaning(heading)
    if heading in _CODES:
        return Meaning(_CODES[heading][0], find_unit(_CODES[heading][1]), 1)
    if len(heading) > 200:
        return Meaning(None)
    heading = re.sub(r"__\d+$", "", heading)
    # Plant portals put the device first, and an inverter's temperature is not the air's.
    if not (device := _DEVICE.match(heading)):
        return _named(heading)
    own = heading[device.end() :]
    return _on_device(_named(own), set(words(own)), set(words(device[0])))


def _on_device(found: Meaning, own: set[str], device: set[str]) -> Meaning:
    """Let the name of a weather station settle what its column's own name leaves open."""
    if found.variable == "temp_air" and device & _NOT_THE_AIR and not own & {"air", "ambient"}:
        return Meaning(None, found.unit)
    if found.variable != "ghi" or own & _LEVEL:
        return found
    if device & _NOT_THE_SKY or (device & _TILTED and device & _LEVEL):
        return Meaning(None, found.unit)
    if device & _TILTED:
        return found._replace(variable="poa_global")
    return found._replace(rank=found.rank - 1) if device & _LEVEL else found


def _named(heading: str) -> Meaning:
    spelled = words(heading)
    # Open-Meteo's direct radiation falls on a level plane. Weather consoles call the room "in".
    if spelled[:2] == ["direct", "radiation"] or (spelled[:1] == ["in"] and not (_TILTED | _LIGHT) & set(spelled)):
        return Meaning(None)
    brackets = _BRACKETS.findall(heading)
    unit = next(filter(None, map(unit_in, reversed(brackets))), None)
    remarks = [text[1:-1] for text in brackets if not unit_in(text) and not all(map(_DETAIL.fullmatch, words(text)))]
    if unit and any(set(words(remark)) - {"°", "gr"} for remark in remarks):
        return Meaning(None, unit)
    for found, own_unit in _unit_splits(words(_BRACKETS.sub(" ", heading)), unit):
        if named := _look_up(found):
            variable, alias = named
            own_unit = own_unit or find_unit(_UNIT_IN_NAME.get(alias, ""))
            if own_unit is None or own_unit.quantity == VARIABLES[variable].quantity:
                rank = 1 + (alias in _VAGUE) + 2 * bool(own_unit and own_unit.total) + 4 * bool(remarks and not unit)
                remark = "" if unit else "".join(remarks[:1])
                return Meaning(variable, own_unit, rank, bool(_TOTAL & set(found)), remark, alias in _VAGUE)
    return Meaning(None, unit)


def _unit_splits(found: list[str], unit: Unit | None) -> list[tuple[list[str], Unit | None]]:
    """List the ways to take a unit out of words like those of Global_Wm2_Avg, and last the way that takes none."""
    spans = [(first, last) for first in range(1, len(found)) for last in range(min(len(found), first + 4), first, -1)]
    units = [(found[:a] + found[b:], find_unit(" ".join(found[a:b]))) for a, b in spans if not found[a].isdigit()]
    return [*(split for split in units if split[1] and not unit), (found, unit)]


def _look_up(found: list[str]) -> tuple[str, str] | None:
    plain = [word for word in found if not _DETAIL.fullmatch(word)]
    for alias in ("".join(found), "".join(plain), re.sub(r"(?<=[a-z]{3})\d$", "", "".join(plain))):
        if alias in _NAMED:
            return _NAMED[alias], alias
    alias = "".join(word for word in plain if word not in _LIGHT | _TOTAL)
    if not alias and _LIGHT & set(plain):
        alias = "irradiance"
    return (_NAMED[alias], alias) if alias in _NAMED and VARIABLES[_NAMED[alias]].quantity == "irradiance" else None
