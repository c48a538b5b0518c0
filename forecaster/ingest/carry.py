"""When a source's settings change, carry over the stored rows whose meaning has not, and name the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from forecaster.core.arrays import Bools, Times
from forecaster.core.clock import HOUR, iso
from forecaster.core.units import units_of
from forecaster.core.variables import VARIABLES, convert
from forecaster.ingest.meaning import differences, digest
from forecaster.ingest.rows import Table, load_rows, pack, underlay, unpack
from forecaster.store import source_rows, source_state
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.store.source_versions import SourceVersion

_BY_VARIABLE = ("columns", "units")
_SEASONAL = ("timezone", "date_order")
"""Two values of these may agree on some weeks and not on others, so agreement proves nothing."""
_BLOCKS_COMPARED = 8
_LEAST_AGREEING = 6
"""Distinct values, since the zeros of a night agree in any unit."""
_SHIFT = 14 * HOUR
"""The furthest that a corrected zone moves a row."""

Meaning = dict[str, Any]


def carry_over(store: Store, version: int, meaning: Meaning, others: list[SourceVersion]) -> dict[str, int]:
    """Lay the source's other versions under this one, and return the origin of each variable that was carried."""
    origins: dict[str, int] = {}
    for other in sorted(others, key=lambda other: (not other.in_use, -other.id)):
        if (before := _meaning_of(other, meaning)) is not None:
            kept = _unchanged(store, other.id, version, before, meaning)
            codes = [code for code in meaning.get("missing", ()) if code not in before.get("missing", ())]
            _copy(store, other.id, version, kept, codes, meaning.get("units", {}))
            origins = {variable: other.origin(variable) for variable in kept} | origins
    return origins


def _meaning_of(version: SourceVersion, present: Meaning) -> Meaning | None:
    """Format 1 kept only a digest, which can still confirm a guess."""
    if version.settings is not None:
        return version.settings["meaning"]
    guesses = [present, *({name: v for name, v in present.items() if name != unset} for unset in present)]
    return next((guess for guess in guesses if version.digest.startswith(digest(guess))), None)


def _unchanged(store: Store, old: int, new: int, before: Meaning, after: Meaning) -> set[str]:
    """Return the variables that the settings still read alike, or that are seen to have come out the same."""

    def how_read(meaning: Meaning, variable: str) -> tuple[str, str | None]:
        return meaning.get("columns", {}).get(variable, variable), meaning.get("units", {}).get(variable)

    changed = set(differences(before, after)) - {"missing", *_BY_VARIABLE}
    if "kind" in changed or any(name in before and name in after for name in changed & set(_SEASONAL)):
        return set()
    wanted = {name for name in source_rows.variables(store, old) if name in after.get("columns", (name,))}
    alike = set() if changed else {name for name in wanted if how_read(before, name) == how_read(after, name)}
    return alike if alike == wanted else alike | (wanted & _agreeing(store, old, new))


def _agreeing(store: Store, old: int, new: int) -> set[str]:
    shared = sorted(set(source_rows.blocks(store, old)) & set(source_rows.blocks(store, new)))
    agreed: dict[str, set[float]] = {}
    differ = set()
    for block in shared[-_BLOCKS_COMPARED:]:
        first, second = (load_rows(store, version, block, block) for version in (old, new))
        _, here, there = np.intersect1d(_intervals(first), _intervals(second), return_indices=True)
        for name in first.values.keys() & second.values.keys():
            ours, theirs = first.values[name][here], second.values[name][there]
            both = ~np.isnan(ours + theirs)
            agreed.setdefault(name, set()).update(ours[both].tolist())
            if not np.allclose(ours[both], theirs[both], rtol=1e-9, atol=0):
                differ.add(name)
    return {name for name, values in agreed.items() if len(values) >= _LEAST_AGREEING} - differ


def _intervals(rows: Table) -> np.ndarray:
    return np.column_stack([rows.run_time, rows.start, rows.end]).view("V24").ravel()


def _copy(store: Store, old: int, new: int, kept: set[str], codes: list[str | float], units: dict[str, str]) -> None:
    for block in source_rows.blocks(store, old) if kept else ():
        with store.transaction():
            for part, packed in source_rows.by_part(store, old, block).items():
                rows = unpack(packed)
                values = {
                    name: np.where(_is_code(rows, name, codes, units.get(name)), np.nan, column)
                    for name, column in rows.values.items()
                    if name in kept
                }
                if values:
                    rows, own = replace(rows, values=values), source_rows.of_part(store, new, block, part)
                    if (laid := pack(underlay(unpack(own), rows) if own else rows)) != own:
                        source_rows.save(store, new, block, source_state.part_id(store, new, part), laid)
                        source_state.mark_pending(store, new, block)


def _is_code(rows: Table, name: str, codes: list[str | float], unit: str | None) -> Bools:
    """Find what was read as a value, and is now a code for none. A unit that only the file gave may have been any."""
    from forecaster.sources.tabular.numbers import parse_number

    found = np.zeros(len(rows), bool)
    seconds = (rows.end - rows.start).clip(1)
    for code in codes:
        if (number := parse_number(code) if isinstance(code, str) else code) is None:
            continue
        written = np.full(len(rows), float(number))
        if name not in VARIABLES:
            found |= rows.values[name] == written
            continue
        for each in [unit] if unit else units_of(VARIABLES[name].quantity):
            found |= np.isclose(rows.values[name], convert(name, written, each, seconds), rtol=1e-9, atol=0)
    return found


def left_behind(store: Store, version: SourceVersion, meaning: Meaning, others: list[SourceVersion]) -> list[Finding]:
    """Name the rows of a source's other versions that this one has nothing in place of."""
    held, found = _times(store, version.id), []
    for other in reversed(others):
        times = _times(store, other.id)
        # A variable that is no longer read was dropped on purpose, and one of the same origin was carried.
        names = [name for name in times.keys() & held.keys() or times if other.origin(name) != version.origin(name)]
        lost = {name: _absent(times[name], held.get(name)) for name in names}
        if lost := {name: absent for name, absent in lost.items() if len(absent)}:
            moments = np.unique(np.concatenate(list(lost.values())))
            before = _meaning_of(other, meaning)
            changed = " and ".join(f"`{name}`" for name in differences(before, meaning)) if before else "its settings"
            message = (
                f"source {other.source}: since {changed} changed, {len(moments):,} stored times of "
                f"{', '.join(sorted(lost))} from {iso(moments[0])} to {iso(moments[-1])} are out of use: "
                "have the source read them again, or change the setting back"
            )
            found.append(Finding(f"left behind {other.id} {version.id}", "settings", message))
            held |= {name: np.union1d(held.get(name, absent), absent) for name, absent in lost.items()}
    return found


def _times(store: Store, version: int) -> dict[str, Times]:
    """Return, in order, the times of the rows that hold a value of each variable."""
    times: dict[str, list[Times]] = {}
    for block in source_rows.blocks(store, version):
        for packed in source_rows.load(store, version, block, block):
            rows = unpack(packed)
            for name, column in rows.values.items():
                times.setdefault(name, []).append(np.unique(rows.time[~np.isnan(column)]))
    return {name: np.unique(np.concatenate(parts)) for name, parts in times.items()}


def _absent(times: Times, held: Times | None) -> Times:
    """Return the times that are not held, unless they have all merely moved."""
    if held is None:
        return times
    near = held.searchsorted(times + _SHIFT, "right") > held.searchsorted(times - _SHIFT)
    return times[:0] if near.all() else np.setdiff1d(times, held)
