"""Of the columns that are headed as one variable, find that which holds it for each row."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from forecaster.config.sources.tables import NwpTableSettings, TableFileSettings
from forecaster.config.writing import toml
from forecaster.core.arrays import Floats
from forecaster.core.units import Unit, find_unit, measuring
from forecaster.core.variables import METER, RADIATION, VARIABLES, unit_for
from forecaster.sources.tabular import statistics
from forecaster.sources.tabular.base import Table, Unsettled
from forecaster.sources.tabular.headings import meaning, meter_unit_in, unit_in
from forecaster.sources.tabular.statistics import Statistic

RUNNING = "a running total"
_HEIGHTS = {"temp_air": 2, "temp_dew": 2, "relative_humidity": 2, "wind_speed": 10, "wind_gust": 10}
_HEIGHTS["wind_direction"] = 10
"""The metres at which each is measured as a standard."""
_ALOFT = 10
"""So many metres from that height, a sensor loses to one with a vaguer name. A judgement, not tuned."""
_LIT, _ROWS_THAT_SHOW, _APART = 100, 6, 0.15
"""Two sensors disagree if, over so many rows above so many W/m², their sums are this share apart. Also judgements."""


def stated_unit(table: Table, index: int) -> Unit | str | None:
    """Return the unit that the header gives, or its text if that is not known."""
    heading, below = table.header.names[index], table.header.units[index]
    if heading in table.header.dialect.variables:
        return find_unit(table.header.dialect.variables[heading][1])
    found = meaning(heading)
    is_blank = below.lower() in ("", "-", "unitless") or statistics.statistic_named(below)
    return unit_in(below) or found.unit or found.remark or (None if is_blank else below)


def meter_unit(table: Table, index: int) -> Unit | str | None:
    stated = stated_unit(table, index)
    return stated if isinstance(stated, Unit) else meter_unit_in(table.header.names[index]) or stated


def statistic_of(table: Table, index: int) -> Statistic | None:
    processed = statistics.statistic_named(table.header.processing.get(index, ""))
    named = statistics.statistic_in(table.header.names[index])
    # A logger may write out a maximum, or a mean, that it has kept as a sample.
    return named if named and processed in (None, "sample") else processed


@dataclass(frozen=True)
class Candidates:
    table: Table
    settings: TableFileSettings
    step: float
    """The seconds of a usual row; 0 for instants."""
    first_values: Callable[[int], Floats]
    """Of a column, oldest first."""

    def best(self, usable: Collection[int]) -> dict[str, int]:
        """Return the column of each known variable. Raises if the only ghi is a running total."""
        names, dialect = self.table.header.names, self.table.header.dialect
        if dialect.variables:
            return {dialect.variables[name][0]: index for index, name in enumerate(names) if name in dialect.variables}
        best = {}
        for variable in VARIABLES:
            named = [index for index in usable if meaning(names[index]).variable == variable]
            if variable in METER and variable not in self.settings.columns:
                named = named if len(named) == 1 and self._is_plainly(named[0], variable) else self._exactly(variable)
            faults = {index: self.fault(index, variable) for index in named if self._unit_fits(index, variable)}
            if sound := [index for index, fault in faults.items() if not fault]:
                best[variable] = self._choose(sound, variable)
            elif variable == "ghi" and not self.settings.columns:
                for index in (index for index, fault in faults.items() if fault == RUNNING):
                    raise self.running_total(index)
        return best

    def _exactly(self, variable: str) -> list[int]:
        names = self.table.header.names
        return [index for index, name in enumerate(names) if name == variable and self._is_plainly(index, variable)]

    def _is_plainly(self, index: int, variable: str) -> bool:
        """A meter is taken unasked only where nothing about it could fail the file, or be one inverter of several."""
        heading, unit = self.table.header.names[index], meter_unit(self.table, index)
        if variable in self.settings.units or (heading == variable and unit is None):
            return True
        fitting = isinstance(unit, Unit) and measuring(VARIABLES[variable].quantity, unit)
        if not fitting or re.search(r"\d", heading):
            return False
        return not fitting.total or (heading == variable and self.step > 0)

    def _unit_fits(self, index: int, variable: str) -> bool:
        if variable in METER:
            return True
        unit = stated_unit(self.table, index)
        fits = unit is None or (isinstance(unit, Unit) and unit.quantity == VARIABLES[variable].quantity)
        # A column that is plainly the variable is kept, so that its unit is asked for.
        return fits or variable in (*self.settings.units, "ghi", self.table.header.names[index])

    def _choose(self, indices: list[int], variable: str) -> int:
        names = self.table.header.names

        def order(index: int) -> tuple[bool, int, float]:
            height = statistics.height_in(names[index]) if variable in _HEIGHTS else None
            off = 0 if height is None else abs(height - _HEIGHTS[variable])
            return off > _ALOFT, meaning(names[index]).rank, off

        first, *others = sorted(indices, key=order)
        own = statistic_of(self.table, first)
        for other in others:
            if statistic_of(self.table, other) in ("mean", "total", None) and order(other)[0] == order(first)[0]:
                bare = own is None and names[first] != variable and statistic_of(self.table, other) == "mean"
                if bare and statistics.is_mean_of(names[other], names[first]):
                    return other
                if own == "sample" and meaning(names[other]).vague <= meaning(names[first]).vague:
                    return other
        for other in others:
            if variable == "ghi" and not self.settings.columns and order(other) == order(first):
                self._check_agreement(first, other)
        return first

    def _check_agreement(self, first: int, other: int) -> None:
        """Two level sensors agree. If they do not, one is tilted or broken, and the headings do not say which."""
        units = [stated_unit(self.table, index) for index in (first, other)]
        if units[0] != units[1] or statistic_of(self.table, first) != statistic_of(self.table, other):
            return
        values = np.array([self.first_values(first), self.first_values(other)])
        # A sensor that is silent throughout counts as dark, and one that misses some rows does not.
        values[~(values > -50).any(axis=1)] = 0
        values = values[:, (values > -50).all(axis=0)]
        unit = units[0] if isinstance(units[0], Unit) else None
        watts = 1 if unit is None else unit.scale / (max(self.step, 1) if unit.total else 1)
        lit = values[:, values.max(axis=0) * watts > _LIT]
        sums = lit.sum(axis=1)
        if lit.shape[1] >= _ROWS_THAT_SHOW and (apart := np.ptp(sums) / sums.max()) > _APART:
            one, two = (self.table.header.names[index] for index in (first, other))
            cause = f"{self.table.name}: {one!r} and {two!r} could each be ghi, and differ by {apart:.0%}"
            raise Unsettled(cause, "columns", f"to the level and sound one, like {toml({'ghi': one})}")

    def fault(self, index: int, variable: str) -> str | None:
        """Say what a column holds, if that is not the variable over each row."""
        statistic, unit = statistic_of(self.table, index), stated_unit(self.table, index)
        if statistic in ("maximum", "minimum", "spread", "time of an extreme"):
            return None if (statistic, variable) == ("maximum", "wind_gust") else f"a {statistic}"
        summed = statistics.statistic_named(self.table.header.processing.get(index, "")) == "total"
        if summed and variable in RADIATION and isinstance(unit, Unit) and not unit.total:
            return "a sum of samples"
        if variable not in (*RADIATION, "precipitation", "ac_power"):
            return None
        return RUNNING if self.is_running(index, variable, self.first_values(index)) else None

    def is_running(self, index: int, variable: str, values: Floats) -> bool:
        heading, settings = self.table.header.names[index], self.settings
        if not self.step or (isinstance(settings, NwpTableSettings) and (settings.averaging or variable != "ghi")):
            return False
        unit = (meter_unit if variable in METER else stated_unit)(self.table, index)
        if variable in settings.units:
            unit = unit_for(variable, settings.units[variable])
        most = None
        if variable in METER:
            # A plant that is held at its limit rests as a counter does, but then falls by degrees.
            values, is_amount = np.abs(values), isinstance(unit, Unit) and unit.total
        elif variable not in RADIATION:
            is_amount = heading != variable
        elif is_amount := unit.total if isinstance(unit, Unit) else meaning(heading).total:
            most = VARIABLES[variable].high * self.step / unit.scale if isinstance(unit, Unit) else np.inf
        if is_amount and statistics.is_of_the_day(heading, values, self.step):
            return True
        return statistics.runs_up(values, self.step, most, is_amount)

    def running_total(self, index: int, variable: str = "ghi") -> Unsettled:
        if variable in METER:
            heading = self.table.header.names[index]
            cure = f"to read it as one, like {toml({'energy_counter': heading})}, in place of {variable}"
            return Unsettled(f"{self.table.name}: {heading!r} is a counter, which runs up", "columns", cure)
        cause = f"{self.table.name}: {self.table.header.names[index]!r} is {RUNNING}, which runs up through the"
        if self.settings.kind == "nwp_table":
            return Unsettled(f"{cause} run", "averaging", 'to "run", or to how often it restarts, like "6h"')
        cure = "to one with each row's own radiation, which may have to be exported, or to the other variables alone"
        return Unsettled(f"{cause} day", "columns", cure)
