"""Which of a source's settings decide what its rows say, and which source it is whatever its name."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from forecaster.config.settings import SiteSettings
from forecaster.config.sources.base import SourceSettings
from forecaster.store import source_versions
from forecaster.store.database import Store
from forecaster.store.renaming import rename_sources
from forecaster.store.source_versions import SourceVersion

APPLIED_ON_LOADING = {"name", "delay", "backup"}
_HOW_TO_FETCH = {
    "path",
    "url",
    "mirrors",
    "file_pattern",
    "email",
    "org",
    "token_env",
    "token_file",
    "run_hours",
    "max_lead",
    "variables",
    "encoding",
}
"""These change which rows can be had, but not what a row says."""


def digest(*things: object) -> str:
    return hashlib.sha256(json.dumps(things, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _given(source: SourceSettings) -> dict[str, Any]:
    # Without defaults, so that a setting added by a later version changes nothing.
    return source.model_dump(exclude=APPLIED_ON_LOADING, exclude_defaults=True)


def meaning(source: SourceSettings) -> dict[str, Any]:
    """Return the settings that decide what the rows say, as JSON holds them."""
    deciding = {name: value for name, value in _given(source).items() if name not in _HOW_TO_FETCH}
    return json.loads(json.dumps(deciding, default=str))


def read_with(site: SiteSettings, source: SourceSettings) -> str:
    """Return a digest of all that has a part read again when it changes."""
    return digest(_given(source), asdict(site.site))


def description(site: SiteSettings, source: SourceSettings) -> dict[str, Any]:
    """Return what the store keeps of a source version's settings."""
    path = getattr(source, "path", None)
    return {"meaning": meaning(source), "path": path and str(path), "place": [site.latitude, site.longitude]}


def differences(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    return sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))


def follow_names(store: Store, site: SiteSettings) -> None:
    """Hand each stored source to the one in the settings that reads the same thing, if that now has another name."""
    versions = source_versions.of_site(store, site.name)
    stored = {version.source: version for version in sorted(versions, key=lambda version: version.in_use)}
    sources = {source.id: source for source in site.sources}
    names: dict[str, str] = {}
    for least in (2, 1):
        for name in stored.keys() & sources.keys() - names.keys() - set(names.values()):
            if _likeness(store, site, sources[name], stored[name]) >= least:
                names[name] = name
        pairs = [
            (old, new)
            for old in stored.keys() - names.keys()
            for new in sources.keys() - set(names.values())
            if _likeness(store, site, sources[new], stored[old]) >= least
        ]
        olds, news = [old for old, _ in pairs], [new for _, new in pairs]
        names |= {old: new for old, new in pairs if olds.count(old) == news.count(new) == 1}
    # A name that the settings still have, and that no other source has taken, keeps its own rows.
    if renamed := {
        old: new for old, new in names.items() if old != new and (new not in stored or names.get(new, new) != new)
    }:
        rename_sources(store, site.name, renamed)


def _likeness(store: Store, site: SiteSettings, source: SourceSettings, version: SourceVersion) -> int:
    """Return 2 for the same settings, 1 for the same files read in another way, and otherwise 0."""
    if version.settings is None:
        return 2 * source_versions.was_read_with(store, version.id, read_with(site, source))
    present = description(site, source)
    if version.settings["path"] != present["path"]:
        return 0
    if version.settings["meaning"] == present["meaning"]:
        return 2
    return int(present["path"] is not None and version.settings["meaning"]["kind"] == source.kind)
