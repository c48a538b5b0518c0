"""The targets that a site has. To add one, declare it in `TARGETS`."""

from collections.abc import Callable

from forecaster.config import Config, SiteSettings
from forecaster.core.errors import InputError
from forecaster.core.target import GHI, Target, site_of

TARGETS: dict[str, Callable[[SiteSettings], Target | None]] = {GHI.variable: lambda site: GHI}
"""By variable: what gives a site's target, or None where the site has no such thing."""


def targets_of(site: SiteSettings) -> list[Target]:
    """Radiation comes first."""
    return [target for declared in TARGETS.values() if (target := declared(site))]


def owner(config: Config, key: str) -> tuple[SiteSettings, Target]:
    """Return the site and the target that a key of the store stands for."""
    site = config.select_one(site_of(key))
    for target in targets_of(site):
        if target.key(site.name) == key:
            return site, target
    raise InputError(f"the settings of {site.name} no longer forecast {key.removeprefix(site.name)[1:]}")
