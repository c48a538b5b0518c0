"""Turn the fields of one or more files into rows."""

import difflib
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from forecaster.core.clock import iso
from forecaster.core.errors import InputError
from forecaster.sources.base import Rows
from forecaster.sources.gridded import intervals
from forecaster.sources.gridded.fields import GHI_PARTS, RADIANT, Columns, Extract, Field, Place, listed
from forecaster.sources.records import REASONS

_BRIGHTEST = 1500.0
"""W/m². A round figure above the extraterrestrial irradiance at perihelion, about 1,410."""
_INTERVAL = ["run", "start", "end"]
_WIND_PARTS = ("wind_u", "wind_v")


def to_rows(
    extracts: Mapping[str, Extract],
    place: Place | None,
    averaging: str | None = None,
    columns: Columns | None = None,
    zone: str | None = None,
) -> list[Rows]:
    """Join extracts, by file name. Rows with a run time and rows without one come apart; a bad file is counted."""
    problems = [
        f"{name}: {problem}"
        for name, extract in extracts.items()
        for problem in ([extract["error"]] if "error" in extract else extract.get("problems", []))
    ]
    problems += unmatched_columns(extracts, columns or {})
    found = [field for extract in extracts.values() for field in extract.get("fields", [])]
    if not found:
        raise InputError(problems[0])
    name = next(name for name, extract in extracts.items() if extract.get("fields"))
    fields = pd.DataFrame(found, columns=Field._fields).astype({"run": float, "start": float, "end": float})
    if zone:
        fields = _in_utc(fields, zone, name, problems)
    fields, lone = _paired(fields)
    if fields.empty:
        raise InputError(f"{name}: {lone[0]}" if lone else problems[-1])
    try:
        fields = _possible(intervals.separate(_started(fields, name, place, averaging)), name, problems)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if fields.empty:
        raise InputError(f"{name}: holds only totals at the start of a run, which cover no time")
    rain = (fields["variable"] == "precipitation") & fields["total"]
    fields.loc[rain, "value"] = (fields["value"] * (fields["end"] - fields["start"])).clip(lower=0)[rain].to_numpy()
    frame = _combined(fields)
    forecasts = frame["run"].notna()
    frames = [frame[forecasts].rename(columns={"run": "run_time"}), frame[~forecasts].drop(columns="run")]
    first, *rest = (_tidy(part) for part in frames if len(part))
    left_out = listed(_left_out(extracts))
    notes = lone + ([f"left out: {left_out}; `columns` makes a field a variable"] if left_out else [])
    return [Rows(first, len(problems), problems[:REASONS], notes=notes), *map(Rows, rest)]


def _left_out(extracts: Mapping[str, Extract]) -> list[str]:
    return list(dict.fromkeys(text for extract in extracts.values() for text in extract.get("left_out", [])))


def unmatched_columns(extracts: Mapping[str, Extract], columns: Columns) -> list[str]:
    """Say of each field in `columns` that gave nothing why it did not."""
    read = {field[0] for extract in extracts.values() for field in extract.get("fields", [])}
    others = {text.partition(" (")[0]: text for text in _left_out(extracts)}
    causes = []
    for variable, (field, _) in columns.items():
        if any(re.fullmatch(rf"{variable}(_[\d.]+hpa)?", name) for name in read):
            continue
        faults = [
            f"{name}: {fault}"
            for name, extract in extracts.items()
            for fault in [*extract.get("problems", []), extract.get("error", "")]
            if f" {field}: " in fault or (fault and not read and not others)
        ]
        alike = [name for name in others if name.partition("@")[0] == field] or difflib.get_close_matches(field, others)
        choices = f": the fields left out include {listed(others[name] for name in alike or others)}" if others else ""
        causes += faults[:1] or [
            f"{next(iter(extracts))}: has no values of {field!r} for `columns.{variable}`{choices}"
        ]
    return causes


