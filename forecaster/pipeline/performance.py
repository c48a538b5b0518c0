"""How the model and the forecasts of one target are doing."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from forecaster.config import SiteSettings
from forecaster.core.errors import ForecasterError
from forecaster.core.step import DAYS, HOURS
from forecaster.core.verification import Drift, Score
from forecaster.lifecycle import provenance
from forecaster.store import findings, forecasts, registry, requests, verification
from forecaster.store.database import Store
from forecaster.store.findings import Topic

LEAST_SKILL = -0.10
LEAST_COVERAGE = 0.75
LEAST_SCORED_DAYS = 21
"""Of live forecasts, before their skill or coverage is a problem."""


@dataclass(frozen=True)
class Problem:
    topic: Topic
    message: str


@dataclass(frozen=True)
class Performance:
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
    devices: list[str]
    """Those that trained the model's networks."""


def performance(store: Store, site: SiteSettings, key: str, now: int) -> Performance:
    model = next((entry for entry in _fitting(store, site, key) if entry.fault is None), None)
    return Performance(
        model,
        # An issue made while the clock ran ahead says nothing about the present.
        forecasts.latest_issue(store, key, before=now + 1),
        forecasts.latest_method(store, key, before=now + 1),
        next(iter(requests.recent(store, key)), None),
        verification.verified_at(store, key),
        verification.scores(store, key),
        verification.drift(store, key),
        verification.acknowledged_drift(store, key),
        _devices(store, model),
    )


def _fitting(store: Store, site: SiteSettings, key: str) -> Iterator[registry.Version]:
    """Yield the promoted models whose data has kept its meaning. The others are told of under `settings`."""
    for entry in registry.succession(store, key):
        if provenance.effect(provenance.changes(store, site, entry)) < provenance.Effect.UNFIT:
            yield entry


def _devices(store: Store, model: registry.Version | None) -> list[str]:
    try:
        return registry.read_manifest(store, model).description.get("devices", []) if model else []
    except ForecasterError:  # The next issue names a damaged model.
        return []


def model_problems(store: Store, site: SiteSettings, key: str, status: Performance, now: int) -> Iterator[Problem]:
    for entry in _fitting(store, site, key):
        if entry.fault is None:
            break
        yield Problem("model", f"model {entry.version} is passed over: {entry.fault}")
    faults = [fault for part in ("model", "plant") for fault in findings.standing(store, key, part)]
    yield from (Problem(fault.topic, fault.message) for fault in faults)
    if (
        status.model
        and all(fault.topic != "fallback" for fault in faults)
        and registry.failing(store, status.model, now)
    ):
        yield Problem("fallback", f"model {status.model.version} did not make the last forecast: see the log")
    # A new site also falls back, until it has the data to train on, but nobody can hasten that.
    if status.model is None and (demoted := registry.demoted(store, key)):
        yield Problem("fallback", f"model {demoted.version} was demoted, and none has followed: {demoted.reason}")
    last = next((request for request in requests.recent(store, key) if request.finished is not None), None)
    if last and last.state == "failed" and not (status.model and status.model.decided > (last.finished or 0)):
        yield Problem("retrain", f"the last retraining failed: {last.reason}")


def score_problems(status: Performance) -> Iterator[Problem]:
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
