"""Bring what is stored under a site's or a source's old name to the name that the settings now give it."""

from forecaster.config import Config, SiteSettings
from forecaster.core.errors import InputError
from forecaster.store import renaming, requests, source_versions
from forecaster.store.database import Store


def rename_site(store: Store, config: Config, old: str, new: str) -> None:
    _check_edited("site", old, new, [site.name for site in config.sites])
    keys = renaming.keys_of(store, old)
    if not keys:
        raise InputError(f"the store holds nothing of a site called {old!r}")
    if any(request.site in keys and request.state == "running" for request in requests.unfinished(store)):
        raise InputError(f"{old} is being trained: try again when that has finished")
    renaming.rename_site(store, old, new)


def rename_source(store: Store, site: SiteSettings, old: str, new: str) -> None:
    _check_edited("source", old, new, [source.id for source in site.sources])
    stored = sorted({version.source for version in source_versions.of_site(store, site.name)})
    if old not in stored:
        raise InputError(
            f"the store holds nothing of a source called {old!r}: {site.name} has {', '.join(stored) or 'none'}"
        )
    renaming.rename_sources(store, site.name, {old: new})


def _check_edited(noun: str, old: str, new: str, names: list[str]) -> None:
    if new not in names or old in names:
        raise InputError(f"first change the {noun}'s `name` from {old!r} to {new!r} in the settings")
