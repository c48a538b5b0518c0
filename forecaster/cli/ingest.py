from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, progress_bar
from forecaster.core.clock import parse_time
from forecaster.core.errors import ForecasterError, InputError

if TYPE_CHECKING:
    from forecaster.config import Config, SiteSettings
    from forecaster.ingest.refresh import Read


def ingest(config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None) -> None:
    """Read what is new at every source."""
    from forecaster.config import load_config
    from forecaster.ingest.read import ingest as ingest_site

    settings = load_config(config)
    _read(settings, settings.select(site), ingest_site)


def backfill(
    since: Annotated[str, typer.Option("--from", metavar="TIME", help="The start of the period.")],
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Its end. Default: now.")] = None,
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Only this source.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
) -> None:
    """Load an earlier period from providers' archives. If it is interrupted, run it again."""
    from forecaster.config import load_config
    from forecaster.config.settings import places_of
    from forecaster.ingest.backfill import backfill as backfill_site

    settings = load_config(config)
    first, last = parse_time(since), parse_time(until) if until else int(time.time())
    sites = settings.select(site)
    names = sorted({each.id for chosen in places_of(sites) for each in chosen.sources})
    if source is not None and source not in names:
        raise InputError(f"no source is called {source!r}; {config} has {', '.join(names) or 'none'}")
    if not _read(settings, sites, lambda store, s, now, bar: backfill_site(store, s, first, last, now, source, bar)):
        raise InputError("there is no archive to load from: files are read whole by `forecaster ingest`")


def _read(config: Config, sites: Sequence[SiteSettings], read: Read) -> int:
    """Refresh each site, deliver what changed, and return the number of sources that were read."""
    import structlog

    from forecaster.config.settings import places_of
    from forecaster.ingest.read import describe, share_downloads
    from forecaster.ingest.refresh import refresh
    from forecaster.publish.deliver import deliver
    from forecaster.store.database import Store

    reports = []
    share_downloads(config)
    with Store(config.state_dir) as store:
        for site in places_of(sites):
            with progress_bar() as progress:
                report = refresh(store, config, site, int(time.time()), progress, read=read)
            for source in report.sources:
                print(f"{site.label}/{source}")
            reports.append(report)
        delivery = deliver(store, config, int(time.time()))
    if delivery.error:
        structlog.get_logger().warning("points wait in the outbox", points=delivery.waiting, why=delivery.error)
    if failures := [failure for report in reports for failure in report.failures]:
        raise (InputError if any(failure.bad_input for failure in failures) else ForecasterError)(describe(failures))
    return sum(len(report.sources) for report in reports)
