"""Immutable model versions, and which of them is in use.

A version is a folder, `manifest.json` beside `model/`, and it exists once the database has its row. Folders change
only under the database's write lock, so one without a row is the remains of a crash, or was pruned.
"""

import itertools
import json
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.forecast import NO_MODEL
from forecaster.store import manifest as manifests
from forecaster.store.database import Store
from forecaster.store.manifest import Files, Manifest
from forecaster.store.paths import flush, models_folder

Standing = Literal["promoted", "rejected", "rolled back", "set aside", "retired"]
MODEL_FOLDER = "model"


@dataclass(frozen=True)
class Version:
    site: str
    version: str
    created: int
    trained_from: int
    trained_until: int
    effort: str
    checksum: str
    standing: Standing
    fault: str | None
    """Why it could not be loaded when that was last tried."""
    decided: int
    """When it got its standing."""
    reason: str


@dataclass(frozen=True)
class Decision:
    time: int
    standing: Standing
    reason: str
    figures: dict[str, Any]


_SELECT = """
    SELECT m.site, m.version, created, trained_from, trained_until, effort, checksum, m.standing, fault, time, reason
    FROM models m JOIN model_decisions d ON d.id = m.decision WHERE m.site = ?"""


def versions(store: Store, site: str) -> list[Version]:
    """Newest first."""
    return [Version(*row) for row in store.db.execute(f"{_SELECT} ORDER BY m.rowid DESC", (site,))]


def succession(store: Store, site: str) -> list[Version]:
    """Return the versions that may be used, last promoted first. The first that loads is the champion."""
    rows = store.db.execute(f"{_SELECT} AND m.standing = 'promoted' ORDER BY decision DESC", (site,))
    return [Version(*row) for row in rows]


def champion(store: Store, site: str) -> Version | None:
    return next((entry for entry in succession(store, site) if entry.fault is None), None)


def demoted(store: Store, site: str) -> Version | None:
    """Return the newest version that lost to its reference forecast."""
    return next((entry for entry in versions(store, site) if entry.standing == "set aside"), None)


def failing(store: Store, entry: Version, now: int) -> bool:
    """Whether the newest issue was made without the champion, although that was already in use."""
    query = "SELECT issued, model FROM forecasts WHERE site = ? AND issued <= ? ORDER BY issued DESC LIMIT 1"
    issued, model = store.db.execute(query, (entry.site, now)).fetchone() or (0, None)
    return issued > entry.decided and model == NO_MODEL


def find(store: Store, site: str, version: str) -> Version:
    known = {entry.version: entry for entry in versions(store, site)}
    if version not in known:
        raise InputError(f"{site} has no model {version!r}; it has {', '.join(known) or 'none'}")
    return known[version]


def folder(store: Store, entry: Version) -> Path:
    return models_folder(store.state_dir, entry.site) / entry.version


def read_manifest(store: Store, entry: Version) -> Manifest:
    try:
        text = (folder(store, entry) / manifests.FILE_NAME).read_bytes()
    except OSError as error:
        raise ForecasterError(f"{manifests.FILE_NAME} cannot be read: {error.strerror}") from None
    if manifests.checksum(text) != entry.checksum:
        raise ForecasterError(f"{manifests.FILE_NAME} does not match its checksum")
    return Manifest.parse(text)


def read(store: Store, entry: Version) -> tuple[Manifest, Files]:
    """Return a version as it was written, or raise ForecasterError to say what is wrong with it."""
    manifest = read_manifest(store, entry)
    try:
        files = manifests.read_files(folder(store, entry) / MODEL_FOLDER)
    except OSError as error:
        raise ForecasterError(f"{error.filename} cannot be read: {error.strerror}") from None
    manifest.check(files)
    return manifest, {name: files[name] for name in manifest.checksums}


def add(
    store: Store,
    site: str,
    manifest: Manifest,
    files: Files,
    now: int,
    standing: Standing,
    reason: str,
    decided: int | None = None,
) -> str:
    """Store a new version together with the decision on it, and return its name. `decided` is when training ended."""
    text = manifest.model_dump_json(indent=2).encode()
    with store.transaction():
        version = _new_name(store, site, now)
        content = {manifests.FILE_NAME: text} | {f"{MODEL_FOLDER}/{name}": data for name, data in files.items()}
        _write(content, models_folder(store.state_dir, site) / version)
        facts = (manifest.trained_from, manifest.trained_until, manifest.effort, manifests.checksum(text))
        store.db.execute(
            "INSERT INTO models VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0, NULL, '{}')", (site, version, now, *facts, standing)
        )
        decide(store, site, version, decided or now, standing, reason, manifest.scores)
    return version


