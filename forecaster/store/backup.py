"""A consistent copy of the state, taken while it is in use. The copy is itself a `state_dir`."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from forecaster.core.errors import ForecasterError, InputError
from forecaster.store import registry
from forecaster.store.database import FILE_NAME, Store
from forecaster.store.paths import flush


@dataclass(frozen=True)
class Backup:
    models: int
    size: int
    faults: list[str]
    """Models that were already damaged, and were copied as they are."""


def back_up(state_dir: Path, target: Path) -> Backup:
    """Copy the database and the models to a new folder, which appears only when it is whole."""
    if not (state_dir / FILE_NAME).is_file():
        raise InputError(f"{state_dir} holds no store to back up: check `state_dir`")
    target = target.resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} already exists: name a new folder, so that no backup is overwritten")
    if target.is_relative_to(state_dir.resolve()):
        raise InputError(f"{target} is inside `state_dir`: name a folder outside it, best on another disk")
    partial = target.with_name(f".{target.name}.partial-{os.getpid()}")
    try:
        partial.mkdir(parents=True)
        with Store(state_dir) as store:
            result = _copy(store, partial)
        for path in (*partial.rglob("*"), partial):
            flush(path)
        partial.rename(target)
        flush(target.parent)
    except OSError as error:
        raise ForecasterError(f"the backup cannot be written to {target}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return result


def copy_database(source: Path, target: Path) -> None:
    """Copy the database as it is at one moment, whoever is writing to it."""
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
        try:
            original.backup(copy)
            sound = copy.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
        except sqlite3.OperationalError as error:
            raise ForecasterError(f"{source} cannot be copied to {target.parent}: {error}") from None
        except sqlite3.DatabaseError:
            sound = False
    if not sound:
        raise ForecasterError(f"{source} is damaged: restore it from an earlier backup")


def _copy(store: Store, folder: Path) -> Backup:
    copy_database(store.path, folder / FILE_NAME)
    models, faults = 0, []
    with Store(folder) as copy:
        for (site,) in copy.db.execute("SELECT DISTINCT site FROM models").fetchall():
            for entry in registry.versions(copy, site):
                fault = _copy_model(store, copy, entry)
                if fault and entry.version not in (live.version for live in registry.versions(store, site)):
                    registry.forget(copy, entry)  # It was pruned after the database was copied.
                    continue
                models += 1
                faults += [f"model {entry.version} of {site}: {fault}"] if fault else []
    return Backup(models, sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()), faults)


def _copy_model(store: Store, copy: Store, entry: registry.Version) -> str | None:
    """Return what is wrong with the original, if anything. A failure to copy a sound one is raised."""
    try:
        shutil.copytree(registry.folder(store, entry), registry.folder(copy, entry))
        registry.read(copy, entry)
    except (OSError, ForecasterError):
        try:
            registry.read(store, entry)
        except ForecasterError as error:
            return str(error)
        raise
    return None
