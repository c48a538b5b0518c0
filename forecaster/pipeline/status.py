"""How a site is doing, from the store alone and without the heavy libraries."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.errors import ForecasterError
from forecaster.core.step import DAYS, HOURS
from forecaster.core.verification import Drift, Score
from forecaster.lifecycle import provenance
from forecaster.pipeline.findings import daemon_problem, standing_findings
from forecaster.pipeline.inputs import Neighbour, Source, neighbours_of, sources_of
from forecaster.store import (
    findings,
    forecasts,
    jobs,
    outbox,
    registry,
    requests,
    verification,
)
from forecaster.store.database import Store
from forecaster.store.findings import Topic
from forecaster.targets import live_targets

OVERDUE = HOUR
"""How late the next issue may be before the last is stale."""
STALE_OUTBOX = HOUR
ARCHIVE_AFTER = 30 * DAY
"""A source that ended this long ago, beside a live one of its sort, is an archive."""
LEAST_SKILL = -0.10
LEAST_COVERAGE = 0.75
LEAST_SCORED_DAYS = 21
"""Of live forecasts, before their skill or coverage is a problem."""


@dataclass(frozen=True)
class Problem:
    topic: Topic
    message: str


@dataclass(frozen=True)
class SiteStatus:
    site: str
    sources: list[Source]
    model: registry.Version | None
    last_forecast: int | None
    method: str | None
    retrain: requests.Request | None
    """The latest request."""
    verified: int | None
    scores: list[Score]
    drift: list[Drift]
    acknowledged_drift: list[Drift]
    """Those of its alarms that need nobody any more."""
    outbox: outbox.Summary | None
    """None without InfluxDB."""
    neighbours: list[Neighbour]
    problems: list[Problem] = field(default_factory=list)
    """What needs a person."""
    acknowledged: list[Problem] = field(default_factory=list)
    """Findings that stand, and that a person has accepted."""
    devices: list[str] = field(default_factory=list)
    """Those that trained the model's networks."""


def site_status(store: Store, config: Config, site: SiteSettings, now: int, *, daemon: bool = True) -> SiteStatus:
    """`daemon` says whether one is running: what the last one recorded of its settings counts only then."""
    status = SiteStatus(
        site.name,
        sources_of(store, site, now),
        next((entry for entry in _fitting(store, site) if entry.fault is None), None),
        # An issue made while the clock ran ahead says nothing about the present.
        forecasts.latest_issue(store, site.name, before=now + 1),
        forecasts.latest_method(store, site.name, before=now + 1),
        next(iter(requests.recent(store, site.name)), None),
        verification.verified_at(store, site.name),
        verification.scores(store, site.name),
        verification.drift(store, site.name),
        verification.acknowledged_drift(store, site.name),
        outbox.summary(store, site.name) if config.influxdb else None,
        neighbours_of(store, site, now),
    )
    accepted, found = findings.acknowledged(store, site.name), standing_findings(store, config, site)
    unheeded = daemon_problem(store, config, site) if daemon else None
    problems = [
        *_data_problems(store, status, now),
        *(Problem(topic, message) for key, topic, message in found if key not in accepted),
        *([Problem("settings", unheeded)] if unheeded else []),
        *_forecast_problems(site, status, now),
        *_model_problems(store, site, status, now),
        *_score_problems(status),
        *_outbox_problems(status, now),
        *_job_problems(store, status),
    ]
    acknowledged = [Problem(topic, message) for key, topic, message in found if key in accepted]
    return replace(status, problems=problems, acknowledged=acknowledged, devices=_devices(store, status.model))


def is_stale(site: SiteSettings, issued: int | None, now: int) -> bool:
    return issued is None or now - issued > site.step.seconds + OVERDUE


def acknowledge(store: Store, config: Config, site: SiteSettings, topic: str) -> None:
    """Accept the findings of a topic as they stand. One that comes later is a problem again."""
    if topic == "drift":
        verification.acknowledge_drift(store, site.name)
    else:
        found = standing_findings(store, config, site)
        findings.acknowledge(store, site.name, [finding.key for finding in found if finding.topic == topic])


def _fitting(store: Store, site: SiteSettings) -> Iterator[registry.Version]:
    """Yield the promoted models whose data has kept its meaning. The others are told of under `settings`."""
    for entry in registry.succession(store, site.name):
        if provenance.effect(provenance.changes(store, site, entry)) < provenance.Effect.UNFIT:
            yield entry


def _devices(store: Store, model: registry.Version | None) -> list[str]:
    try:
        return registry.read_manifest(store, model).description.get("devices", []) if model else []
    except ForecasterError:  # The next issue names a damaged model.
        return []


def span(seconds: float) -> str:
    """Write a length of time for a person."""
    seconds = abs(seconds)
    unit, name = (DAY, "d") if seconds >= 2 * DAY else (HOUR, "h") if seconds >= 2 * HOUR else (MINUTE, "min")
    return f"{seconds // unit:.0f} {name}"


