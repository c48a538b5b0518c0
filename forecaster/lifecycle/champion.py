"""The model that each site forecasts with."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import structlog

from forecaster.config import SiteSettings
from forecaster.core.errors import ForecasterError
from forecaster.core.site import Site
from forecaster.core.target import GHI, Target
from forecaster.lifecycle import provenance
from forecaster.store import registry
from forecaster.store.database import Store

if TYPE_CHECKING:
    from forecaster.ensemble.model import Model

SAME_PLACE_KM = 10
"""Room for correcting a site's coordinates."""

log = structlog.get_logger()


class Champions:
    """Holds each site's model in memory for as long as the registry names it."""

    def __init__(self) -> None:
        self._loaded: dict[str, tuple[tuple[str, str, Site], Model]] = {}

    def get(self, store: Store, site: SiteSettings, target: Target = GHI) -> Model | None:
        """Return the last promoted model that loads. A faulty one is tried at every call, so a repair is noticed."""
        return next(self._in_succession(store, site, target.key(site.name)), None)

    def rungs(self, store: Store, site: SiteSettings, target: Target = GHI) -> Iterator[Model]:
        """Yield what a site can forecast with, the best first: the champion, those that were promoted before it, and
        its fitted reference forecasts. A demoted model leaves only the last, which had beaten it."""
        key, best = target.key(site.name), None
        for model in self._in_succession(store, site, key):
            best = best or model
            yield model
        if best is None and (entry := registry.demoted(store, key)):
            with suppress(ForecasterError):
                best = self._load(store, site, entry, keep=True)
        if best is None:
            self._loaded.pop(key, None)
        else:
            yield best.references()

    def _in_succession(self, store: Store, site: SiteSettings, key: str) -> Iterator[Model]:
        first = True
        for entry in registry.succession(store, key):
            try:
                model = self._load(store, site, entry, keep=first)
            except ForecasterError as error:
                log.error("passing over a model", site=site.name, version=entry.version, fault=str(error))
                _note(store, entry, str(error))
                continue
            _note(store, entry, None)
            first = False
            yield model

    def _load(self, store: Store, site: SiteSettings, entry: registry.Version, keep: bool) -> Model:
        key, held = (entry.version, entry.checksum, site.site), self._loaded.get(entry.site)
        if held and held[0] == key and entry.fault is None:
            _check_fit(store, site, entry)
            return held[1]
        model = load(store, site, entry)
        if keep:
            self._loaded[entry.site] = (key, model)
        return model


def _check_fit(store: Store, site: SiteSettings, entry: registry.Version) -> None:
    if provenance.effect(found := provenance.changes(store, site, entry)) == provenance.Effect.UNFIT:
        raise ForecasterError(f"its data has changed meaning: {provenance.describe(found)}")


def _note(store: Store, entry: registry.Version, fault: str | None) -> None:
    if fault != entry.fault:
        # A store that cannot be written must not stand between a site and a sound model.
        with suppress(sqlite3.OperationalError):
            registry.note_fault(store, entry, fault)


def load(store: Store, site: SiteSettings, entry: registry.Version) -> Model:
    """Load a version, or raise ForecasterError if it is damaged, too new, or for another place or other data."""
    manifest, _ = registry.read(store, entry)
    check_place(manifest.site, site.site)
    _check_fit(store, site, entry)
    from forecaster.ensemble.model import Model

    try:
        model = Model.load(registry.folder(store, entry) / registry.MODEL_FOLDER)
    except ForecasterError:
        raise
    except Exception as error:  # Whatever a member's library raises, the site must still get a forecast.
        raise ForecasterError(f"it cannot be loaded: {error!r}") from error
    model.version = entry.version
    return model


def check_place(made_for: Site, site: Site) -> None:
    if math.isfinite(made_for.latitude + made_for.longitude) and site.way_to(made_for)[0] <= SAME_PLACE_KM:
        return
    raise ForecasterError(
        f"it was made for another place ({made_for.latitude:g}, {made_for.longitude:g}), more than {SAME_PLACE_KM} km "
        f"from {site.name} ({site.latitude:g}, {site.longitude:g})"
    )
