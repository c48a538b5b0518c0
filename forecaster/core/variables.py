"""The variables that the product knows by name. Any other numeric predictor passes through under its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from forecaster.core.errors import InputError
from forecaster.core.units import Quantity, Unit, find_unit, measuring, units_of

if TYPE_CHECKING:
    from forecaster.core.arrays import Floats, Times

Averaging = Literal["mean", "vector", "sum"]


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str
    quantity: Quantity
    low: float
    high: float
    """Nothing on Earth reads outside `low` to `high`, a sensor's offset included."""
    aliases: str
    """Headings that mean this variable, between commas: lower case, with no accents, punctuation or unit."""
    averaging: Averaging = "mean"
    """How short rows make a longer one. A `vector` is an angle in degrees, averaged by its sine and cosine."""


# fmt: off
VARIABLES: dict[str, Variable] = {variable.name: variable for variable in (
    Variable("ghi", "W/m²", "irradiance", -50, 2200,
             "gsr, global, global horizontal, global horiz, global solar, solar, solar radiation, solar irradiance, "
             "solar rad, radiation, irradiance, shortwave, short wave, sw down, swdown, sw in, dswrf, ssrd, "
             "rsds, srad, swrad, slr, slrw, slrkw, slrmj, slrkj, solarad, globalstrahlung, globale straling, "
             "radiacao, radiacao global, global shortwave, global solar horizontal, radiacion global, "
             "radiacion solar, rayonnement global, radiazione globale"),
    Variable("dni", "W/m²", "irradiance", -50, 1500, "direct, direct normal, direct nip, beam normal, bni"),
    Variable("dhi", "W/m²", "irradiance", -50, 1500,
             "diffuse, diffuse horizontal, diffuse horiz, dif, diffusstrahlung"),
    Variable("poa_global", "W/m²", "irradiance", -50, 2400,
             "poa, gti, plane of array, global tilted, tilted, plane"),
    Variable("temp_air", "°C", "temperature", -95, 65,
             "temperature, temp, tempc, tempf, air temperature, air temp, airtemp, airt, airtc, airtf, "
             "tair, t air, tamb, t amb, temp out, out temp, temperature out, "
             "ambient temperature, ambient temp, dry bulb, dry bulb temperature, t2m, temperatur, lufttemperatur, "
             "temperatuur, temperatura, temperatura do ar, temperatura do ar bulbo seco"),
    Variable("temp_dew", "°C", "temperature", -100, 45,
             "dew point, dewpoint, dew pt, dew point temperature, dewpoint temperature, dew point temp, d2m, taupunkt, "
             "temperatura do ponto de orvalho"),
    Variable("relative_humidity", "%", "share", 0, 110,
             "rh, humidity, hum, rel humidity, relhum, luftfeuchte, relative feuchte, humedad relativa, humidite, "
             "umidade relativa, umidade relativa do ar, out hum, hum out, out humidity, humidity out"),
    Variable("wind_speed", "m/s", "speed", 0, 95,
             "windspeed, ws, wspd, wind spd, windgeschwindigkeit, vento velocidade, velocidad del viento"),
    Variable("wind_gust", "m/s", "speed", 0, 150,
             "gust, gust speed, wind gusts, maximum wind speed, peak wind speed, vento rajada maxima"),
    Variable("wind_direction", "°", "angle", 0, 360,
             "wind dir, winddir, wd, wdir, windrichtung, vento direcao, direccion del viento", "vector"),
    Variable("pressure", "Pa", "pressure", 30_000, 110_000,
             "air pressure, barometric pressure, atmospheric pressure, station pressure, surface pressure, bp, baro, "
             "barometer, bar, pres, press, luftdruck, pression, presion, pressao atmosferica ao nivel da estacao"),
    Variable("cloud_cover", "%", "share", 0, 100, "total cloud cover, cloudcover, tcc, tcdc"),
    Variable("precipitation", "mm", "depth", 0, 2000,
             "precip, rain, rainfall, interval rain, niederschlag, precipitacao total", "sum"),
    Variable("ac_power", "kW", "power", -1e8, 1e8,
             "power ac, pac, ac output, plant power, plant output, pv generation, solar generation, metered power"),
    Variable("energy_counter", "kWh", "energy", -1e15, 1e15, "energy counter"),
)}
# fmt: on

RADIATION = tuple(name for name, variable in VARIABLES.items() if variable.quantity == "irradiance")
METER = ("ac_power", "energy_counter")
"""A plant's output, and a register from which ingest works that out."""
SUNLIT = (*RADIATION, "ac_power")
"""What follows the sun within a row."""


def averaging(name: str) -> Averaging:
    return VARIABLES[name].averaging if name in VARIABLES else "mean"


def unit_for(name: str, text: str) -> Unit:
    """Return the unit that `text` spells, which must be one that the known variable `name` can have.

    A minus before a meter's unit says that it counts generation as negative.
    """
    quantity, spelled = VARIABLES[name].quantity, text.strip().lstrip("-−–")
    found = find_unit(spelled if name in METER else text)
    if (unit := found and measuring(quantity, found)) is None:
        raise InputError(f"{text!r} is not a unit of {name}: use one of {', '.join(units_of(quantity))}")
    return replace(unit, name=f"-{unit.name}", scale=-unit.scale) if name in METER and spelled != text.strip() else unit


def convert(name: str, values: Floats, unit: str | Unit, seconds: Times | int | None = None) -> Floats:
    """Return values of a known variable in its own unit. Energy needs the `seconds` over which it was summed."""
    import numpy as np

    given = unit_for(name, unit) if isinstance(unit, str) else unit
    converted = values * given.scale + given.offset
    if not given.total:
        return converted
    if seconds is None or np.any(np.asarray(seconds) <= 0):
        raise InputError(
            f"{name} in {given.name} is a total, which an instant cannot have: set `label` to start or end"
        )
    return converted / seconds
