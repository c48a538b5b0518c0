"""What an operator can do with a site's model versions."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forecaster.config import Config, SiteSettings
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.target import GHI, Target, label_of
from forecaster.lifecycle import provenance
from forecaster.lifecycle.champion import check_place, load
from forecaster.lifecycle.retrain import admit, judge_here
from forecaster.store import archive, registry
from forecaster.store.database import Store
from forecaster.store.registry import Version


def choose(store: Store, site: SiteSettings, version: str | None, target: Target = GHI) -> Version:
    """Return the named version, or else the one in use."""
    key = target.key(site.name)
    if version is not None:
        return registry.find(store, key, version)
    if champion := registry.champion(store, key):
        return champion
    raise InputError(f"{label_of(key)} has no model in use: see `forecaster models list`, or run `forecaster retrain`")


@contextmanager
def about(entry: Version) -> Iterator[None]:
    """Name the version in any error."""
    try:
        yield
    except ForecasterError as error:
        raise ForecasterError(f"model {entry.version} of {label_of(entry.site)} cannot be used: {error}") from None


def promote(store: Store, site: SiteSettings, version: str, now: int, target: Target = GHI) -> None:
    """Put a version in use without judging it, provided that it loads."""
    key = target.key(site.name)
    entry = registry.find(store, key, version)
    with about(entry):
        load(store, site, entry)
    with store.transaction():
        registry.note_fault(store, registry.find(store, key, version), None)
        registry.decide(store, key, version, now, "promoted", "by `models promote`")


def roll_back(store: Store, site: SiteSettings, now: int, target: Target = GHI) -> tuple[Version, Version]:
    """Withdraw the last promotion, and return that version and the one now in use."""
    key = target.key(site.name)
    line = registry.succession(store, key)
    successor = next((entry for entry in line[1:] if _loads(store, site, entry)), None)
    if successor is None:
        raise InputError(f"{label_of(key)} has no earlier model to roll back to: see `forecaster models list`")
    with store.transaction():
        if [entry.version for entry in registry.succession(store, key)] != [entry.version for entry in line]:
            raise ForecasterError(f"the models of {label_of(key)} have just changed: look at them again")
        registry.note_fault(store, successor, None)
        for entry in line[: line.index(successor)]:
            registry.decide(store, key, entry.version, now, "rolled back", "by `models rollback`")
    return line[0], successor


def _loads(store: Store, site: SiteSettings, entry: Version) -> bool:
    try:
        load(store, site, entry)
    except ForecasterError:
        return False
    return True


def export(store: Store, entry: Version, path: Path) -> None:
    with about(entry):
        manifest, files = registry.read(store, entry)
    archive.write(path, manifest, files)


def import_model(
    store: Store, config: Config, site: SiteSettings, path: Path, now: int, target: Target = GHI
) -> Version:
    """Judge an exported model on this site's data. Its own account of its scores counts for nothing."""
    manifest, files = archive.read(path)
    try:
        check_place(manifest.site, site.site)
        from forecaster.lifecycle.challenge import unpack

        check_place(unpack(files).site, site.site)
    except ForecasterError as error:
        raise InputError(f"{path} cannot be imported: {error}") from None
    try:
        challenger = judge_here(store, config, site, files, now, target)
    except (ForecasterError, OSError, sqlite3.Error):
        raise
    except Exception as error:  # Files that load may still hold anything.
        raise InputError(f"{path} cannot be imported: its model does not forecast ({error!r})") from None
    return admit(store, config, site, challenger, provenance.record(store, config, site), now, target=target)
