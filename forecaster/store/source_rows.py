"""Each part's untouched rows, packed by block."""

from typing import NamedTuple

from forecaster.store.database import Store


class Packed(NamedTuple):
    variables: str
    rows: int
    data: bytes


def save(store: Store, version: int, block: int, part: int, packed: Packed) -> None:
    store.db.execute("INSERT OR REPLACE INTO part_rows VALUES (?, ?, ?, ?, ?, ?)", (version, block, part, *packed))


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
