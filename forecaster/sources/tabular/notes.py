"""What `inspect` tells of how a table's columns were read."""

from collections.abc import Iterator

import numpy as np

from forecaster.config.writing import toml
from forecaster.core.units import Unit
from forecaster.core.variables import METER, VARIABLES
from forecaster.sources.hints import ReadAs
from forecaster.sources.tabular.candidates import meter_unit, stated_unit, statistic_of
from forecaster.sources.tabular.columns import Column
from forecaster.sources.tabular.headings import meaning
from forecaster.sources.tabular.parser import Parser


def origins(parser: Parser) -> dict[str, str]:
    return {
        column.variable: f"{column.heading!r} in {column.unit.name}{' (assumed)' * column.assumed}"
        for column in parser.columns
        if column.unit
    }


def read_as(parser: Parser) -> ReadAs:
    schedule, ghi = parser.schedule, _ghi(parser)
    label = None if parser.timing.until or schedule.days else parser.settings.label
    # No unit makes a maximum into a mean.
    if ghi is None:
        tilted = next((column.unit for column in parser.columns if column.variable == "poa_global"), None)
        return ReadAs(label, schedule.zone, tilted)
    return ReadAs(label, schedule.zone, ghi.unit if not parser.candidates.fault(ghi.index, "ghi") else None)


def notes(parser: Parser) -> Iterator[str]:
    for column in parser.columns:
        if column.assumed and column.unit and column.heading != column.variable:
            yield f"{column.heading!r} has no unit, and is taken to be in {column.unit.name}; `units` changes that"
        if column.variable in VARIABLES and (fault := parser.candidates.fault(column.index, column.variable)):
            yield f"{column.heading!r} is {fault}, and not each row's {column.variable}: take it out of `columns`"
    metered = any(column.variable in METER for column in parser.columns)
    if not metered and (meters := _possible_meters(parser)):
        yield (
            f"if one of {_listed(meters)} is the whole plant's output, name it in `columns` as ac_power, "
            "or as energy_counter if it runs up"
        )
    if (ghi := _ghi(parser)) is None:
        if not metered:
            yield _no_radiation(parser)
        return
    if statistic_of(parser.table, ghi.index) == "sample" and parser.settings.label != "instant":
        yield f'{ghi.heading!r} is a sample, and is taken as its row\'s mean; `label` = "instant" changes that'
    if not parser.settings.columns and (rivals := _rivals(parser, ghi)):
        yield f"ghi could also be {_listed(rivals)}; `columns` chooses"
    if parser.settings.step and parser.schedule.run_time is None:
        spacings = np.diff(np.unique(parser.schedule.end[parser.schedule.fault == 0]))
        if len(spacings) and np.median(spacings) < 0.9 * parser.settings.step:
            yield f"the rows overlap, since their stamps are {np.median(spacings):.0f} s apart: leave out `step`"


def _ghi(parser: Parser) -> Column | None:
    return next((column for column in parser.columns if column.variable == "ghi"), None)


def _possible_meters(parser: Parser) -> list[str]:
    units = {name: meter_unit(parser.table, index) for index, name in enumerate(parser.table.header.names)}
    return [name for name, unit in units.items() if isinstance(unit, Unit) and unit.quantity == "power"]


def _listed(headings: list[str]) -> str:
    return ", ".join(map(repr, headings[:10]))


def _rivals(parser: Parser, ghi: Column) -> list[str]:
    """Return the other headings that speak of global radiation as plainly as the one that was taken."""
    return [
        name
        for index, name in enumerate(parser.table.header.names)
        if index != ghi.index and meaning(name).variable == "ghi" and meaning(name).rank <= meaning(ghi.heading).rank
        if not parser.candidates.fault(index, "ghi")
    ]


def _no_radiation(parser: Parser) -> str:
    table = parser.table
    known = {column.variable: column.heading for column in parser.columns if column.variable in VARIABLES}
    faults = {
        name: parser.candidates.fault(index, "ghi")
        for index, name in enumerate(table.header.names)
        if isinstance(unit := stated_unit(table, index), Unit) and unit.quantity == "irradiance"
        if name not in known.values()
    }
    choices = [name for name, fault in faults.items() if not fault]
    if faults and not choices:
        held = ", ".join(f"{name!r} is {fault}" for name, fault in list(faults.items())[:10])
        return f"no column can be ghi, since {held}: have the logger write each row's mean or total"
    # Only what `columns` names is read, so the advice must not lose the variables that were recognised.
    return (
        f"no column is known to be global horizontal radiation: if one is, set `columns` to "
        f"{toml({'ghi': '...', **known})}{f', with one of {_listed(choices)}' * bool(choices)} "
        "(with inspect: --set columns=...)"
    )
