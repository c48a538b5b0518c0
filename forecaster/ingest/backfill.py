"""Load what providers keep of an earlier period, so that a new site can train."""

from forecaster.config.settings import SiteSettings
from forecaster.core.clock import iso
from forecaster.core.errors import InputError
from forecaster.core.progress import Progress, silent
from forecaster.ingest.meaning import follow_names
from forecaster.ingest.read import IngestReport, read_sources
from forecaster.sources.base import Source
from forecaster.sources.registry import source_class
from forecaster.store.database import Store


def backfill(
    store: Store,
    site: SiteSettings,
    since: int,
    until: int,
    now: int,
    source_id: str | None = None,
    progress: Progress = silent,
) -> IngestReport:
    """Each part is stored as it comes, so the same call takes up where an interrupted one stopped."""
    if since >= min(until, now):
        raise InputError(f"--from ({iso(since)}) must be before --until and before now ({iso(min(until, now))})")
    sources = tuple(
        source
        for source in site.sources
        if source_id in (None, source.id) and source_class(source.kind).archive is not Source.archive
    )
    until = min(until, now)
    follow_names(store, site)
    return read_sources(store, site, sources, lambda s, _: s.archive(since, until, now), now, progress, routine=False)
