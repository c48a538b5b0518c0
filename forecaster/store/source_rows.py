"""Each part's untouched rows, packed by block."""

import json
from collections.abc import Collection
from typing import NamedTuple

from forecaster.store.database import Store


class Packed(NamedTuple):
    variables: str
    rows: int
    data: bytes


def save(store: Store, version: int, block: int, part: int, packed: Packed | None) -> None:
    if packed:
        store.db.execute("INSERT OR REPLACE INTO part_rows VALUES (?, ?, ?, ?, ?, ?)", (version, block, part, *packed))
    else:
        store.db.execute("DELETE FROM part_rows WHERE (reading, block, part) = (?, ?, ?)", (version, block, part))


def of_part(store: Store, version: int, block: int, name: str) -> Packed | None:
    row = store.db.execute(
        "SELECT variables, count, data FROM part_rows WHERE reading = ?1 AND block = ?2 "
        "AND part = (SELECT id FROM parts WHERE reading = ?1 AND name = ?3)",
        (version, block, name),
    ).fetchone()
    return Packed(*row) if row else None


def stored_counts(store: Store, version: int, first: int, last: int) -> dict[int, int]:
    """Return how many rows, repeats included, each block holds."""
    query = "SELECT block, sum(count) FROM part_rows WHERE reading = ? AND block BETWEEN ? AND ? GROUP BY block"
    return dict(store.db.execute(query, (version, first, last)))


def load(store: Store, version: int, first: int, last: int) -> list[Packed]:
    """Return every part's rows in the blocks from `first` to `last`."""
    query = (
        "SELECT variables, count, data FROM part_rows WHERE reading = ? AND block BETWEEN ? AND ? ORDER BY block, part"
    )
    return [Packed(*row) for row in store.db.execute(query, (version, first, last))]


def by_part(store: Store, version: int, block: int) -> dict[str, Packed]:
    """Return a block's rows by the name of their part."""
    query = (
        "SELECT name, variables, count, data FROM part_rows JOIN parts ON parts.id = part "
        "WHERE part_rows.reading = ? AND block = ? ORDER BY part"
    )
    return {name: Packed(*packed) for name, *packed in store.db.execute(query, (version, block))}


def blocks(store: Store, version: int, parts: Collection[str] | None = None) -> list[int]:
    """Return, in order, the blocks that hold rows: of any part, or of those named."""
    query = (
        "SELECT DISTINCT block FROM part_rows WHERE reading = ?1 AND (?2 IS NULL OR part IN "
        "(SELECT id FROM parts WHERE reading = ?1 AND name IN (SELECT value FROM json_each(?2)))) ORDER BY block"
    )
    return [block for (block,) in store.db.execute(query, (version, None if parts is None else json.dumps([*parts])))]


def variables(store: Store, version: int) -> set[str]:
    query = "SELECT DISTINCT json_each.value FROM part_rows, json_each(variables) WHERE reading = ?"
    return {name for (name,) in store.db.execute(query, (version,))}
