"""Each weather model's runs, as hourly means."""

import json

import numpy as np

from forecaster.core.history import Runs
from forecaster.store.database import Store
from forecaster.store.source_state import BLOCK


def save(store: Store, version: int, block: int, runs: Runs) -> None:
    """Replace the runs of one block."""
    store.db.execute("DELETE FROM nwp WHERE reading = ? AND block = ?", (version, block))
    values = {name: column for name, column in runs.values.items() if not np.isnan(column).all()}
    if values:
        data = np.array([runs.run_time, runs.start, *values.values()], "<f8").tobytes()
        store.db.execute("INSERT INTO nwp VALUES (?, ?, ?, ?)", (version, block, json.dumps(list(values)), data))


def load(store: Store, version: int, since: int, until: int, delay: int) -> Runs | None:
    """Return the runs from `since` to `until` inclusive, or None if there is none."""
    blocks = []
    for variables, data in store.db.execute(
        "SELECT variables, data FROM nwp WHERE reading = ? AND block BETWEEN ? AND ? ORDER BY block",
        (version, since // BLOCK, until // BLOCK),
    ):
        names = json.loads(variables)
        columns = np.frombuffer(data, "<f8").reshape(len(names) + 2, -1)
        columns = columns[:, columns[0].searchsorted(since) : columns[0].searchsorted(until, "right")]
        blocks.append((columns[0], columns[1], dict(zip(names, columns[2:], strict=True))))
    run_time, start = (np.concatenate([np.empty(0), *(block[i] for block in blocks)]).astype(np.int64) for i in (0, 1))
    if not len(run_time):
        return None
    values = {
        name: np.concatenate([given[name] if name in given else np.full(len(run), np.nan) for run, _, given in blocks])
        for name in sorted({name for _, _, given in blocks for name in given})
    }
    return Runs(run_time, start, values, delay)


def has_ghi(store: Store, version: int, before: int) -> bool:
    """Tell whether any block `before` that one has radiation."""
    query = "SELECT 1 FROM nwp, json_each(variables) WHERE reading = ? AND block < ? AND json_each.value = 'ghi'"
    return store.db.execute(query + " LIMIT 1", (version, before)).fetchone() is not None
