"""How a site is doing, from the store alone and without the heavy libraries."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.target import GHI, Target
from forecaster.pipeline.findings import daemon_problem, standing_findings, told_of
from forecaster.pipeline.inputs import Neighbour, Source, neighbours_of, sources_of
from forecaster.pipeline.performance import Performance, Problem, model_problems, performance, score_problems
from forecaster.plant.target import Power
from forecaster.store import (
    findings,
    jobs,
    outbox,
    verification,
)
from forecaster.store.database import Store
from forecaster.targets import live_targets

OVERDUE = HOUR
"""How late the next issue may be before the last is stale."""
STALE_OUTBOX = HOUR
ARCHIVE_AFTER = 30 * DAY
"""A source that ended this long ago, beside a live one of its sort, is an archive."""


@dataclass(frozen=True)
class SiteStatus(Performance):
    """The inherited fields are those of radiation."""

    site: str
    sources: list[Source]
    outbox: outbox.Summary | None
    """None without InfluxDB."""
    neighbours: list[Neighbour]
    power: Performance | None
    """None without a meter."""
    problems: list[Problem] = field(default_factory=list)
    """What needs a person."""
    acknowledged: list[Problem] = field(default_factory=list)
    """Findings that stand, and that a person has accepted."""


def site_status(store: Store, config: Config, site: SiteSettings, now: int, *, daemon: bool = True) -> SiteStatus:
    """`daemon` says whether one is running: what the last one recorded of its settings counts only then."""
    targets = {target: performance(store, site, target.key(site.name), now) for target in live_targets(store, site)}
    status = SiteStatus(
        **vars(targets[GHI]),
        site=site.name,
        sources=sources_of(store, site, now),
        outbox=outbox.summary(store, site.name) if config.influxdb else None,
        neighbours=neighbours_of(store, site, now),
        power=next((its for target, its in targets.items() if isinstance(target, Power)), None),
    )
    accepted, found = findings.acknowledged(store, site.name), standing_findings(store, config, site)
    unheeded = daemon_problem(store, config, site) if daemon else None
    problems = [
        *_data_problems(status, now),
        *_blindness(store, status, targets),
        *(Problem(topic, message) for key, topic, message in found if key not in accepted),
        *([Problem("settings", unheeded)] if unheeded else []),
        *_forecast_problems(site, status, now),
        *(
            Problem(problem.topic, told_of(target, problem.message))
            for target, its in targets.items()
            for problem in (*model_problems(store, site, target.key(site.name), its, now), *score_problems(its))
        ),
        *_outbox_problems(status, now),
        *_job_problems(store, site, status),
    ]
    acknowledged = [Problem(topic, message) for key, topic, message in found if key in accepted]
    return replace(status, problems=problems, acknowledged=acknowledged)


def is_stale(site: SiteSettings, issued: int | None, now: int) -> bool:
    return issued is None or now - issued > site.step.seconds + OVERDUE


def acknowledge(store: Store, config: Config, site: SiteSettings, topic: str) -> None:
    """Accept the findings of a topic as they stand. One that comes later is a problem again."""
    if topic == "drift":
        for target in live_targets(store, site):
            verification.acknowledge_drift(store, target.key(site.name))
    else:
        found = standing_findings(store, config, site)
        findings.acknowledge(store, site.name, [finding.key for finding in found if finding.topic == topic])


def span(seconds: float) -> str:
    """Write a length of time for a person."""
    seconds = abs(seconds)
    unit, name = (DAY, "d") if seconds >= 2 * DAY else (HOUR, "h") if seconds >= 2 * HOUR else (MINUTE, "min")
    return f"{seconds // unit:.0f} {name}"


def _data_problems(status: SiteStatus, now: int) -> Iterator[Problem]:
    live_sorts = {source.step == "runs" for source in status.sources if not source.stale}
    for source in status.sources:
        if source.error:
            yield Problem("data", f"source {source.id}: {source.error}")
        elif source.newest is None:
            yield Problem("data", f"source {source.id} has given no data yet")
        elif source.stale and not (now - source.newest > ARCHIVE_AFTER and (source.step == "runs") in live_sorts):
            yield Problem("data", f"source {source.id} has given nothing for {span(now - source.newest)}")


def _blindness(store: Store, status: SiteStatus, targets: Mapping[Target, Performance]) -> Iterator[Problem]:
    """Name the instruments that give nothing usable although rows are coming."""
    if any(source.step != "runs" and not source.stale for source in status.sources):
        for target, its in targets.items():
            blind = verification.blind_since(store, target.key(status.site))
            if blind is not None and its.verified is not None:
                length = span(its.verified - blind)
                yield Problem("data", f"at the daily check, no {target.noun} had been usable for {length}")


def _forecast_problems(site: SiteSettings, status: SiteStatus, now: int) -> Iterator[Problem]:
    if status.last_forecast is None:
        yield Problem("forecast", "nothing has been issued: start `forecaster run`")
    elif is_stale(site, status.last_forecast, now):
        yield Problem("forecast", f"nothing has been issued for {span(now - status.last_forecast)}")
    elif status.power and (last := status.power.last_forecast) is not None and is_stale(site, last, now):
        yield Problem("forecast", f"no power has been issued for {span(now - last)}")


def _outbox_problems(status: SiteStatus, now: int) -> Iterator[Problem]:
    if (box := status.outbox) is None:
        return
    if box.waiting_since is not None and now - box.waiting_since > STALE_OUTBOX:
        why = f": {box.error}" if box.error else ""
        yield Problem("outbox", f"{box.waiting} points have waited for up to {span(now - box.waiting_since)}{why}")
    if box.last_refused is not None and now - box.last_refused < DAY:
        yield Problem("outbox", f"InfluxDB refused points: {box.last_refusal}")


def _job_problems(store: Store, site: SiteSettings, status: SiteStatus) -> Iterator[Problem]:
    told_elsewhere = ("deliver", "ingest") if any(source.error for source in status.sources) else ("deliver",)
    for outcome in (*jobs.load(store, status.site), *jobs.load(store, jobs.ALL_SITES)):
        if outcome.job == "schedule":
            if outcome.error and site.schedules:
                yield Problem("schedule", f"a schedule could not be written: {outcome.error}")
        elif outcome.error and outcome.job not in told_elsewhere:
            yield Problem("job", f"the {outcome.job} job failed: {outcome.error}")


def configured_jobs(outcomes: Iterable[jobs.Outcome], config: Config) -> list[jobs.Outcome]:
    """Leave out the jobs that the settings no longer have."""
    names = {jobs.ALL_SITES, *(site.name for site in config.sites)}
    idle = {(site.name, "schedule") for site in config.sites if not site.schedules}
    idle |= set() if config.influxdb else {(jobs.ALL_SITES, "deliver")}
    return [outcome for outcome in outcomes if outcome.site in names and (outcome.site, outcome.job) not in idle]
