"""Which settings the daemon runs on, so that a command can tell when its own are newer."""

import hashlib
import json
from pathlib import Path

from forecaster.config import Config, SiteSettings
from forecaster.store import findings
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.store.jobs import ALL_SITES

OLDER = "the daemon runs on other settings than these: reload it, with SIGHUP or `systemctl reload forecaster`"


def _digest(config: Config, site: SiteSettings) -> str:
    """Of all that bears on the site's data and models."""

    def plain(value: object) -> str:
        return str(value.resolve() if isinstance(value, Path) else value)

    parts = [part.model_dump(exclude_defaults=True) for part in (site, config.training, config.fleet)]
    text = json.dumps([parts, config.schedule.issue_after], sort_keys=True, default=plain)
    return hashlib.sha256(text.encode()).hexdigest()


def note(store: Store, config: Config, refused: str | None) -> None:
    """Record the settings in force, and why the last that were read are not."""
    with store.transaction():
        store.db.execute("DELETE FROM daemon_settings")
        rows = [(site.name, _digest(config, site)) for site in config.sites]
        store.db.executemany("INSERT INTO daemon_settings VALUES (?, ?)", rows)
        findings.record(store, ALL_SITES, "reload", [Finding("reload", "settings", refused)] if refused else [])


def are(store: Store, config: Config, site: SiteSettings) -> bool:
    """Tell whether the daemon has these settings. One that has recorded none is taken to."""
    digests = dict(store.db.execute("SELECT site, digest FROM daemon_settings"))
    return not digests or digests.get(site.name) == _digest(config, site)


def refusal(store: Store) -> str | None:
    return next((finding.message for finding in findings.standing(store, ALL_SITES, "reload")), None)
