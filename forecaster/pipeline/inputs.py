"""How fresh and how sound a site's sources and neighbours are."""

from dataclasses import dataclass

from forecaster.config import SiteSettings
from forecaster.core.clock import HOUR
from forecaster.core.horizon import steps
from forecaster.store import findings, observations, source_state
from forecaster.store.database import Store

STALE_RUNS = 36 * HOUR
"""Beyond the source's delay."""


@dataclass(frozen=True)
class Source:
    id: str
    newest: int | None
    step: str
    stale: bool
    rows: int
    rejected: int
    set_aside: int
    error: str | None


@dataclass(frozen=True)
class Neighbour:
    name: str
    newest: int | None
    faults: list[str]
    """The forecast does without it or makes up for them, so none is a problem."""


def sources_of(store: Store, site: SiteSettings, now: int) -> list[Source]:
    summaries = {summary.id: summary for summary in source_state.summary(store, site.name, now)}
    versions = source_state.in_use(store, site.name)
    sources = []
    for source in site.sources:
        found = summaries.get(source.id, source_state.SourceSummary(source.id, None, 0, 0, 0, None))
        step = observations.newest_step(store, versions.get(source.id)) or "runs"
        patience = steps()[step].stale_after if step in steps() else STALE_RUNS
        stale = found.newest is None or now - found.newest > source.delay + patience
        sources.append(
            Source(source.id, found.newest, step, stale, found.rows, found.rejected, found.quarantined, found.error)
        )
    return sources


def neighbours_of(store: Store, site: SiteSettings, now: int) -> list[Neighbour]:
    odd = findings.standing(store, site.name, "neighbours") if site.stations else []
    neighbours = []
    for name, place in site.stations.items():
        sources = [source for source in sources_of(store, place, now) if source.step != "runs" or not source.rows]
        newest = max((source.newest for source in sources if source.newest is not None), default=None)
        faults = [source.error for source in sources if source.error]
        if all(source.stale for source in sources):
            faults.append("it has given no data yet" if newest is None else "it is silent")
        for version in source_state.in_use(store, place.name).values():
            faults += [finding.message for finding in findings.standing(store, place.name, f"sun {version}")]
        neighbours.append(Neighbour(name, newest, faults + [each.message for each in odd if each.key == name]))
    return neighbours
