"""Say what was read from files, and whether the sun agrees with it."""

import csv
import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TextIO

import numpy as np
import pandas as pd

from forecaster.config.sources.tables import TIME_COLUMNS
from forecaster.core.clock import DAY, HOUR, MINUTE, iso
from forecaster.core.site import Site
from forecaster.core.variables import METER, VARIABLES, averaging
from forecaster.sources.base import Rows
from forecaster.sources.hints import Hints
from forecaster.sources.recognise import Found

if TYPE_CHECKING:
    from forecaster.ingest.quality.sun_cures import Cure

_SHOWN = 3
_CSV_ROWS = 100_000


def merged(blocks: Sequence[Rows]) -> pd.DataFrame:
    """Return one row for each interval, by run and time, with the last value of each variable that is not missing."""
    frame = pd.concat([rows.frame for rows in blocks], ignore_index=True)
    times = [name for name in TIME_COLUMNS if name in frame]
    columns = [*times, *(name for name in frame if name not in times)]
    if "run_time" in frame or not (np.diff(frame["end"]) > 0).all():
        frame = frame.groupby(times[::-1], dropna=False).last().reset_index()
    return frame[columns]


def write_csv(frame: pd.DataFrame, file: TextIO) -> None:
    # A spreadsheet would run a heading that begins like a formula.
    headings = [f"'{name}" if name.startswith(("=", "+", "-", "@")) else name for name in frame]
    csv.writer(file, lineterminator="\n").writerow(headings)
    for first in range(0, len(frame), _CSV_ROWS):
        rows = frame.iloc[first : first + _CSV_ROWS]
        times = {name: _iso_column(rows[name]) for name in TIME_COLUMNS if name in rows}
        rows.assign(**times).to_csv(file, header=False, index=False, float_format="%.10g", lineterminator="\n")


def _iso_column(times: pd.Series) -> pd.Series:
    spelled = np.datetime_as_string(times.fillna(0).to_numpy(np.int64).astype("datetime64[s]"), timezone="UTC")
    return pd.Series(spelled, times.index).where(times.notna())


def _duration(seconds: float) -> str:
    parts, rest = [], round(seconds)
    for size, unit in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min"), (1, "s")):
        count, rest = divmod(rest, size)
        parts += [f"{count} {unit}"] if count else []
    return " ".join(parts[:2]) or "0 s"


