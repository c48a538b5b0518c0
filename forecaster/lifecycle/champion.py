"""The model that each site forecasts with."""

from __future__ import annotations

import math
import sqlite3
from contextlib import suppress
from typing import TYPE_CHECKING

import structlog

from forecaster.config import SiteSettings
from forecaster.core.errors import ForecasterError
from forecaster.core.site import Site
from forecaster.core.target import GHI, Target
from forecaster.store import registry
from forecaster.store.database import Store

if TYPE_CHECKING:
    from forecaster.ensemble.model import Model

SAME_PLACE_KM = 10
"""Room for correcting a site's coordinates."""
_EARTH_KM = 6371

log = structlog.get_logger()


class Champions:
    """Holds each site's model in memory for as long as the registry names it."""

    def __init__(self) -> None:
        self._loaded: dict[str, tuple[tuple[str, str, Site], Model]] = {}

    def get(self, store: Store, site: SiteSettings, target: Target = GHI) -> Model | None:
        """Return the last promoted model that loads. A faulty one is tried at every call, so a repair is noticed."""
        owner = target.key(site.name)
        for entry in registry.succession(store, owner):
            key = (entry.version, entry.checksum, site.site)
            held = self._loaded.get(owner)
            if held and held[0] == key and entry.fault is None:
                return held[1]
            try:
                model = load(store, site, entry)
            except ForecasterError as error:
                log.error("passing over a model", site=site.name, version=entry.version, fault=str(error))
                _note(store, entry, str(error))
                continue
            _note(store, entry, None)
            self._loaded[owner] = (key, model)
            return model
        self._loaded.pop(owner, None)
        return None


def _note(store: Store, entry: registry.Version, fault: str | None) -> None:
    if fault != entry.fault:
        # A store that cannot be written must not stand between a site and a sound model.
        with suppress(sqlite3.OperationalError):
            registry.note_fault(store, entry, fault)


def load(store: Store, site: SiteSettings, entry: registry.Version) -> Model:
    """Load a version, or raise ForecasterError if it is damaged, too new or for another place."""
    manifest, _ = registry.read(store, entry)
    check_place(manifest.site, site.site)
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
    north, other_north = math.radians(made_for.latitude), math.radians(site.latitude)
    east = math.radians(made_for.longitude - site.longitude)
    if math.isfinite(north + east):
        cosine = math.sin(north) * math.sin(other_north) + math.cos(north) * math.cos(other_north) * math.cos(east)
        if cosine >= math.cos(SAME_PLACE_KM / _EARTH_KM):
            return
    raise ForecasterError(
        f"it was made for another place ({made_for.latitude:g}, {made_for.longitude:g}), more than {SAME_PLACE_KM} km "
        f"from {site.name} ({site.latitude:g}, {site.longitude:g})"
    )
