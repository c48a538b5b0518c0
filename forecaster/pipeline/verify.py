"""Check a site's forecasts against what happened, look for drift, and prune its store."""

from __future__ import annotations

from dataclasses import asdict
from datetime import date, datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, HOUR, hour_mark
from forecaster.core.horizon import QUARTER_HOURLY, horizons_at
from forecaster.core.memory import release_freed_memory
from forecaster.core.step import DAYS, HOURS
from forecaster.core.target import GHI, Target
from forecaster.core.verification import Drift
from forecaster.publish.queue import queue_scores
from forecaster.store import findings, forecasts, outbox, plants, registry, verification
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.targets import live_targets, targets_of

if TYPE_CHECKING:
    import pandas as pd

    from forecaster.core.history import History

log = structlog.get_logger()


def verify(store: Store, config: Config, site: SiteSettings, now: int) -> bool:
    """Do the work once a local day, and return whether this call did it."""
    # A fleet's sites take turns through the day, rather than all at midnight.
    turn = next((place for place, other in enumerate(config.sites) if other.name == site.name), 0) % 24 * HOUR
    last = verification.verified_at(store, site.name)
    if last is not None and _local_day(last - turn, site) == _local_day(now - turn, site):
        return False
    # Pruning frees space, so on a full disk it must not wait behind what needs some.
    prune(store, config, site, now)
    # Radiation last: its record says that the day's work is done.
    for target in reversed(live_targets(store, site)):
        _assess(store, config, site, target, now)
    release_freed_memory()
    return True


def _local_day(time: int, site: SiteSettings) -> int:
    return (datetime.fromtimestamp(time, ZoneInfo(site.timezone)).date() - date(1970, 1, 1)).days


def _assess(store: Store, config: Config, site: SiteSettings, target: Target, now: int) -> None:
    """Every window is scored afresh, so late and corrected measurements count."""
    import pandas as pd

    from forecaster.ingest.history import load_history
    from forecaster.monitoring import drift, live, neighbours

    history, key = load_history(store, site, now - drift.LOOKBACK, now, target), target.key(site.name)
    tables = [
        forecasts.load(store, key, ended=(now - horizon.learning.scored_over + 1, now), horizon=horizon.name, live=True)
        for horizon in horizons_at(site.step)
    ]
    rows = live.outcomes(pd.concat(tables, ignore_index=True), history, now)
    scores = live.scores(rows, now)
    before = verification.drift(store, key)
    after = _drift(before, history, rows, now, _local_day(now, site))
    odd = neighbours.miscalibrated(history, now) if target == GHI else {}
    with store.transaction():
        findings.record(store, key, "neighbours", [Finding(name, "data", note) for name, note in odd.items()])
        verification.save(store, key, now, scores, after, _blind_since(history, now))
        queue_scores(store, config, site.name, hour_mark(now), [asdict(score) for score in scores], target)
        _review_champion(store, key, rows, now, config.retrain.set_aside_after)
    _announce(site, before, after)


def _blind_since(history: History, now: int) -> int | None:
    """A logger may go on writing rows while its pyranometer is dead, or all of its readings are flagged."""
    series = [(history.measured(HOURS), 2 * DAY), (history.measured(DAYS), 5 * DAY)]
    last = [
        (int(own.available_at[-1]), patience) for own, patience in series if own is not None and len(own.available_at)
    ]
    return max(last)[0] if last and all(now - known > patience for known, patience in last) else None


def _drift(before: list[Drift], history: History, rows: pd.DataFrame, now: int, today: int) -> list[Drift]:
    from forecaster.monitoring import drift, drift_errors, drift_inputs, drift_neighbours, drift_sensor

    checks = [
        *drift_sensor.check(drift_sensor.clear_days(history), today, history.target),
        # The targets share their inputs, and one alarm is enough.
        *(drift_inputs.check(drift_inputs.daily_inputs(history), today) if history.target == GHI else ()),
        *(drift_neighbours.check(drift_neighbours.compare(history), today) if history.target == GHI else ()),
        *drift_errors.check(rows, today),
    ]
    return drift.advance(before, checks, now)


def _announce(site: SiteSettings, before: list[Drift], after: list[Drift]) -> None:
    standing = {(state.kind, state.subject) for state in before if state.since is not None}
    for state in after:
        alarmed = state.since is not None
        if alarmed != ((state.kind, state.subject) in standing):
            say, event = (log.warning, "drift") if alarmed else (log.info, "drift has ended")
            say(event, site=site.name, kind=state.kind, subject=state.subject, detail=state.detail)


def _review_champion(store: Store, key: str, rows: pd.DataFrame, now: int, period: int) -> None:
    from forecaster.monitoring.live import defeat

    champion = registry.champion(store, key)
    if champion and now - champion.decided >= period and (lost := defeat(rows, champion.version, now, period)):
        reason = f"its RMSE was {-lost.skill:.0%} above the reference forecast's over {lost.days} days in use"
        registry.demote(store, champion, now, reason, lost._asdict())
        log.error("model demoted", site=key, version=champion.version, reason=reason)


def prune(store: Store, config: Config, site: SiteSettings, now: int) -> None:
    for target in targets_of(site):
        key = target.key(site.name)
        if before := forecasts.prune(store, key, now, config.retention.forecasts):
            plants.prune(store, key, before)
            written = config.influxdb.observed_history if config.influxdb else 0
            outbox.forget_published(store, key, min(before, now - written))
        forecasts.prune(store, key, now, config.retention.quarter_hours, QUARTER_HOURLY.name)
        registry.prune(store, key, config.retention.models)
