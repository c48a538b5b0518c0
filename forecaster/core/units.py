"""Units as people spell them, and their conversion to the product's own."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["irradiance", "temperature", "share", "speed", "angle", "pressure", "depth", "power", "energy"]


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `scale`, plus `offset`, is in the product's unit."""

    name: str
    quantity: Quantity
    scale: float = 1.0
    offset: float = 0.0
    total: bool = False
    """Energy over an interval, which `scale` turns into J/m² or kJ, and the interval's seconds into W/m² or kW."""


def fold(text: str) -> str:
    """Return text in lower case without accents, and with ² as 2."""
    if text.isascii():
        return text.lower()
    plain = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°").replace("−", "-"))
    return "".join(letter for letter in plain if not unicodedata.combining(letter)).casefold()


def _key(text: str) -> str:
    """Return one spelling for W/m², W m-2, W/m^2, W m**-2, Wm2 and watts per square metre."""
    key = re.sub(r"met(?:er|re)s?", "m", fold(text))
    key = re.sub(r"(?:square|sq\.?)\s*(c?m)", r"\g<1>2", key)
    for long, short in (("watts?", "w"), ("joules?", "j"), ("seconds?|sec", "s"), ("hours?|hrs?", "h")):
        key = re.sub(long, short, key)
    key = re.sub(r"deg(?:rees?)?|grad", "°", key).replace("kilo", "k").replace("mega", "m")
    key = re.sub(r"\bper\b|(?<=[a-z])\W*-1$|[\s/^*·._()-]", "", key)
    return re.sub(r"(?<=m2)d(?:ay)?$", "", key)


_SPELLINGS: tuple[tuple[Unit, str], ...] = (
    (Unit("W/m²", "irradiance"), ""),
    (Unit("kW/m²", "irradiance", 1e3), ""),
    (Unit("J/m²", "irradiance", total=True), "Ws/m2"),
    (Unit("kJ/m²", "irradiance", 1e3, total=True), ""),
    (Unit("MJ/m²", "irradiance", 1e6, total=True), "MJ/m*m"),
    (Unit("J/cm²", "irradiance", 1e4, total=True), ""),
    (Unit("Wh/m²", "irradiance", 3600.0, total=True), ""),
    (Unit("kWh/m²", "irradiance", 3.6e6, total=True), "kWh/m*m"),
    (Unit("langley", "irradiance", 41840.0, total=True), "langleys ly cal/cm2"),
    (Unit("°C", "temperature"), "C oC celsius °celsius"),
    (Unit("K", "temperature", offset=-273.15), "°K kelvin"),
    (Unit("°F", "temperature", 5 / 9, -160 / 9), "F oF fahrenheit °fahrenheit"),
    (Unit("%", "share"), "percent pct %RH"),
    (Unit("fraction", "share", 100.0), "0-1"),
    (Unit("okta", "share", 12.5), "oktas octas"),
    (Unit("m/s", "speed"), "mps"),
    (Unit("km/h", "speed", 1 / 3.6), "kph"),
    (Unit("knots", "speed", 1852 / 3600), "knot kn kt kts"),
    (Unit("mph", "speed", 0.44704), "mi/h miles/h"),
    (Unit("°", "angle"), "°T °N °true gr"),
    (Unit("rad", "angle", 57.29577951308232), "radians"),
    (Unit("Pa", "pressure"), "pascal"),
    (Unit("hPa", "pressure", 100.0), "mb mbar millibar millibars"),
    (Unit("kPa", "pressure", 1e3), ""),
    (Unit("bar", "pressure", 1e5), ""),
    (Unit("inHg", "pressure", 3386.389), ""),
    (Unit("mmHg", "pressure", 133.322387), "torr"),
    (Unit("mm", "depth"), "kg/m2"),
    (Unit("in", "depth", 25.4), "inch inches"),
    (Unit("W", "power", 1e-3), ""),
    (Unit("kW", "power"), "kWac"),
    (Unit("MW", "power", 1e3), "MWac"),
    (Unit("Wh", "power", 3.6, total=True), ""),
    (Unit("kWh", "power", 3600.0, total=True), ""),
    (Unit("MWh", "power", 3.6e6, total=True), ""),
)
_UNITS = {_key(spelling): unit for unit, others in _SPELLINGS for spelling in (unit.name, *others.split())}


def find_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells. A number may come first, as in "0.1 °C"."""
    if unit := _UNITS.get(_key(text)):
        return unit
    if match := re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(\D.*)", text):
        factor, unit = float(match[1].replace(",", ".")), _UNITS.get(_key(match[2]))
        if unit and factor:
            return Unit(f"{factor:g} {unit.name}", unit.quantity, unit.scale * factor, unit.offset, unit.total)
    return None


def measuring(quantity: Quantity, unit: Unit) -> Unit | None:
    """Return a unit as one of that quantity, if it can be. A counter's kWh are a reading, and no interval's total."""
    if (quantity, unit.quantity, unit.total) == ("energy", "power", True):
        return Unit(unit.name, quantity, unit.scale / 3600)
    return unit if unit.quantity == quantity else None


def units_of(quantity: Quantity) -> list[str]:
    return [unit.name for unit, _ in _SPELLINGS if measuring(quantity, unit)]
