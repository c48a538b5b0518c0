"""Bring a source's hours, days, months and flags up to date with the rows that have changed."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from forecaster.core.clock import HOUR
from forecaster.core.history import Runs
from forecaster.core.horizon import steps
from forecaster.core.progress import Progress
from forecaster.core.site import Site
from forecaster.core.step import HOURS, PROVISIONAL, QUARTERS, Step
from forecaster.ingest import periods
from forecaster.ingest.counter import counted
from forecaster.ingest.quality import checks
from forecaster.ingest.quality.entries import ENTRY, Entries, unpack
from forecaster.ingest.rows import OBSERVED, Table, by_block, load_rows
from forecaster.store import nwp, observations, source_rows, source_state
from forecaster.store.database import Store
from forecaster.store.observations import Key
from forecaster.store.source_state import BLOCK
from forecaster.targets import TARGETS

_BATCH_BLOCKS = 256
_BATCH_ROWS = 500_000

_NONE = np.empty(0, ENTRY)

Blocks = dict[Key, dict[int, bytes]]


def derive(store: Store, site: Site, version: int, activity: str, progress: Progress) -> list[tuple[int, int]]:
    """Return the start and end of each stretch of observations that changed."""
    changed = []
    with _alone(store, version):
        pending = source_state.pending(store, version)
        batches = list(_batches(store, version, list(pending)))
        for done, batch in enumerate(batches):
            progress(activity, done / len(batches))
            changed += _derive_batch(store, site, version, {block: pending[block] for block in batch})
    return changed


@contextmanager
def _alone(store: Store, version: int) -> Iterator[None]:
    """Keep a second process from overwriting newer hours with older ones, without locking the database meanwhile."""
    folder = store.state_dir / "locks"
    folder.mkdir(exist_ok=True)
    with (folder / f"reading-{version}.lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _batches(store: Store, version: int, blocks: list[int]) -> Iterator[list[int]]:
    """Group blocks that lie close together and fit in memory."""
    if not blocks:
        return
    counts = source_rows.stored_counts(store, version, blocks[0], blocks[-1])
    batch, rows = blocks[:1], counts.get(blocks[0], 0)
    for block in blocks[1:]:
        if block - batch[-1] > 16 or block - batch[0] >= _BATCH_BLOCKS or rows > _BATCH_ROWS:
            yield batch
            batch, rows = [block], counts.get(block, 0)
        else:
            rows += sum(counts.get(between, 0) for between in range(batch[-1] + 1, block + 1))
            batch.append(block)
    yield batch


def _derive_batch(store: Store, site: Site, version: int, pending: dict[int, int]) -> list[tuple[int, int]]:
    first, last = min(pending), max(pending)
    rows = load_rows(store, version, first - 1, last + 1)
    rows = rows[np.any([np.zeros(len(rows), bool), *(~np.isnan(column) for column in rows.values.values())], axis=0)]
    times = rows.time
    inside = (times >= first * BLOCK) & (times < (last + 1) * BLOCK)
    runs = periods.model_runs(site, rows[inside & (rows.run_time != OBSERVED)])
    updates, changed = _observed(store, site, version, counted(rows[rows.run_time == OBSERVED]), first, last)
    in_block, runs_in_block = dict(by_block(times)), dict(by_block(runs.run_time))
    nothing = np.empty(0, np.int64)
    with store.transaction():
        for key, blocks in updates.items():
            for block, entries in blocks.items():
                observations.save(store, version, key, block, entries)
        for block, changes in pending.items():
            own = runs_in_block.get(block, nothing)
            values = {name: column[own] for name, column in runs.values.items()}
            nwp.save(store, version, block, Runs(runs.run_time[own], runs.start[own], values, 0))
            moments = np.unique(times[in_block.get(block, nothing)])
            newest = moments[np.diff((moments - 1) // HOUR, append=2**62) != 0]
            source_state.settle(store, version, block, changes, len(in_block.get(block, nothing)), newest.tolist())
    return changed


def _observed(
    store: Store, site: Site, version: int, rows: Table, first: int, last: int
) -> tuple[Blocks, list[tuple[int, int]]]:
    """Return the blocks of entries that differ from the stored ones, and the stretches that they differ in."""
    # Rows bear on hours up to a quarter of a block away, and the blocks on either side hold the rows behind those.
    since, until = first * BLOCK - BLOCK // 4, (last + 1) * BLOCK + BLOCK // 2
    memory = -(-checks.MEMORY // BLOCK)
    stored = observations.load(store, version, first - 1, last + 1 + memory, first - 1 - memory)
    fresh: Blocks = {}
    made: dict[Step, dict[str, Entries]] = {}
    for step in steps().values():
        if step.intraday:
            made[step] = series = _intraday(site, step, stored, rows, since, until, made)
            for variable, entries in series.items():
                fresh[step.name, variable] = {b: entries[own].tobytes() for b, own in by_block(entries["start"])}
    for key, blocks in stored.items():
        if not steps()[key[0]].intraday:
            fresh[key] = {block: entries for block, entries in blocks.items() if not first <= block <= last}
    rows = rows[(rows.end >= first * BLOCK) & (rows.end < (last + 1) * BLOCK)]
    rows = rows[rows.end - rows.start > periods.LONGEST_HOURLY_ROW]
    for variable in rows.values:
        for name, (entries, row_end) in periods.calendar_periods(site, variable, rows).items():
            checks.flag_periods(site, variable, entries)
            fresh.setdefault((name, variable), {}).update({b: entries[own].tobytes() for b, own in by_block(row_end)})
    return _differences(stored, fresh)


def _intraday(
    site: Site, step: Step, stored: Blocks, rows: Table, since: int, until: int, made: dict[Step, dict[str, Entries]]
) -> dict[str, Entries]:
    """Return a step's stored series with `since` to `until` made anew, after the steps that are already `made`.

    Only targets are kept finer than hourly.
    """
    series = {variable: unpack(blocks) for (name, variable), blocks in stored.items() if name == step.name}
    for variable in series.keys() | (rows.values.keys() if step is HOURS else rows.values.keys() & TARGETS.keys()):
        old = series.get(variable, _NONE)
        given = rows.start, rows.end, rows.values.get(variable, np.full(len(rows), np.nan))
        if step is PROVISIONAL:
            new = periods.provisional(site, variable, *given, made[QUARTERS].get(variable, _NONE))
        else:
            new = periods.intraday(site, variable, *given, step.seconds)
        new = new[(new["start"] >= since) & (new["start"] < until)]
        series[variable] = np.concatenate([old[old["start"] < since], new, old[old["start"] >= until]])
        if step is not HOURS:
            checks.flag_parts(site, variable, series[variable], made[HOURS].get(variable, _NONE), since)
    if step is HOURS:
        checks.flag_hours(site, series, since)
    return series


def _differences(stored: Blocks, fresh: Blocks) -> tuple[Blocks, list[tuple[int, int]]]:
    updates: Blocks = {}
    changed = []
    for key, blocks in fresh.items():
        old = stored.get(key, {})
        updates[key] = {
            b: blocks.get(b, b"") for b in sorted(blocks.keys() | old.keys()) if blocks.get(b) != old.get(b)
        }
        differing = _differing(unpack({b: old.get(b, b"") for b in updates[key]}), unpack(updates[key]))
        if len(differing):
            changed.append((int(differing["start"].min()), int(differing["end"].max())))
    return updates, changed


def _differing(old: Entries, new: Entries) -> Entries:
    if len(old) and len(new):
        whole = f"V{ENTRY.itemsize}"
        both = np.setxor1d(old.view(whole), new.view(whole)).view(ENTRY)
    else:
        both = old if len(old) else new
    return both[~np.isnan(both["value"])]
