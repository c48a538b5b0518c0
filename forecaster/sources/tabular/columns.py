"""Choose the columns of values, and bring each to the product's name and unit."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from forecaster.config.sources.tables import TIME_COLUMNS, TableFileSettings
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.units import Unit, measuring, units_of
from forecaster.core.variables import METER, VARIABLES, unit_for
from forecaster.sources.tabular.base import Table, Unsettled
from forecaster.sources.tabular.candidates import Candidates, meter_unit, stated_unit
from forecaster.sources.tabular.headings import meaning, roles, words
from forecaster.sources.tabular.numbers import is_compass, is_text
from forecaster.sources.tabular.timing import column_index

_ALWAYS_MISSING = (-99999, -9999.99, -9999.9, -9999, -7999, -6999, -999.99, -999.9, -999)
_MISSING_UNLESS_TENTHS = (-99.99, -99.9, -99)
_MISSING_IF_IMPOSSIBLE = (99, 99.9, 99.99, 999, 999.9, 6999, 7999, 9999, 9999.9, 99999, 999999)
"""The codes that loggers and networks write for a missing value, by when they can be told from a measurement."""


@dataclass
class Column:
    index: int
    heading: str
    variable: str
    unit: Unit | None = None
    """None for a predictor that passes through, and for a variable whose unit is yet to be told from its values."""
    assumed: bool = False

    def convert(self, name: str, values: Floats, seconds: Times, confirm: bool = False) -> Floats:
        """With `confirm`, a unit that was told from earlier values must be told from these too."""
        values = np.where(np.isin(values, _ALWAYS_MISSING), np.nan, values)
        if (variable := VARIABLES.get(self.variable)) is None:
            return values
        if not (variable.quantity == "temperature" and self.unit and self.unit.scale < 0.5):
            values[np.isin(values, _MISSING_UNLESS_TENTHS)] = np.nan
        suspect = np.isin(values, _MISSING_IF_IMPOSSIBLE)
        if (self.unit is None or (confirm and self.assumed)) and (known := np.isfinite(values) & ~suspect).any():
            told = unit_for(self.variable, self._tell_unit(name, values[known], seconds[known]))
            if self.unit not in (None, told):
                raise unit_needed(name, self, "has no unit, and its first values suggest another than the later ones")
            self.unit, self.assumed = told, True
        if self.unit:
            values = values * self.unit.scale + self.unit.offset
            if self.unit.total and (seconds == 0).any():
                cause = f"{name}: {self.heading!r} is a total in {self.unit.name}, which an instant cannot have"
                raise Unsettled(cause, "label", 'to "start", "centre" or "end"')
            if self.unit.total:
                values /= seconds
        values[suspect & ((values < variable.low) | (values > variable.high))] = np.nan
        return values

    def _tell_unit(self, name: str, values: Floats, seconds: Times) -> str:
        """Return the only unit that the size of the values allows, or else the product's own."""
        variable = VARIABLES[self.variable]
        middle, top = float(np.median(values)), float(values.max())
        match variable.quantity:
            case "irradiance":
                # A day's mean in W/m² is larger than its total in MJ/m² can be, and smaller than one in Wh/m².
                is_mean = self.heading == variable.name and middle > 45 and top < 550
                if meaning(self.heading).total or (np.median(seconds) >= DAY - HOUR and not is_mean):
                    raise unit_needed(name, self, "may be a total, and has no unit")
            case "power" if {"energy", "yield", "production"} & set(words(self.heading)):
                raise unit_needed(name, self, "may be energy, and has no unit")
            case "pressure":
                return next(
                    unit for unit, most in (("inHg", 35), ("kPa", 200), ("hPa", 2000), ("Pa", np.inf)) if middle < most
                )
            case "temperature" if middle > 170:
                return "K"
            case "temperature" if middle > 45 or np.mean(values > variable.high) > 0.05:
                raise unit_needed(name, self, "has no unit, and is too high for °C")
            case "share" if top <= 1.05 and (values % 1).any():
                return "fraction"
        return variable.unit


def unit_needed(name: str, column: Column, cause: str) -> Unsettled:
    choices = units_of(VARIABLES[column.variable].quantity)
    cure = f'to {{ {column.variable} = "..." }}, with one of {", ".join(choices)}'
    return Unsettled(f"{name}: {column.heading!r} {cause}", "units", cure)


def _free(table: Table, timed: Collection[int]) -> list[int]:
    names = table.header.names
    return [index for index, part in enumerate(roles(names)) if names[index] and index not in timed and part is None]


def least_columns(table: Table, settings: TableFileSettings, timed: Collection[int]) -> int:
    """Return how many columns `choose_columns` will take at the least. It needs no stamp to be read."""
    if settings.columns or table.header.dialect.variables:
        return len(settings.columns)
    return sum(not is_text(table.sample.columns[index]) for index in _free(table, timed))


def choose_columns(candidates: Candidates, timed: Collection[int]) -> list[Column]:
    table, settings = candidates.table, candidates.settings
    names, cells = table.header.names, table.sample.columns
    free = _free(table, timed)
    numeric = [index for index in free if not is_text(cells[index])]
    # A known variable stays one even if its first cells are all words: they are reported, and later ones read.
    known = candidates.best([i for i in free if i in numeric or meaning(names[i]).rank < 2])
    # Davis heads the wind's direction only "Dir".
    points = (i for i in free if words(names[i]) in (["dir"], ["direction"]) and is_compass(cells[i]))
    if "wind_direction" not in known and (index := next(points, None)) is not None:
        known["wind_direction"] = index
    if settings.columns:
        chosen = {
            variable: known[variable]
            if variable == heading and variable in known
            else column_index(table, heading, "columns")
            for variable, heading in settings.columns.items()
        }
    else:
        chosen = {variable: known[variable] for variable in VARIABLES if variable in known}
        # A meter's column also passes through under its own heading, by which a stored model may read it.
        used = [index for variable, index in known.items() if variable not in METER or names[index] == variable]
        others = [] if table.header.dialect.variables else [index for index in numeric if index not in used]
        taken = (*VARIABLES, *TIME_COLUMNS)
        chosen |= {f"{names[index]} #{index + 1}" if names[index] in taken else names[index]: index for index in others}
    if not chosen:
        raise Unsettled(f"{table.name}: has no column of numbers", "columns", 'like { ghi = "heading" }')
    return [_with_unit(table, Column(index, names[index], name), settings) for name, index in chosen.items()]


def _with_unit(table: Table, column: Column, settings: TableFileSettings) -> Column:
    if column.variable in settings.units:
        column.unit = unit_for(column.variable, settings.units[column.variable])
    elif column.variable in VARIABLES:
        unit = (meter_unit if column.variable in METER else stated_unit)(table, column.index)
        column.unit = measuring(VARIABLES[column.variable].quantity, unit) if isinstance(unit, Unit) else None
        if unit and not column.unit:
            spelled = unit if isinstance(unit, str) else unit.name
            raise unit_needed(table.name, column, f"is in {spelled!r}, which is not a known unit of {column.variable}")
    return column
