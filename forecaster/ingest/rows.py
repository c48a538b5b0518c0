"""Each part's untouched rows, at their own step, and the rule that merges them: the latest change to a value counts."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.store import source_rows, source_state
from forecaster.store.database import Store
from forecaster.store.source_rows import Packed
from forecaster.store.source_state import BLOCK

OBSERVED = -(2**62)
"""The run time of a row that comes from no weather model."""
_KEYS = ("run_time", "end", "start")
_CODEC = pa.Codec("zstd", 1)


@dataclass(frozen=True)
class Table:
    run_time: Times
    end: Times
    start: Times
    revision: Ints
    values: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Table":
        values = {name: column[rows] for name, column in self.values.items()}
        return Table(self.run_time[rows], self.end[rows], self.start[rows], self.revision[rows], values)

    @property
    def time(self) -> Times:
        """What a row is filed under."""
        return np.where(self.run_time == OBSERVED, self.end, self.run_time)


def from_frame(frame: pd.DataFrame) -> Table:
    run_time = frame["run_time"].to_numpy(np.int64) if "run_time" in frame else np.full(len(frame), OBSERVED)
    values = {str(name): frame[name].to_numpy(np.float64) for name in frame if name not in _KEYS}
    end, start = frame["end"].to_numpy(np.int64), frame["start"].to_numpy(np.int64)
    return Table(run_time, end, start, np.zeros(len(frame), np.int64), values)


def join(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    names = dict.fromkeys(name for table in tables for name in table.values)
    values = {
        name: np.concatenate([t.values[name] if name in t.values else np.full(len(t), np.nan) for t in tables])
        for name in names
    }
    run_time, end, start, revision = (
        np.concatenate([np.empty(0, np.int64), *(getattr(table, key) for table in tables)])
        for key in (*_KEYS, "revision")
    )
    return Table(run_time, end, start, revision, values)


def _group(table: Table) -> tuple[Ints, Bools]:
    """Return the order by interval and then revision, and which of the ordered rows is the last of its interval."""
    order = np.lexsort((table.revision, table.start, table.end, table.run_time))
    last = np.ones(len(table), bool)
    last[:-1] = np.any([np.diff(getattr(table, key)[order]) != 0 for key in _KEYS], axis=0)
    return order, last


def merge(tables: Sequence[Table]) -> Table:
    """Return one row for each interval, sorted by run and end, with the latest value that is not missing."""
    table = join(tables)
    runs = np.diff(table.run_time)
    if np.all((runs > 0) | ((runs == 0) & (np.diff(table.end) > 0))):
        return table
    order, last = _group(table)
    interval: Ints = last.cumsum() - last
    merged = table[order[last]]
    for name, column in table.values.items():
        given = np.flatnonzero(~np.isnan(column[order]))
        latest = given[np.diff(interval[given], append=-1) != 0]
        merged.values[name][interval[latest]] = column[order[latest]]
    return merged


def _revise(old: Table, new: Table, revision: int | Ints) -> tuple[Table, int]:
    """Lay a part's new rows over its old ones, and count those that differ.

    Rows that it no longer holds are kept: a logger's or provider's current file forgets its oldest.
    """
    old = old[~_restated(old, new)]
    both = join([old, new])
    both.revision[len(old) :] = revision
    order, last = _group(both)
    before, after = order[np.flatnonzero(~last)], order[np.flatnonzero(~last) + 1]
    same = np.ones(len(before), bool)
    for name, column in both.values.items():
        if name not in new.values:
            column[after] = column[before]
        same &= (column[before] == column[after]) | (np.isnan(column[before]) & np.isnan(column[after]))
    both.revision[after[same]] = both.revision[before[same]]
    return both[order[last]], len(new) - int(same.sum())


def underlay(own: Table, carried: Table) -> Table:
    """Join a part's rows with those that another version of the source has of it. The later reading counts."""
    later = carried.revision > own.revision.max()
    return merge([_revise(carried[~later], own, own.revision)[0], carried[later]])