def _new_name(store: Store, site: str, now: int) -> str:
    """Decisions outlive their versions, so a name that is in published forecasts is never given again."""
    stem = time.strftime("%Y%m%d-%H%M", time.gmtime(now))
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(name for name in names if not decisions(store, site, name))


def _write(content: Files, target: Path) -> None:
    incoming = target.with_name(".incoming")
    for remains in (incoming, target):
        shutil.rmtree(remains, ignore_errors=True)
    try:
        manifests.write_files(content, incoming)
        for path in (*incoming.rglob("*"), incoming):
            flush(path)
        incoming.rename(target)
        for parent in target.parents[:3]:
            flush(parent)
    except OSError as error:
        shutil.rmtree(incoming, ignore_errors=True)
        raise ForecasterError(f"a model cannot be written to {target.parent}: {error.strerror}") from None


def decide(
    store: Store,
    site: str,
    version: str,
    now: int,
    standing: Standing,
    reason: str,
    figures: Mapping[str, Any] | None = None,
) -> None:
    with store.transaction():
        decision = store.db.execute(
            "INSERT INTO model_decisions VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (site, version, now, standing, reason, json.dumps(manifests.plain(figures or {}))),
        ).lastrowid
        store.db.execute(
            "UPDATE models SET standing = ?, decision = ? WHERE site = ? AND version = ?",
            (standing, decision, site, version),
        )


def decisions(store: Store, site: str, version: str) -> list[Decision]:
    """Oldest first."""
    rows = store.db.execute(
        "SELECT time, standing, reason, figures FROM model_decisions WHERE site = ? AND version = ? ORDER BY id",
        (site, version),
    )
    return [Decision(when, standing, reason, json.loads(figures)) for when, standing, reason, figures in rows]


def note_fault(store: Store, entry: Version, fault: str | None) -> None:
    store.db.execute("UPDATE models SET fault = ? WHERE site = ? AND version = ?", (fault, entry.site, entry.version))


def demote(store: Store, entry: Version, now: int, reason: str, figures: Mapping[str, Any]) -> None:
    """Leave the site to the reference forecast. The older models had lost to this one, so none takes its place."""
    with store.transaction():
        line = succession(store, entry.site)
        if champion(store, entry.site) != entry:
            return
        for other in line:
            if other != entry:
                decide(store, entry.site, other.version, now, "retired", f"{entry.version} was demoted")
        decide(store, entry.site, entry.version, now, "set aside", reason, figures)


def forget(store: Store, entry: Version) -> None:
    store.db.execute("DELETE FROM models WHERE site = ? AND version = ?", (entry.site, entry.version))


def prune(store: Store, site: str, keep: int) -> None:
    """Keep the champion, the one to fall back on, and the newest others up to `keep` in all."""
    with store.transaction():
        sound = [entry for entry in succession(store, site) if entry.fault is None]
        stand_in = [] if sound else filter(None, [demoted(store, site)])
        for entry in list(dict.fromkeys([*sound[:2], *stand_in, *versions(store, site)]))[keep:]:
            forget(store, entry)
    # Only now that the rows are gone for good may their folders go.
    with store.transaction():
        kept = {entry.version for entry in versions(store, site)}
        for path in models_folder(store.state_dir, site).glob("*"):
            if path.name not in kept:
                shutil.rmtree(path, ignore_errors=True)


def trained_under(store: Store, entry: Version) -> dict[str, Any]:
    """Return the record of `lifecycle.provenance`."""
    query = "SELECT settings FROM models WHERE site = ? AND version = ?"
    row = store.db.execute(query, (entry.site, entry.version)).fetchone()
    return json.loads(row[0]) if row else {}


def note_trained_under(store: Store, entry: Version, record: Mapping[str, Any]) -> None:
    query = "UPDATE models SET settings = ? WHERE site = ? AND version = ?"
    store.db.execute(query, (json.dumps(record), entry.site, entry.version))
