"""Tell what format a file is in, read it with no settings file, and work out the settings that would read it so."""

import difflib
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from forecaster.config.sources.base import SourceSettings
from forecaster.config.sources.gridded import GribSettings, GridFileSettings, NetcdfSettings
from forecaster.config.sources.tables import NwpTableSettings, TableFileSettings, TableSettings
from forecaster.config.writing import toml
from forecaster.core.clock import MINUTE
from forecaster.core.errors import InputError
from forecaster.sources import files
from forecaster.sources.base import Rows
from forecaster.sources.hints import Hints, ReadAs
from forecaster.sources.registry import source_module
from forecaster.sources.tabular import notes as column_notes
from forecaster.sources.tabular.base import NoTable, SeveralSeries, Table, Unsettled
from forecaster.sources.tabular.containers import open_tables
from forecaster.sources.tabular.growth import QUIET, is_fresh
from forecaster.sources.tabular.headings import role
from forecaster.sources.tabular.limits import Size
from forecaster.sources.tabular.parser import Parser, has_rows
from forecaster.sources.tabular.schedule import Surroundings
from forecaster.sources.tabular.text import TextTable
from forecaster.sources.tabular.timing import find_timing

SettingsT = TypeVar("SettingsT", bound=SourceSettings)
FORMATS = {
    "grib": "GRIB",
    "ndbc": "NDBC",
    "netcdf": "netCDF",
    "open_meteo": "Open-Meteo",
    "giovanni": "NASA Giovanni",
    "silo": "SILO",
}
"""By kind, in the order in which they are tried. What is none of them is tried as a table."""
GRIDS: dict[str, type[GridFileSettings]] = {"grib": GribSettings, "netcdf": NetcdfSettings}
_NO_RUN_TIME = (
    "as a source, this counts as a run of the time it was saved: put that in its name, like 2026-03-02T06.json"
)
_OPEN_END = (
    "the last line has no line end, and is taken as whole; a source leaves it out until the file has been unchanged "
    f"for {QUIET // MINUTE} minutes"
)


@dataclass
class Found:
    """What was read from files that one source could read together."""

    paths: list[Path]
    format: str
    settings: dict[str, Any]
    """Of that source, but for its `path`."""
    rows: list[Rows]
    origins: dict[str, str] = field(default_factory=dict)
    """The column and unit that each variable came from."""
    notes: list[str] = field(default_factory=list)
    place: tuple[float, float] | None = None
    read_as: ReadAs = field(default_factory=ReadAs)
    zone_assumed: bool = False
    """Neither the files nor the operator gave the `timezone` in `settings`."""


def kind_of(path: Path) -> str:
    with files.explained(path):
        files.check_size(path, path.stat().st_size)
        return next((kind for kind in FORMATS if source_module(kind).recognises(path)), "table")


def read(
    paths: Sequence[Path], hints: Hints, given: Mapping[str, Any], *, each_series: bool = False
) -> tuple[list[Found], list[InputError]]:
    """Return what could be read, and why the rest could not. `given` holds settings of the source.

    With `each_series`, a table that leaves the station open is read once for each, to choose from.
    """
    batches: list[tuple[str, list[Path]]] = []
    errors: list[InputError] = []
    for path in paths:
        try:
            kind = kind_of(path)
        except InputError as error:
            errors.append(error)
            continue
        # The steps of a model run may be spread over files, and mean nothing alone.
        batch = next((batch for other, batch in batches if other == kind and kind in GRIDS), None)
        if batch is None:
            batches.append((kind, [path]))
        else:
            batch.append(path)
    results: list[Found] = []
    for kind, batch in batches:
        try:
            with files.explained(batch[0]):
                found = list(_tables(batch[0], hints, given) if kind == "table" else _other(kind, batch, hints, given))
        except InputError as error:
            errors.append(error)
            found = []
            if each_series and isinstance(error, SeveralSeries) and "where" not in given:
                for where in error.choices:
                    series, faults = read(batch, hints, {**given, "where": where})
                    found += series
                    errors += faults
        for one in found:
            _gather(results, one)
    return results, list({str(error): error for error in errors}.values())


def _gather(results: list[Found], new: Found) -> None:
    for found in results:
        if (found.format, found.settings) == (new.format, new.settings):
            found.paths = list(dict.fromkeys(found.paths + new.paths))
            found.notes = list(dict.fromkeys(found.notes + new.notes))
            found.rows += new.rows
            found.origins |= new.origins
            return
    results.append(new)


