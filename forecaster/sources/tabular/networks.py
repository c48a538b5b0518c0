"""The formats of station networks and loggers that leave out a header, units, a zone or what a stamp marks."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from forecaster.core.clock import HOUR, MINUTE
from forecaster.sources.tabular.base import Dialect
from forecaster.sources.tabular.numbers import parse_number
from forecaster.sources.tabular.zones import STANDARD_TIMES

_CRN_TIME = "WBANNO UTC_DATE UTC_TIME LST_DATE LST_TIME CRX_VN LONGITUDE LATITUDE"
_CRN_SOIL = " ".join(f"SOIL_{what}_{depth}" for what in ("MOISTURE", "TEMP") for depth in (5, 10, 20, 50, 100))


def _flagged(*names: str) -> str:
    return " ".join(f"{name} {name}_FLAG" for name in names)


_CRN_HOURLY = Dialect(
    "USCRN hourly",
    tuple(
        f"{_CRN_TIME} T_CALC T_HR_AVG T_MAX T_MIN P_CALC {_flagged('SOLARAD', 'SOLARAD_MAX', 'SOLARAD_MIN')} "
        f"SUR_TEMP_TYPE {_flagged('SUR_TEMP', 'SUR_TEMP_MAX', 'SUR_TEMP_MIN', 'RH_HR_AVG')} {_CRN_SOIL}".split()
    ),
    ("UTC_DATE", "UTC_TIME"),
    "UTC",
    "end",
    HOUR,
    {
        "SOLARAD": ("ghi", "W/m²"),
        "T_HR_AVG": ("temp_air", "°C"),
        "RH_HR_AVG": ("relative_humidity", "%"),
        "P_CALC": ("precipitation", "mm"),
    },
    {"SOLARAD": "SOLARAD_FLAG", "RH_HR_AVG": "RH_HR_AVG_FLAG"},
    {name: {-99: math.nan} for name in _CRN_SOIL.split()},
)
_CRN_SUBHOURLY = Dialect(
    "USCRN 5-minute",
    tuple(
        f"{_CRN_TIME} AIR_TEMPERATURE PRECIPITATION SOLAR_RADIATION SR_FLAG SURFACE_TEMPERATURE ST_TYPE ST_FLAG "
        "RELATIVE_HUMIDITY RH_FLAG SOIL_MOISTURE_5 SOIL_TEMPERATURE_5 WETNESS WET_FLAG WIND_1_5 WIND_FLAG".split()
    ),
    ("UTC_DATE", "UTC_TIME"),
    "UTC",
    "end",
    5 * MINUTE,
    {
        "SOLAR_RADIATION": ("ghi", "W/m²"),
        "AIR_TEMPERATURE": ("temp_air", "°C"),
        "RELATIVE_HUMIDITY": ("relative_humidity", "%"),
        "WIND_1_5": ("wind_speed", "m/s"),
        "PRECIPITATION": ("precipitation", "mm"),
    },
    {"SOLAR_RADIATION": "SR_FLAG", "RELATIVE_HUMIDITY": "RH_FLAG", "WIND_1_5": "WIND_FLAG"},
    {"SOIL_MOISTURE_5": {-99: math.nan}},
)
_CRN_DAILY = Dialect(
    "USCRN daily",
    tuple(
        "WBANNO LST_DATE CRX_VN LONGITUDE LATITUDE T_DAILY_MAX T_DAILY_MIN T_DAILY_MEAN T_DAILY_AVG P_DAILY_CALC "
        "SOLARAD_DAILY SUR_TEMP_DAILY_TYPE SUR_TEMP_DAILY_MAX SUR_TEMP_DAILY_MIN SUR_TEMP_DAILY_AVG RH_DAILY_MAX "
        f"RH_DAILY_MIN RH_DAILY_AVG {_CRN_SOIL}".split()
    ),
    ("LST_DATE",),
    label="start",
    variables={
        "SOLARAD_DAILY": ("ghi", "MJ/m²"),
        "T_DAILY_AVG": ("temp_air", "°C"),
        "RH_DAILY_AVG": ("relative_humidity", "%"),
        "P_DAILY_CALC": ("precipitation", "mm"),
    },
    codes=_CRN_HOURLY.codes,
)
_SURFRAD_VARIABLES = {
    "dw_solar": ("ghi", "W/m²"),
    "direct_n": ("dni", "W/m²"),
    "diffuse": ("dhi", "W/m²"),
    "temp": ("temp_air", "°C"),
    "rh": ("relative_humidity", "%"),
    "windspd": ("wind_speed", "m/s"),
    "winddir": ("wind_direction", "°"),
    "pressure": ("pressure", "hPa"),
}
_SURFRAD_MEASURED = (
    "dw_solar uw_solar direct_n diffuse dw_ir dw_casetemp dw_dometemp uw_ir uw_casetemp uw_dometemp uvb par netsolar "
    "netir totalnet temp rh windspd winddir pressure"
)
_SURFRAD = Dialect(
    "SURFRAD",
    tuple(f"year jday month day hour minute dt zen {_flagged(*_SURFRAD_MEASURED.split())}".split()),
    zone="UTC",
    label="end",
    variables=_SURFRAD_VARIABLES,
    flags={name: f"{name}_FLAG" for name in _SURFRAD_MEASURED.split()},
)
# Direction 0 is calm and 990 variable, cloud 9 is a hidden sky, and rain -1 is a trace. RH is rain, not humidity.
_KNMI = Dialect(
    "KNMI",
    time=("YYYYMMDD", "HH"),
    zone="UTC",
    label="end",
    step=HOUR,
    variables={
        "Q": ("ghi", "J/cm²"),
        "TD": ("temp_dew", "0.1 °C"),
        "RH": ("precipitation", "0.1 mm"),
        **dict.fromkeys(("T", "TG"), ("temp_air", "0.1 °C")),
        **dict.fromkeys(("U", "UG"), ("relative_humidity", "%")),
        **dict.fromkeys(("FH", "FG"), ("wind_speed", "0.1 m/s")),
        **dict.fromkeys(("FX", "FXX"), ("wind_gust", "0.1 m/s")),
        **dict.fromkeys(("DD", "DDVEC"), ("wind_direction", "°")),
        **dict.fromkeys(("P", "PG"), ("pressure", "0.1 hPa")),
        **dict.fromkeys(("N", "NG"), ("cloud_cover", "okta")),
    },
    codes={
        "RH": {-1: 0},
        **{name: {0: math.nan, 990: math.nan} for name in ("DD", "DDVEC")},
        **{name: {9: math.nan} for name in ("N", "NG")},
    },
)


def _place(latitude: str, longitude: str) -> tuple[float, float] | None:
    north, east = (parse_number(text.replace(",", ".")) for text in (latitude, longitude))
    return None if north is None or east is None or abs(north) > 90 or abs(east) > 180 else (north, east)


def without_header(rows: Sequence[Sequence[str]]) -> tuple[Dialect, int] | None:
    """Recognise a format by its rows of values, and return it with the index of the first."""
    for index, row in enumerate(rows[:10]):
        for dialect in (_CRN_HOURLY, _CRN_SUBHOURLY, _CRN_DAILY):
            if len(row) == len(dialect.headings) and re.fullmatch(r"\d{4,5} (19|20)\d{6}", " ".join(row[:2])):
                latitude = dialect.headings.index("LATITUDE")
                return replace(dialect, place=_place(row[latitude], row[latitude - 1])), index
        if index >= 2 and len(row) >= len(_SURFRAD.headings) and {"m", "version"} & set(above := rows[index - 1]):
            # Every station is in the west, but not every file has the minus sign. Newer files may have more columns.
            place = _place(above[0], "-" + above[1].lstrip("-")) if len(above) > 2 else None
            headings = _SURFRAD.headings + ("",) * (len(row) - len(_SURFRAD.headings))
            if place:
                return replace(_SURFRAD, headings=headings, place=place), index
    return None


def with_header(names: Sequence[str], above: Sequence[Sequence[str]], below: Sequence[Sequence[str]]) -> Dialect | None:
    """Recognise a format by its headings and the rows of text above and below them."""
    if list(names[:2]) == ["STN", "YYYYMMDD"]:
        if hour := next((name for name in names if name in ("HH", "H")), None):
            return replace(_KNMI, name="KNMI hourly", time=("YYYYMMDD", hour))
        return replace(_KNMI, name="KNMI daily", time=("YYYYMMDD",), label="start", step=None)
    titles = {row[0].rstrip(":").upper(): row[1] for row in above if len(row) > 1}
    if "CODIGO (WMO)" in titles:
        place = _place(titles.get("LATITUDE", ""), titles.get("LONGITUDE", ""))
        return Dialect("INMET", zone="UTC", label="end", step=HOUR, place=place)
    if "TOA5" in titles:
        # The last row of the header says how each column was processed; a table is written at an interval's end.
        processing = set(below[-1][2:]) - {""} if below else set()
        return Dialect("Campbell TOA5", label="instant" if processing == {"Smp"} else "end")
    if is_midc(names):
        return Dialect("NREL MIDC", label="end")
    stated = dict(re.findall(r"(?m)^(L\w+) \(decimal degrees\):\s*(\S+)$", "\n".join(map(" ".join, above))))
    if names[0] in ("time", "time(UTC)") and {"Latitude", "Longitude"} <= set(stated):
        return Dialect("PVGIS", zone="UTC", label="instant", place=_place(stated["Latitude"], stated["Longitude"]))
    return None


def is_midc(names: Sequence[str]) -> bool:
    return bool(set(names) & set(STANDARD_TIMES) and {"DATE (MM/DD/YYYY)", "DOY"} & set(names))