def _data_problems(store: Store, status: SiteStatus, now: int) -> Iterator[Problem]:
    live_sorts = {source.step == "runs" for source in status.sources if not source.stale}
    for source in status.sources:
        if source.error:
            yield Problem("data", f"source {source.id}: {source.error}")
        elif source.newest is None:
            yield Problem("data", f"source {source.id} has given no data yet")
        elif source.stale and not (now - source.newest > ARCHIVE_AFTER and (source.step == "runs") in live_sorts):
            yield Problem("data", f"source {source.id} has given nothing for {span(now - source.newest)}")
    blind = verification.blind_since(store, status.site)
    if blind is not None and status.verified is not None and False in live_sorts:
        yield Problem("data", f"at the daily check, no radiation had been usable for {span(status.verified - blind)}")


def _forecast_problems(site: SiteSettings, status: SiteStatus, now: int) -> Iterator[Problem]:
    if status.last_forecast is None:
        yield Problem("forecast", "nothing has been issued: start `forecaster run`")
    elif is_stale(site, status.last_forecast, now):
        yield Problem("forecast", f"nothing has been issued for {span(now - status.last_forecast)}")


def _model_problems(store: Store, site: SiteSettings, status: SiteStatus, now: int) -> Iterator[Problem]:
    for entry in _fitting(store, site):
        if entry.fault is None:
            break
        yield Problem("model", f"model {entry.version} is passed over: {entry.fault}")
    keys = [target.key(site.name) for target in live_targets(store, site)]
    faults = [fault for key in keys for part in ("model", "plant") for fault in findings.standing(store, key, part)]
    yield from (Problem(fault.topic, fault.message) for fault in faults)
    if (
        status.model
        and all(fault.topic != "fallback" for fault in faults)
        and registry.failing(store, status.model, now)
    ):
        yield Problem("fallback", f"model {status.model.version} did not make the last forecast: see the log")
    # A new site also falls back, until it has the data to train on, but nobody can hasten that.
    if status.model is None and (demoted := registry.demoted(store, status.site)):
        yield Problem("fallback", f"model {demoted.version} was demoted, and none has followed: {demoted.reason}")
    last = next((request for request in requests.recent(store, status.site) if request.finished is not None), None)
    if last and last.state == "failed" and not (status.model and status.model.decided > (last.finished or 0)):
        yield Problem("retrain", f"the last retraining failed: {last.reason}")


def _score_problems(status: SiteStatus) -> Iterator[Problem]:
    # A few weeks hold too few days for daily scores to prove much, so they count only where there are no others.
    horizon = HOURS.name if any(score.horizon == HOURS.name for score in status.scores) else DAYS.name
    scores = [score for score in status.scores if score.horizon == horizon and score.days >= LEAST_SCORED_DAYS]
    # One lead group of a sound model can trail the reference for a month, so skill is taken over all of them.
    if scores and (skill := fmean([s.skill for s in scores], [s.count for s in scores])) < LEAST_SKILL:
        yield Problem("skill", f"the {horizon} forecasts' RMSE is {-skill:.0%} above the reference forecast's")
    for score in scores:
        if score.coverage < LEAST_COVERAGE:
            yield Problem("coverage", f"at {score.lead_group}, the 90% interval covers only {score.coverage:.0%}")
    for state in status.drift:
        if state.since is not None and state not in status.acknowledged_drift:
            yield Problem("drift", state.detail)


def _outbox_problems(status: SiteStatus, now: int) -> Iterator[Problem]:
    if (box := status.outbox) is None:
        return
    if box.waiting_since is not None and now - box.waiting_since > STALE_OUTBOX:
        why = f": {box.error}" if box.error else ""
        yield Problem("outbox", f"{box.waiting} points have waited for up to {span(now - box.waiting_since)}{why}")
    if box.last_refused is not None and now - box.last_refused < DAY:
        yield Problem("outbox", f"InfluxDB refused points: {box.last_refusal}")


def _job_problems(store: Store, status: SiteStatus) -> Iterator[Problem]:
    told_elsewhere = ("deliver", "ingest") if any(source.error for source in status.sources) else ("deliver",)
    for outcome in (*jobs.load(store, status.site), *jobs.load(store, jobs.ALL_SITES)):
        if outcome.error and outcome.job not in told_elsewhere:
            yield Problem("job", f"the {outcome.job} job failed: {outcome.error}")


def configured_jobs(outcomes: Iterable[jobs.Outcome], config: Config) -> list[jobs.Outcome]:
    """Leave out the jobs that the settings no longer have."""
    names = {jobs.ALL_SITES, *(site.name for site in config.sites)}
    return [outcome for outcome in outcomes if outcome.site in names and (config.influxdb or outcome.job != "deliver")]