def _restated(old: Table, new: Table) -> Bools:
    """Find old intervals that now come with another length, because later rows showed the step to be different."""

    def among_new(*marks: tuple[int, int]) -> Bools:
        stamps = [
            pd.MultiIndex.from_arrays([table.run_time, *(a * table.start + b * table.end for a, b in marks)])
            for table in (old, new[new.start < new.end])
        ]
        return stamps[0].isin(stamps[1])

    lengths = np.unique(np.concatenate([old.end - old.start, new.end - new.start]))
    if np.count_nonzero(lengths) < 2:
        return np.zeros(len(old), bool)
    start, centre, end = (1, 0), (1, 1), (0, 1)
    return (old.start < old.end) & ~among_new(start, end) & (among_new(start) | among_new(centre) | among_new(end))


def pack(table: Table) -> Packed:
    keys = np.array([table.run_time, np.diff(table.end, prepend=0), table.end - table.start, table.revision], "<i8")
    data = keys.tobytes() + np.array(list(table.values.values()), "<f8").tobytes()
    return Packed(json.dumps(list(table.values)), len(table), _CODEC.compress(data, asbytes=True))


def unpack(packed: Packed) -> Table:
    names = json.loads(packed.variables)
    data = _CODEC.decompress(packed.data, 8 * packed.rows * (4 + len(names)))
    columns = np.frombuffer(data, "<i8").reshape(-1, packed.rows)
    run_time, steps, lengths, revision = columns[:4]
    end = steps.cumsum()
    return Table(run_time, end, end - lengths, revision, dict(zip(names, columns[4:].view("<f8"), strict=True)))


def by_block(times: Times) -> Iterator[tuple[int, Ints]]:
    """Yield each block that holds any of the times, with their places in order."""
    order = np.argsort(times // BLOCK, kind="stable")
    blocks, first = np.unique(times[order] // BLOCK, return_index=True)
    return zip(blocks.tolist(), np.split(order, first[1:]), strict=False)


class Staged:
    """A part's rows, held compressed until all of it has been read."""

    def __init__(self) -> None:
        self._blocks: dict[int, list[Packed]] = {}

    def add(self, frame: pd.DataFrame) -> None:
        table = from_frame(frame)
        for block, rows in by_block(table.time):
            self._blocks.setdefault(block, []).append(pack(table[rows]))

    def prepare(self, store: Store, version: int, name: str, revision: int) -> tuple[dict[int, Packed], int]:
        """Return the blocks that differ from what is stored of the part, and the number of new or changed rows."""
        blocks, total = {}, 0
        for block, batches in self._blocks.items():
            new = merge([unpack(batch) for batch in batches])
            if stored := source_rows.of_part(store, version, block, name):
                table, changed = _revise(unpack(stored), new, revision)
            else:
                table, changed = Table(new.run_time, new.end, new.start, new.revision + revision, new.values), len(new)
            if changed:
                blocks[block] = pack(table)
                total += changed
        return blocks, total

    def commit(self, store: Store, version: int, name: str, state: source_state.PartState) -> int:
        """Store the rows together with the part's fingerprint, and return how many are new or changed."""
        while True:
            # The merge is done outside the transaction, and again if the part was stored by another process meanwhile.
            revision, before = source_state.revisions(store, version, name)
            blocks, changed = self.prepare(store, version, name, revision)
            with store.transaction():
                if source_state.revisions(store, version, name)[1] != before:
                    continue
                part = source_state.save_part(store, version, name, state)
                for block, packed in blocks.items():
                    source_rows.save(store, version, block, part, packed)
                    source_state.mark_pending(store, version, block)
            return changed


def load_rows(store: Store, version: int, first: int, last: int) -> Table:
    """Return the merged rows of the blocks from `first` to `last`."""
    return merge([unpack(packed) for packed in source_rows.load(store, version, first, last)])