def _other(kind: str, paths: list[Path], hints: Hints, given: Mapping[str, Any]) -> Iterator[Found]:
    unused: dict[str, object] = {"--label": hints.label}
    if kind not in GRIDS:
        unused |= {"--averaging": hints.averaging, "--set": given}
    if option := next((option for option, value in unused.items() if value), None):
        raise InputError(
            f"{paths[0]}: {option} does not apply to {FORMATS[kind]}, whose format settles it: leave it out"
        )
    settings: dict[str, Any] = {"kind": kind, **given}
    if kind not in GRIDS:
        rows = source_module(kind).read_file(paths[0], hints)
        yield Found(paths, FORMATS[kind], settings, list(rows), notes=[_NO_RUN_TIME] * (kind == "open_meteo"))
        return
    rows = source_module(kind).read_files(paths, hints, _validated(paths[0], settings, GRIDS[kind]))
    settings |= {"averaging": hints.averaging} if hints.averaging else {}
    read_as = ReadAs(zone=ZoneInfo(given.get("timezone", "UTC")) if kind == "netcdf" else None)
    yield Found(paths, FORMATS[kind], settings, list(rows), read_as=read_as)


def _validated(path: Path, settings: Mapping[str, Any], section: type[SettingsT]) -> SettingsT:
    try:
        return section.model_validate({**settings, "path": path})
    except ValidationError as error:
        problem = error.errors()[0]
        key, cause = "".join(map(str, problem["loc"][:1])), problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            keys = [name for name in section.model_fields if name not in ("kind", "path")]
            nearest = difflib.get_close_matches(key, keys, 1, 0.6) or keys
            cause = f"is not a setting of a {settings['kind']} source: use {', '.join(nearest)}"
        raise InputError(f"{path}: {key}: {cause}" if key else f"{path}: {cause}") from None


def _table_settings(path: Path, settings: Mapping[str, Any]) -> TableFileSettings:
    section: type[TableFileSettings] = NwpTableSettings if settings["kind"] == "nwp_table" else TableSettings
    return _validated(path, settings, section)


def _tables(path: Path, hints: Hints, given: Mapping[str, Any]) -> Iterator[Found]:
    others, any_found, size = [], False, Size()
    for table in open_tables(path, _table_settings(path, {"kind": "nwp_table", "label": "end", **given})):
        if isinstance(table, NoTable):
            others.append(table)
        elif has_rows(table):
            any_found = True
            yield _table(path, table, hints, given, size)
    if not any_found:
        raise others[0] if others else InputError(f"{path}: has no rows of values: check that the export has finished")


def _table(path: Path, table: Table, hints: Hints, given: Mapping[str, Any], size: Size) -> Found:
    dialect, notes = table.header.dialect, []
    told = _table_settings(path, {"kind": "nwp_table", "label": "end", **given})
    is_model = find_timing(table, told.time, told.time_format).run is not None
    label = hints.label or given.get("label") or dialect.label or ("instant" if hints.averaging == "instant" else None)
    settings = {"kind": "nwp_table" if is_model else "table", "label": "end", **given}
    settings["label"] = label or "end"
    if hints.averaging and (is_model or hints.averaging not in ("instant", "interval")):
        settings["averaging"] = hints.averaging
    around = Surroundings(hints.timezone or given.get("timezone") or dialect.zone, hints.timezone)
    parser = Parser(table, _table_settings(path, settings), around, size)
    marked = None if parser.timing.until else {"start", "end"} & set(map(role, parser.timing.headings))
    days = parser.schedule.bare_dates or (parser.schedule.opens_days and marked == set())
    if not label and (days or marked == {"start"}):
        settings["label"] = "start"
        parser = Parser(table, _table_settings(path, settings), around, size)
    rows = list(parser.rows())
    if parser.schedule.used_clock_zone:
        settings["timezone"] = hints.timezone
    if not label and not marked and not parser.timing.until and not parser.schedule.bare_dates:
        notes.append(
            f"the file does not say what its stamps mark: taken as each row's {settings['label']}; see --label"
        )
    if isinstance(table, TextTable) and table.trusted_end and not files.is_packed(path) and is_fresh(path):
        notes.append(_OPEN_END)
    notes += column_notes.notes(parser)
    origins, read_as = column_notes.origins(parser), column_notes.read_as(parser)
    return Found([path], dialect.name, settings, rows, origins, notes, dialect.place, read_as)


def flag_for(error: InputError) -> str:
    """Return how the setting that an error asks for is given on the command line."""
    if isinstance(error, SeveralSeries):
        return f"--set {shlex.quote(f'where={toml(error.choices[0])}')}"
    if not isinstance(error, Unsettled):
        return ""
    return f"--{error.setting}" if error.setting in ("timezone", "label", "averaging") else f"--set {error.setting}=..."
