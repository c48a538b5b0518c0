"""Every version that a site's sources have had, in use or not, with the settings behind it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from forecaster.store.database import Store

RUNS = "runs"
"""In place of a step, for a weather model."""


@dataclass(frozen=True)
class SourceVersion:
    id: int
    source: str
    digest: str
    in_use: bool
    carried: bool
    """It has taken over what it can from the source's other versions."""
    settings: dict[str, Any] | None
    """Its `meaning`, `path` and `place`. None if it has not been read since format 1, which kept only the digest."""
    origins: dict[str, int] | None
    """The version from which each carried variable has had its meaning. None before it is first put to use."""

    def origin(self, variable: str) -> int:
        return (self.origins or {}).get(variable, self.id)


def of_site(store: Store, site_name: str) -> list[SourceVersion]:
    """Oldest first."""
    query = "SELECT id, source, meaning, in_use, carried, settings, origins FROM readings WHERE site = ? ORDER BY id"
    return [
        SourceVersion(version, source, digest, bool(used), bool(carried), *(json.loads(t or "null") for t in texts))
        for version, source, digest, used, carried, *texts in store.db.execute(query, (site_name,))
    ]


def describe(store: Store, version: int, settings: Mapping[str, Any]) -> None:
    text = json.dumps(settings, sort_keys=True)
    if store.db.execute("SELECT settings FROM readings WHERE id = ?", (version,)).fetchone() != (text,):
        store.db.execute("UPDATE readings SET settings = ? WHERE id = ?", (text, version))


def note_carried(store: Store, version: int, origins: Mapping[str, int]) -> None:
    """Origins are set once, since models refer to them."""
    query = "UPDATE readings SET carried = 1, origins = coalesce(origins, ?) WHERE id = ?"
    store.db.execute(query, (json.dumps(origins), version))


def variables(store: Store, version: int) -> dict[str, str]:
    """Return each variable that a version has values of, with its step."""
    modelled = f"SELECT DISTINCT json_each.value, '{RUNS}' FROM nwp, json_each(variables) WHERE reading = ?"
    # Of a variable's steps the last counts, which is the hour wherever it has that.
    measured = "SELECT DISTINCT variable, step FROM observations WHERE reading = ? ORDER BY step = 'hourly', step DESC"
    return {**dict(store.db.execute(modelled, (version,))), **dict(store.db.execute(measured, (version,)))}


def was_read_with(store: Store, version: int, digest: str) -> bool:
    query = "SELECT 1 FROM parts WHERE reading = ? AND settings = ? LIMIT 1"
    return store.db.execute(query, (version, digest)).fetchone() is not None


def withdrawals(store: Store, site_name: str, source: str) -> list[tuple[int, int, int]]:
    """Return the number, start and end of each stretch from which rows were taken out."""
    query = "SELECT id, since, until FROM withdrawals WHERE site = ? AND source = ? ORDER BY id"
    return store.db.execute(query, (site_name, source)).fetchall()


def note_withdrawal(store: Store, site_name: str, source: str, since: int, until: int) -> None:
    store.db.execute("INSERT INTO withdrawals VALUES (NULL, ?, ?, ?, ?)", (site_name, source, since, until))


def sites_at(store: Store, site_name: str, latitude: float, longitude: float) -> list[str]:
    """Return the other sites that were read at this place, or, where format 1 kept no place, from the same files."""
    query = """
        SELECT DISTINCT site FROM readings AS other WHERE site <> ?1 AND iif(
            settings IS NULL,
            EXISTS (
                SELECT 1 FROM parts AS theirs, readings AS own, parts AS ours
                WHERE theirs.reading = other.id AND theirs.name LIKE '/%'
                AND own.site = ?1 AND ours.reading = own.id AND ours.name = theirs.name
            ),
            abs(json_extract(settings, '$.place[0]') - ?2) + abs(json_extract(settings, '$.place[1]') - ?3) < 0.02
        )"""
    return [name for (name,) in store.db.execute(query, (site_name, latitude, longitude))]
