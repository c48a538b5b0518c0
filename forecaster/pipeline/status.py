"""How a site is doing, from the store alone and without the heavy libraries."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.horizon import steps
from forecaster.core.step import DAYS, HOURS
from forecaster.core.verification import Drift, Score
from forecaster.store import forecasts, jobs, observations, outbox, registry, requests, source_state, verification
from forecaster.store.database import Store

STALE_FORECAST = 2 * HOUR
STALE_OUTBOX = HOUR
STALE_RUNS = 36 * HOUR
"""Beyond the source's delay."""
ARCHIVE_AFTER = 30 * DAY
"""A source that ended this long ago, beside a live one of its sort, is an archive."""
LEAST_SKILL = -0.10
LEAST_COVERAGE = 0.75
LEAST_SCORED_DAYS = 21
"""Of live forecasts, before their skill or coverage is a problem."""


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
class Problem:
    topic: str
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
    problems: list[Problem] = field(default_factory=list)
    """What needs a person."""


def site_status(store: Store, config: Config, site: SiteSettings, now: int) -> SiteStatus:
    status = SiteStatus(
        site.name,
        _sources(store, site, now),
        registry.champion(store, site.name),
        # An issue made while the clock ran ahead says nothing about the present.
        forecasts.latest_issue(store, site.name, before=now + 1),
        forecasts.latest_method(store, site.name, before=now + 1),
        next(iter(requests.recent(store, site.name)), None),
        verification.verified_at(store, site.name),
        verification.scores(store, site.name),
        verification.drift(store, site.name),
        verification.acknowledged_drift(store, site.name),
        outbox.summary(store, site.name) if config.influxdb else None,
    )
    problems = [
        *_data_problems(store, status, now),
        *_forecast_problems(status, now),
        *_model_problems(store, status, now),
        *_score_problems(status),
        *_outbox_problems(status, now),
        *_job_problems(store, status),
    ]
    return replace(status, problems=problems)


def span(seconds: float) -> str:
    """Write a length of time for a person."""
    seconds = abs(seconds)
    unit, name = (DAY, "d") if seconds >= 2 * DAY else (HOUR, "h") if seconds >= 2 * HOUR else (MINUTE, "min")
    return f"{seconds // unit:.0f} {name}"


def _sources(store: Store, site: SiteSettings, now: int) -> list[Source]:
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


def _forecast_problems(status: SiteStatus, now: int) -> Iterator[Problem]:
    if status.last_forecast is None:
        yield Problem("forecast", "nothing has been issued: start `forecaster run`")
    elif now - status.last_forecast > STALE_FORECAST:
        yield Problem("forecast", f"nothing has been issued for {span(now - status.last_forecast)}")


def _model_problems(store: Store, status: SiteStatus, now: int) -> Iterator[Problem]:
    for entry in registry.succession(store, status.site):
        if entry.fault is None:
            break
        yield Problem("model", f"model {entry.version} is passed over: {entry.fault}")
    if status.model and registry.failing(store, status.model, now):
        yield Problem("fallback", f"model {status.model.version} did not make the last forecast: see the log")
    # A new site also falls back, until it has the data to train on, but nobody can hasten that.
    if status.model is None:
        for entry in [entry for entry in registry.versions(store, status.site) if entry.standing == "set aside"][:1]:
            yield Problem("fallback", f"model {entry.version} was set aside, and none has followed: {entry.reason}")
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
