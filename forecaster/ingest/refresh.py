"""The one way in which commands and the daemon bring a site up to date: read, then queue what was observed."""

from collections.abc import Callable
from dataclasses import replace

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.progress import Progress, silent
from forecaster.ingest.read import IngestReport, ingest
from forecaster.publish.queue import queue_observed
from forecaster.store.database import Store
from forecaster.targets import live_targets

Read = Callable[[Store, SiteSettings, int, Progress], IngestReport]

_REST_OF_DAY = 2 * DAY
"""Enough history on either side of a stretch to total the local days that it touches."""


def refresh(
    store: Store,
    config: Config,
    site: SiteSettings,
    now: int,
    progress: Progress = silent,
    *,
    read: Read = ingest,
    catch_up_from: int | None = None,
) -> IngestReport:
    """Read a site's sources into the store, and queue the observations that changed for InfluxDB.

    `read` is `ingest`, or a backfill. With `catch_up_from`, every period since that time is looked at too, since
    time alone can make news: of an hour or a day that has now ended.
    """
    report = read(store, site, now, progress)
    if report.changed and (not catch_up_from or report.changed[0] < catch_up_from):
        queue_observations(store, config, site, *report.changed, now=now)
    if catch_up_from is not None:
        queue_observations(store, config, site, catch_up_from, now, now=now)
    return report


def queue_observations(
    store: Store, config: Config, site: SiteSettings, since: int, until: int, *, now: int | None = None
) -> None:
    """Queue what is new or corrected from `since` to `until`: the hours and local days that are over by `now`."""
    if config.influxdb is None or site.is_station or since >= until:
        return
    from forecaster.ingest.history import load_history
    from forecaster.publish.observed import observed_periods

    since = max(since, until - config.influxdb.observed_history)
    history = load_history(store, site, since - _REST_OF_DAY, until + _REST_OF_DAY, neighbours=False)
    for target in live_targets(store, site):
        queue_observed(store, site.name, observed_periods(replace(history, target=target), since, until, now), target)
