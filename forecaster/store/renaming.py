"""Move what the store holds of a source or a site to another name, joining it with what is already there."""

import shutil
from collections.abc import Mapping

from forecaster.core.errors import InputError
from forecaster.core.target import site_of
from forecaster.store.database import Store
from forecaster.store.paths import flush, models_folder, work_folder

_MOVED = (
    *("withdrawals", "models", "model_decisions", "retrain_requests", "outbox", "outbox_totals"),
    *("calibration", "verifications", "drift", "acknowledged_drift", "findings", "acknowledged", "plants"),
)
"""Where both names have an entry, that of the old name, with its longer record, is kept."""
_DROPPED = ("flagged", "flagged_under", "jobs")
"""`published` stays, since InfluxDB keeps its points under the old name."""


def rename_sources(store: Store, site_name: str, names: Mapping[str, str]) -> None:
    """`names` gives each old name its new one. Two may be swapped."""
    with store.transaction():
        # No name can hold a backslash, so none is in the way.
        for old, new in names.items():
            _move_source(store, (site_name, old), (site_name, f"\\{new}"))
        for new in names.values():
            _move_source(store, (site_name, f"\\{new}"), (site_name, new))


def _move_source(store: Store, old: tuple[str, str], new: tuple[str, str]) -> None:
    """Versions that the new name already has go out of use, and the next ingest carries their rows over."""
    store.db.execute(
        "UPDATE readings SET in_use = 0, meaning = iif("
        "meaning IN (SELECT meaning FROM readings WHERE site = ?1 AND source = ?2), meaning || '/' || id, meaning"
        ") WHERE site = ?3 AND source = ?4",
        (*old, *new),
    )
    store.db.execute(
        "UPDATE readings SET site = ?3, source = ?4, carried = 0, sun_checked = 0 WHERE site = ?1 AND source = ?2",
        (*old, *new),
    )
    store.db.execute("UPDATE withdrawals SET site = ?3, source = ?4 WHERE site = ?1 AND source = ?2", (*old, *new))


def keys_of(store: Store, site_name: str) -> list[str]:
    """Return the names under which the store holds anything of a site: its own, and those of its targets."""
    query = " UNION ".join(f"SELECT DISTINCT site FROM {table}" for table in ("readings", "models", "calibration"))
    return [key for (key,) in store.db.execute(query) if site_of(key) == site_name]


def rename_site(store: Store, old: str, new: str) -> None:
    """Models are copied before the database changes and deleted after, so a crash at any moment loses none."""
    keys = {key: new + key.removeprefix(old) for key in keys_of(store, old)}
    with store.transaction():
        for old_key, new_key in keys.items():
            _copy_models(store, old_key, new_key)
            _move_site(store, old_key, new_key)
    for key in keys:
        for folder in (models_folder, work_folder):
            shutil.rmtree(folder(store.state_dir, key), ignore_errors=True)


def _copy_models(store: Store, old: str, new: str) -> None:
    query = "SELECT version FROM models WHERE site = ?1 INTERSECT SELECT version FROM models WHERE site = ?2"
    if clash := store.db.execute(query, (old, new)).fetchone():
        raise InputError(f"{old} and {new} both have a model {clash[0]}, so they cannot be joined")
    source, target = models_folder(store.state_dir, old), models_folder(store.state_dir, new)
    if source.exists():
        shutil.copytree(source, target, dirs_exist_ok=True)
        for path in (*target.rglob("*"), target, target.parent):
            flush(path)


def _move_site(store: Store, old: str, new: str) -> None:
    for (source,) in store.db.execute("SELECT DISTINCT source FROM readings WHERE site = ?", (old,)).fetchall():
        _move_source(store, (old, source), (new, source))
    # What was issued under the new name stands.
    for table in ("backdated", "forecasts"):
        store.db.execute(
            f"UPDATE {table} SET site = ?2 WHERE site = ?1 "
            "AND issued NOT IN (SELECT DISTINCT issued FROM forecasts WHERE site = ?2)",
            (old, new),
        )
    for table in _MOVED:
        store.db.execute(f"UPDATE OR REPLACE {table} SET site = ?2 WHERE site = ?1", (old, new))
    for table in ("backdated", "forecasts", *_DROPPED):
        store.db.execute(f"DELETE FROM {table} WHERE site = ?", (old,))