def _in_utc(fields: pd.DataFrame, zone: str, name: str, problems: list[str]) -> pd.DataFrame:
    """Take the times for those of a local clock."""
    moved = fields.copy()
    for column in _INTERVAL:
        local = pd.to_datetime(fields[column], unit="s").dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        moved[column] = (local - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    lost = (moved[_INTERVAL].isna() & fields[_INTERVAL].notna()).any(axis="columns")
    problems += [
        f"{name}: the row of {iso(end)[:16]} has a time that {zone} skips or repeats: save the file in UTC"
        for end in fields["end"][lost].unique()
    ]
    return moved[~lost]


def _sums(fields: pd.DataFrame, pair: tuple[str, str]) -> pd.DataFrame:
    """Return the sum of two variables wherever there are both."""
    keys = [*_INTERVAL, "total", "member", "spacing"]
    halves = fields[fields["variable"].isin(pair)].drop_duplicates([*keys, "variable"], keep="last")
    return halves.groupby(keys, dropna=False)["value"].sum(min_count=2).dropna().reset_index()


def _paired(fields: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Add direct and diffuse radiation up, and drop what lacks its other half. Return the rest, and why."""
    present, lone = set(fields["variable"]), []
    for whole, pair in (("ghi", GHI_PARTS), ("wind_speed", _WIND_PARTS)):
        if present & set(pair) and _sums(fields, pair).empty:
            has, lacks = pair if pair[0] in present else pair[::-1]
            if whole not in present:
                lone.append(f"has {has} but no {lacks} beside it, and {whole} needs both: add the file that has it")
            fields = fields[~fields["variable"].isin([*pair, "wind_turn"] if pair == _WIND_PARTS else pair)]
    if (parts := fields["variable"].isin(GHI_PARTS)).any():
        sums = _sums(fields, GHI_PARTS).assign(variable="ghi")
        # A run's own global radiation comes before the sum.
        own = sums["run"].isin(fields["run"][fields["variable"] == "ghi"])
        fields = pd.concat([fields[~parts], sums[~own]], ignore_index=True)
    return fields, lone


def _started(fields: pd.DataFrame, name: str, place: Place | None, averaging: str | None) -> pd.DataFrame:
    radiation = fields["variable"] == "ghi"
    # Totals are so often mislabelled that the operator's word counts for more than the file's.
    unsaid = fields["start"].isna() | (fields["total"] & (averaging not in (None, "instant")))
    if (unsaid & radiation).any():
        averaging = averaging or intervals.infer_averaging(name, fields[unsaid & radiation], place)
    if not unsaid.any():
        return fields
    return pd.concat(
        [fields[~unsaid], intervals.with_starts(fields[unsaid], averaging or "instant")], ignore_index=True
    )


def _possible(fields: pd.DataFrame, name: str, problems: list[str]) -> pd.DataFrame:
    """Clip what rounding has put out of range, and reject radiation that rounding cannot explain."""
    value, radiation = fields["value"], fields["variable"] == "ghi"
    floor = np.where(fields["total"], -intervals.ROUNDING_OF_TOTALS, -intervals.ROUNDING)
    wrong = radiation & ~((value >= floor) & (value <= _BRIGHTEST))
    causes = [f"radiation comes to {row.value:.0f} W/m² up to {iso(row.end)}" for row in fields[wrong].itertuples()]
    if wrong.sum() > max(1, 0.1 * radiation.sum()):
        raise InputError(f"{causes[0]}, so it is not averaged as it seemed: {intervals.CURE}")
    problems += [f"{name}: {cause}" for cause in causes]
    value = value.mask(radiation, value.clip(lower=0)).mask(fields["variable"] == "cloud_cover", value.clip(0, 100))
    return fields.assign(value=value)[~wrong]


def _combined(fields: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each interval: the mean of the members, from the finest grid."""
    keys = [*_INTERVAL, "spacing", "member"]
    wide = fields.groupby([*keys, "variable"], dropna=False)["value"].last().unstack("variable")
    means = _derived(wide).groupby([*_INTERVAL, "spacing"], dropna=False).mean()
    if {"wind_u", "wind_v"} <= set(means):
        direction = np.degrees(np.arctan2(-means["wind_u"], -means["wind_v"])) % 360
        means["wind_direction"] = direction.fillna(means.get("wind_direction", np.nan))
    means = means.drop(columns=["wind_u", "wind_v", "wind_turn"], errors="ignore")
    frame = means.groupby(_INTERVAL, dropna=False).first().reset_index()
    for variable in means.columns:
        frame[variable] = frame[variable].where(_chosen(frame, variable))
    return frame.dropna(how="all", subset=means.columns)


def _derived(wide: pd.DataFrame) -> pd.DataFrame:
    if "wind_direction" in wide and "wind_speed" in wide and "wind_u" not in wide:
        # Members' directions are averaged as vectors.
        angle, speed = np.radians(wide["wind_direction"]), wide["wind_speed"].clip(lower=1e-6)
        wide = wide.assign(wind_u=-speed * np.sin(angle), wind_v=-speed * np.cos(angle))
    if "wind_u" in wide and "wind_v" in wide:
        u, v, turn = wide["wind_u"], wide["wind_v"], wide["wind_turn"].fillna(0) if "wind_turn" in wide else 0
        wide = wide.assign(
            wind_u=u * np.cos(turn) - v * np.sin(turn),
            wind_v=u * np.sin(turn) + v * np.cos(turn),
            wind_speed=np.hypot(u, v).fillna(wide.get("wind_speed", np.nan)),
        )
    if "temp_air" in wide and "temp_dew" in wide:
        # The Magnus formula, with the WMO's coefficients.
        dew, air = (17.62 * wide[name] / (243.12 + wide[name]) for name in ("temp_dew", "temp_air"))
        humidity = (100 * np.exp(dew - air)).clip(upper=100)
        wide["relative_humidity"] = wide.get("relative_humidity", humidity).fillna(humidity)
    return wide


def _chosen(frame: pd.DataFrame, variable: str) -> pd.Series:
    """Where a run has a variable both ways, keep means of radiation and instants of the rest; and let none overlap."""
    chosen = frame[variable].notna()
    preferred = chosen & ((frame["start"] < frame["end"]) == (variable in RADIANT))
    run = frame["run"].fillna(-np.inf)
    chosen &= preferred | ~preferred.groupby(run).transform("any")
    for _, spans in frame[chosen & (frame["start"] < frame["end"])].groupby(run):
        start, end = spans["start"].to_numpy(), spans["end"].to_numpy()
        if (start[1:] >= np.maximum.accumulate(end)[:-1]).all():
            continue
        kept = np.zeros(len(spans), bool)
        for row in np.argsort(end - start, kind="stable"):
            kept[row] = not (kept & (start < end[row]) & (end > start[row])).any()
        chosen[spans.index[~kept]] = False
    return chosen


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    times = [column for column in ("start", "end", "run_time") if column in frame]
    values = frame.drop(columns=times).dropna(axis="columns", how="all")
    ordered = sorted(values.columns, key=lambda name: name != "ghi")
    tidy = pd.concat([frame[times].astype(np.int64), values[ordered]], axis="columns").rename_axis(columns=None)
    return tidy.sort_values(times[::-1], ignore_index=True)
