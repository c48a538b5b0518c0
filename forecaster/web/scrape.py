"""Gather the metrics. They are read from the store at each scrape, so a site that is removed leaves none behind."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from typing import get_args

import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX
from forecaster.monitoring.metrics import Samples
from forecaster.pipeline.status import SiteStatus, configured_jobs, is_stale, site_status
from forecaster.store import forecasts, jobs, observations, requests
from forecaster.store.database import FILE_NAME, Store

log = structlog.get_logger()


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
        issued = present_issue(store, site.name, now)
        retrains = requests.recent(store, site.name)
    except Exception:  # The other sites must still be seen.
        log.exception("a site's state cannot be read for the metrics", site=site.name)
        return False
    for topic, count in Counter(problem.topic for problem in status.problems).items():
        samples.add("problems", count, site.name, topic)
    for flag, count in flags.items():
        samples.add("flagged_periods", count, site.name, flag)
    _add_sources(samples, status, now)
    _add_forecast(samples, site, status, issued, now)
    _add_retrains(samples, site.name, retrains)
    _add_outbox(samples, status, now)
    _add_verification(samples, status)
    return True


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


def _add_forecast(samples: Samples, site: SiteSettings, status: SiteStatus, issued: int | None, now: int) -> None:
    samples.add("forecast_age_seconds", _age(issued, now), status.site)
    samples.add("forecast_stale", is_stale(site, issued, now), status.site)
    if status.method:
        samples.add("forecast_method_info", 1, status.site, status.method)
        samples.add("forecast_fallback", status.method.startswith(FALLBACK_PREFIX), status.site)
    if model := status.model:
        samples.add("model_info", 1, status.site, model.version, model.effort)
        samples.add("model_age_seconds", _age(model.created, now), status.site)


def _add_retrains(samples: Samples, site_name: str, retrains: list[requests.Request]) -> None:
    samples.add("retrain_pending", any(request.finished is None for request in retrains), site_name)
    last = next((request for request in retrains if request.finished is not None), None)
    samples.add("retrain_last_finished_timestamp_seconds", last.finished if last else None, site_name)
    for outcome in get_args(requests.Outcome):
        samples.add("retrain_last_outcome", bool(last and last.state == outcome), site_name, outcome.replace(" ", "_"))


def _add_outbox(samples: Samples, status: SiteStatus, now: int) -> None:
    if outbox := status.outbox:
        samples.add("outbox_waiting_points", outbox.waiting, status.site)
        samples.add("outbox_age_seconds", _age(outbox.waiting_since, now) or 0, status.site)
        samples.add("outbox_points_total", outbox.delivered, status.site, "delivered")
        samples.add("outbox_points_total", outbox.refused, status.site, "refused")
        samples.add("outbox_points_total", outbox.dropped, status.site, "dropped")


def _add_verification(samples: Samples, status: SiteStatus) -> None:
    for score in status.scores:
        labels = (status.site, score.horizon, score.lead_group)
        samples.add("score_mae", score.mae, *labels)
        samples.add("score_rmse", score.rmse, *labels)
        samples.add("score_bias", score.bias, *labels)
        samples.add("score_crps", score.crps, *labels)
        samples.add("score_skill_ratio", score.skill, *labels)
        samples.add("score_coverage_ratio", score.coverage, *labels)
        samples.add("score_span_seconds", score.days * DAY, *labels)
    for drift in status.drift:
        samples.add("drift_alarm", drift.since is not None, status.site, drift.kind, drift.subject)
        samples.add("drift_score_ratio", drift.score, status.site, drift.kind, drift.subject)
