"""Gather the metrics. They are read from the store at each scrape, so a site that is removed leaves none behind."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import get_args

import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX
from forecaster.ingest.history import newest_reading
from forecaster.monitoring.metrics import Samples
from forecaster.pipeline.performance import Performance
from forecaster.pipeline.status import SiteStatus, configured_jobs, is_stale, site_status
from forecaster.plant.target import Power
from forecaster.store import forecasts, jobs, observations, requests
from forecaster.store.database import FILE_NAME, Store

log = structlog.get_logger()

_Add = Callable[..., None]


def present_issue(store: Store, site_name: str, now: int) -> int | None:
    """Return the newest issue's time, passing over any that was made while the clock ran ahead."""
    return forecasts.latest_issue(store, site_name, before=now + 1)


def gather(config: Config, now: int, outcomes: Sequence[jobs.Outcome] | None) -> Samples:
    """Without a running daemon's `outcomes`, those in the store are shown."""
    samples = Samples()
    samples.add("build_info", 1, version("forecaster"))
    unread = {site.name for site in config.sites}
    try:
        samples.add("disk_free_bytes", shutil.disk_usage(config.state_dir).free)
        with Store(config.state_dir) as store:
            samples.add("store_size_bytes", (config.state_dir / FILE_NAME).stat().st_size)
            outcomes = configured_jobs(jobs.load(store), config) if outcomes is None else outcomes
            unread -= {site.name for site in config.sites if _add_site(samples, store, config, site, now)}
    except (OSError, sqlite3.Error) as error:
        log.error("the store cannot be read for the metrics", why=str(error))
    for site in config.sites:
        samples.add("status_readable", site.name not in unread, site.name)
    for outcome in outcomes or ():
        task = (outcome.site, outcome.job)
        samples.add("job_last_success_timestamp_seconds", outcome.last_success or 0, *task)
        samples.add("job_last_run_successful", outcome.error is None, *task)
        samples.add("job_duration_seconds", outcome.duration, *task)
        samples.add("job_failures_total", outcome.failures, *task)
    return samples


def _add_site(samples: Samples, store: Store, config: Config, site: SiteSettings, now: int) -> bool:
    try:
        status = site_status(store, config, site, now)
        flags = observations.flag_counts(store, site.name, now - DAY)
        retrains = requests.recent(store, site.name)
        meter = Power.of(site) if status.power else None
        power_retrains = requests.recent(store, meter.key(site.name)) if meter else []
        reading = newest_reading(store, site, meter.variable, now - DAY, now) if meter else None
    except Exception:  # The other sites must still be seen.
        log.exception("a site's state cannot be read for the metrics", site=site.name)
        return False
    for topic, count in Counter(problem.topic for problem in status.problems).items():
        samples.add("problems", count, site.name, topic)
    for flag, count in flags.items():
        samples.add("flagged_periods", count, site.name, flag)
    _add_sources(samples, status, now)
    samples.add("forecast_age_seconds", _age(status.last_forecast, now), site.name)
    samples.add("forecast_stale", is_stale(site, status.last_forecast, now), site.name)
    _add_outbox(samples, status, now)
    _add_target(_adder(samples, "", site.name), status, retrains, now)
    add = _adder(samples, "power_", site.name)
    if site.plant:
        add("capacity_watts", 1000 * site.plant.ac_kw)
    if status.power:
        _add_target(add, status.power, power_retrains, now)
    if reading:
        add("metered_watts", 1000 * reading.value)
        add("metered_age_seconds", _age(reading.end, now))
    return True


def _adder(samples: Samples, prefix: str, site_name: str) -> _Add:
    return lambda name, value, *labels: samples.add(prefix + name, value, site_name, *labels)


def _age(time: int | None, now: int) -> int | None:
    return None if time is None else max(now - time, 0)


def _add_sources(samples: Samples, status: SiteStatus, now: int) -> None:
    for source in status.sources:
        labels = (status.site, source.id)
        samples.add("source_age_seconds", _age(source.newest, now), *labels)
        samples.add("source_stale", source.stale, *labels)
        samples.add("source_failing", source.error is not None, *labels)
        samples.add("source_rows", source.rows, *labels)
        samples.add("source_rejected_rows", source.rejected, *labels)
        samples.add("source_set_aside_parts", source.set_aside, *labels)
    for neighbour in status.neighbours:
        samples.add("neighbour_age_seconds", _age(neighbour.newest, now), status.site, neighbour.name)
        samples.add("neighbour_faults", len(neighbour.faults), status.site, neighbour.name)


def _add_outbox(samples: Samples, status: SiteStatus, now: int) -> None:
    if outbox := status.outbox:
        samples.add("outbox_waiting_points", outbox.waiting, status.site)
        samples.add("outbox_age_seconds", _age(outbox.waiting_since, now) or 0, status.site)
        samples.add("outbox_points_total", outbox.delivered, status.site, "delivered")
        samples.add("outbox_points_total", outbox.refused, status.site, "refused")
        samples.add("outbox_points_total", outbox.dropped, status.site, "dropped")


def _add_target(add: _Add, status: Performance, retrains: list[requests.Request], now: int) -> None:
    if status.method:
        add("forecast_method_info", 1, status.method)
        add("forecast_fallback", status.method.startswith(FALLBACK_PREFIX))
    if model := status.model:
        add("model_info", 1, model.version, model.effort)
        add("model_age_seconds", _age(model.created, now))
    add("retrain_pending", any(request.finished is None for request in retrains))
    last = next((request for request in retrains if request.finished is not None), None)
    add("retrain_last_finished_timestamp_seconds", last.finished if last else None)
    for outcome in get_args(requests.Outcome):
        add("retrain_last_outcome", bool(last and last.state == outcome), outcome.replace(" ", "_"))
    for score in status.scores:
        labels = (score.horizon, score.lead_group)
        add("score_mae", score.mae, *labels)
        add("score_rmse", score.rmse, *labels)
        add("score_bias", score.bias, *labels)
        add("score_crps", score.crps, *labels)
        add("score_skill_ratio", score.skill, *labels)
        add("score_coverage_ratio", score.coverage, *labels)
        add("score_span_seconds", score.days * DAY, *labels)
    for drift in status.drift:
        add("drift_alarm", drift.since is not None, drift.kind, drift.subject)
        add("drift_score_ratio", drift.score, drift.kind, drift.subject)
