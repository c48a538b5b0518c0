"""Every Prometheus metric of the daemon. A name that ends in `_total` is a counter, and any other a gauge."""

from collections.abc import Iterator
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "forecaster_"


class Definition(NamedTuple):
    labels: tuple[str, ...]
    meaning: str


# A job is a `task` here, because Prometheus keeps the label `job` for itself.
_TASK = ("site", "task")
_SITE = ("site",)
_SOURCE = ("site", "source")
_NEIGHBOUR = ("site", "neighbour")
_LEADS = ("site", "horizon", "lead_group")
_DRIFT = ("site", "kind", "subject")

METRICS = {
    name: Definition(labels, meaning)
    for name, labels, meaning in [
        ("build_info", ("version",), "Always 1; the label is the installed version."),
        ("config_last_reload_successful", (), "0 while the settings last read on SIGHUP stand refused."),
        ("scheduler_stuck", (), "1 while /healthz fails."),
        ("disk_free_bytes", (), "Free space on the disk of state_dir."),
        ("store_size_bytes", (), "Size of the database."),
        ("status_readable", _SITE, "0 if the site's state could not be read, so that its other series are missing."),
        ("problems", ("site", "topic"), "How many things `forecaster status` says need a person; absent if none."),
        ("job_last_success_timestamp_seconds", _TASK, "When the job last succeeded; 0 if it never has."),
        ("job_last_run_successful", _TASK, "Whether the job's last run succeeded."),
        ("job_duration_seconds", _TASK, "How long the job's last run took."),
        ("job_failures_total", _TASK, "Failed runs of the job."),
        ("source_age_seconds", _SOURCE, "Time since the newest observation ended, or since the newest model run."),
        ("source_stale", _SOURCE, "1 if the source is overdue, given its step and delay, or has given nothing yet."),
        ("source_failing", _SOURCE, "1 if the source cannot be had, or a part of it is quarantined."),
        ("source_rows", _SOURCE, "Rows in the store."),
        ("source_rejected_rows", _SOURCE, "Rows of its files or downloads that could not be read."),
        ("source_set_aside_parts", _SOURCE, "Files or downloads that are bad, and are not read until they change."),
        ("neighbour_age_seconds", _NEIGHBOUR, "Time since the neighbour's newest observation ended."),
        ("neighbour_faults", _NEIGHBOUR, "How many faults `forecaster status` lists for it. No alert reads this."),
        ("flagged_periods", ("site", "flag"), "Radiation periods of the last 24 hours with the flag; absent if none."),
        ("forecast_age_seconds", _SITE, "Time since the mark of the newest issue."),
        ("forecast_stale", _SITE, "1 if the next issue is over an hour overdue, which also fails /readyz."),
        ("forecast_method_info", ("site", "method"), "Always 1; the label is the newest issue's method."),
        ("forecast_fallback", _SITE, "1 if no trained ensemble made the newest issue."),
        ("model_info", ("site", "version", "effort"), "Always 1; the labels describe the model in use, if any."),
        ("model_age_seconds", _SITE, "Time since the model in use was trained."),
        ("retrain_pending", _SITE, "1 while a retraining waits or runs."),
        ("retrain_last_outcome", ("site", "outcome"), "1 for how the last retraining ended, and 0 for the other ways."),
        ("retrain_last_finished_timestamp_seconds", _SITE, "When the last retraining ended."),
        ("outbox_waiting_points", _SITE, "Points that have not yet reached InfluxDB."),
        ("outbox_age_seconds", _SITE, "How long the longest waiting point has waited; 0 if none does."),
        ("outbox_points_total", ("site", "outcome"), "Points that left the outbox: delivered, refused or dropped."),
        ("score_mae", _LEADS, "Rolling mean absolute error, in the horizon's unit."),
        ("score_rmse", _LEADS, "Rolling root mean square error, in the horizon's unit."),
        ("score_bias", _LEADS, "Rolling mean of forecast minus measurement, in the horizon's unit."),
        ("score_crps", _LEADS, "Rolling continuous ranked probability score, in the horizon's unit."),
        ("score_skill_ratio", _LEADS, "Rolling 1 - RMSE / the reference forecast's RMSE."),
        ("score_coverage_ratio", _LEADS, "Rolling share of outcomes inside the 90% interval."),
        ("score_span_seconds", _LEADS, "The days with outcomes behind the rolling scores, in seconds."),
        ("drift_alarm", _DRIFT, "1 while the drift alarm stands."),
        ("drift_score_ratio", _DRIFT, "The departure, as a share of what raises the alarm."),
        ("power_capacity_watts", _SITE, "The plant's `ac_kw`."),
        ("power_metered_watts", _SITE, "The meter's mean over its newest period, if that ended in the last day."),
        ("power_metered_age_seconds", _SITE, "Time since that period ended."),
    ]
}
_OF_A_TARGET = ("forecast_method", "forecast_fallback", "model_", "retrain_", "score_", "drift_")
METRICS |= {
    f"power_{name}": Definition(labels, f"As `{PREFIX}{name}`, for the meter.")
    for name, (labels, _) in METRICS.items()
    if name.startswith(_OF_A_TARGET)
}


class Samples:
    """The values of one scrape."""

    def __init__(self) -> None:
        self._families = {
            name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
                PREFIX + name, definition.meaning, labels=definition.labels
            )
            for name, definition in METRICS.items()
        }

    def add(self, name: str, value: float | None, *labels: str) -> None:
        """A value that is not known has no series."""
        assert len(labels) == len(METRICS[name].labels)
        if value is not None:
            self._families[name].add_metric(labels, float(value))

    def collect(self) -> Iterator[Metric]:
        return iter(self._families.values())

    def render(self) -> bytes:
        registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(namespace=PREFIX.rstrip("_"), registry=registry)
        return generate_latest(registry)