def _main_series(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the same sort as radiation's: a model's file has instants and intervals side by side."""
    instant = frame["start"] == frame["end"]
    lit = instant[frame["ghi"].notna()] if "ghi" in frame and frame["ghi"].notna().any() else instant
    rows = frame[instant == (lit.mean() > 0.5)]
    run = rows["run_time"].fillna(0) if "run_time" in rows else 0
    rows = rows[["start", "end"]].assign(run=run)
    return rows.assign(since=rows["end"].shift().where(rows["run"] == rows["run"].shift()))


def _step(series: pd.DataFrame) -> str:
    instants = (series["start"] == series["end"]).all()
    lengths = (series["end"] - (series["since"] if instants else series["start"])).dropna()
    if instants:
        return f"instants, every {_duration(lengths.mode().iloc[0])}" if len(lengths) else "an instant"
    # Days and months differ in length without being different steps.
    counts = lengths.where(lengths < DAY - HOUR, (lengths / DAY).round() * DAY).clip(upper=28 * DAY).value_counts()
    names = {length: "1 month" if length == 28 * DAY else _duration(length) for length in counts.index[:_SHOWN]}
    if len(counts) == 1:
        return "".join(names.values())
    return ", ".join(f"{name} ({counts[length]:,} rows)" for length, name in names.items())


def _gaps(series: pd.DataFrame) -> str:
    spacing = (series["end"] - series["since"]).dropna()
    if spacing.empty:
        return "none"
    length = series["end"] - series["start"]
    step = length.where(length > 0, spacing.mode().iloc[0])
    missing = (spacing - step).where(lambda seconds: seconds > step / 2).dropna()
    if missing.empty:
        return "none"
    longest = ", ".join(
        f"{_duration(seconds)} after {iso(series['since'][row])}" for row, seconds in missing.nlargest(_SHOWN).items()
    )
    return f"{len(missing):,}, {_duration(missing.sum())} in all; longest: {longest}"


class Sun(NamedTuple):
    lines: list[str]
    agrees: bool | None = None
    """None where it could not be checked."""


def sun(found: Found, frame: pd.DataFrame, hints: Hints) -> Sun:
    place = found.place if hints.latitude is None or hints.longitude is None else (hints.latitude, hints.longitude)
    if not any(name in frame and frame[name].notna().any() for name in ("ghi", "poa_global", *METER)):
        return Sun(["not checked: there is no ghi, tilted sensor or meter"])
    if place is None:
        return Sun(["not checked: give --latitude and --longitude"])
    from forecaster.ingest.quality.sun_check import check, checked_variable, verdict

    site, lines = Site("inspected", *place, 0, hints.timezone or "UTC"), []
    for finding in check(frame, site, found.read_as):
        options = (
            f" (with inspect: {shlex.join(_options(finding.tried, site, checked_variable(frame)))})"
            if finding.tried
            else ""
        )
        lines.append(f"{finding.problem}: {finding.cure}{options}")
    if lines:
        return Sun(lines, False)
    said = verdict(frame, site, found.read_as)
    return Sun([said], None if said.startswith("not checked") else True)


def _options(cure: "Cure", site: Site, variable: str | None) -> Iterator[str]:
    """Yield what to add to the command. Of an option that is given twice, the last counts."""
    if cure.latitude or cure.longitude:
        yield f"--latitude={cure.latitude or site.latitude:g}"
        yield f"--longitude={cure.longitude or site.longitude:g}"
    if cure.unit:
        yield from ("--set", f"units.{variable}={cure.unit.name.replace('²', '2')}")
    if cure.zone:
        # Unlike --timezone, this also overrides a zone that the file's heading or format gives.
        yield from ("--set", f"timezone={cure.zone}")
    if cure.label:
        yield from ("--label", cure.label)


def facts(found: Found, frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    more = f" and {len(found.paths) - _SHOWN} more" if len(found.paths) > _SHOWN else ""
    yield "file", ", ".join(map(str, found.paths[:_SHOWN])) + more
    yield "format", found.format
    yield from (("where", f"{heading} is {value}") for heading, value in found.settings.get("where", {}).items())
    repeats = sum(len(rows.frame) for rows in found.rows) - len(frame)
    yield "rows", f"{len(frame):,}" + (f", after joining {repeats:,} that repeat an interval" if repeats else "")
    if len(frame):
        series = _main_series(frame)
        yield "period", f"{iso(frame['start'].min())} to {iso(frame['end'].max())}"
        if "run_time" in frame:
            runs, lead = frame["run_time"], _duration((frame["end"] - frame["run_time"]).max())
            yield "runs", f"{runs.nunique():,}, {iso(runs.min())} to {iso(runs.max())}, up to {lead} ahead"
        yield "step", _step(series)
        yield "gaps", _gaps(series)
    yield from remarks(found)


def remarks(found: Found) -> Iterator[tuple[str, str]]:
    if rejected := sum(rows.rejected for rows in found.rows):
        yield "set aside", f"{rejected:,}"
        yield from (("set aside", why) for why in [why for rows in found.rows for why in rows.reasons][:5])
    notes = dict.fromkeys([*found.notes, *(note for rows in found.rows for note in rows.notes)])
    yield from (("note", note) for note in notes)


def variables(found: Found, frame: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    yield "variable", "unit", "values", "least", "mean", "most", "from" if found.origins else ""
    for name in (name for name in frame if name not in TIME_COLUMNS):
        values = frame[name].dropna()
        figures = [f"{values.agg(figure):.6g}" if len(values) else None for figure in ("min", "mean", "max")]
        if averaging(name) == "vector":
            figures[1] = None
        unit = VARIABLES[name].unit if name in VARIABLES else None
        yield name, unit, f"{len(values):,}", *figures, found.origins.get(name, "")
