"""The targets that a site has. To add one, declare it in `TARGETS`."""

from collections.abc import Callable

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import HINDSIGHT
from forecaster.core.errors import InputError
from forecaster.core.step import HOURS
from forecaster.core.target import GHI, Target, site_of
from forecaster.plant.target import Power
from forecaster.store import observations, source_state
from forecaster.store.database import Store

TARGETS: dict[str, Callable[[SiteSettings], Target | None]] = {GHI.variable: lambda site: GHI, Power.variable: Power.of}
"""By variable: what gives a site's target, or None where the site has no such thing."""


def targets_of(site: SiteSettings) -> list[Target]:
    """Return all that the site's settings allow. Radiation comes first."""
    return [target for declared in TARGETS.values() if (target := declared(site))]


def live_targets(store: Store, site: SiteSettings) -> list[Target]:
    """Return those that are forecast: radiation always, and any other once a source has given hours of it."""
    in_use = source_state.in_use(store, site.name)
    versions = [in_use[source.id] for source in site.sources if source.id in in_use]
    return [
        target
        for target in targets_of(site)
        if target == GHI
        or any(observations.has(store, version, (HOURS.name, target.variable), HINDSIGHT) for version in versions)
    ]


def owner(config: Config, key: str) -> tuple[SiteSettings, Target]:
    """Return the site and the target that a key of the store stands for."""
    site = config.select_one(site_of(key))
    for target in targets_of(site):
        if target.key(site.name) == key:
            return site, target
    raise InputError(f"the settings of {site.name} no longer forecast {key.removeprefix(site.name)[1:]}")
