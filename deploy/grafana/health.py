"""The dashboard that reads Prometheus."""

from deploy.grafana.panels import (
    PROMETHEUS,
    Json,
    bars,
    dashboard,
    graph,
    promql,
    stat,
    steps,
    style,
    words,
)
from forecaster.core.clock import DAY, HOUR
from forecaster.monitoring.drift import CLEARS_BELOW
from forecaster.pipeline.status import OVERDUE, STALE_OUTBOX

_SITE = "site=${site:doublequote}"


def _tasks(metric: str, form: str = "{}") -> Json:
    """Select the site's jobs, and those that serve all sites."""
    return promql(form.format(f'({metric}{{{_SITE}}} or {metric}{{site=""}})'), "{{task}}")


def _site(metric: str, legend: str = "", then: str = "", *, instant: bool = True) -> Json:
    return promql(f"forecaster_{metric}{{{_SITE}}}{then}", legend, instant=instant)


def health() -> Json:
    named = "value_and_name"
    none_or_more = steps("green", (1, "red"))
    problems = f"sum(forecaster_problems{{{_SITE}}}) or 0 * sum(forecaster_status_readable{{{_SITE}}} == 1)"
    panels = [
        stat(
            "Daemon",
            "Whether Prometheus reaches it, and its jobs make headway.",
            (4, 4),
            promql('min(1 - forecaster_scheduler_stuck or up{job="forecaster"})'),
            **words(("down or stuck", "red"), ("running", "green")),
        ),
        stat("Problems", "What `forecaster status` says needs a person.", (4, 4), promql(problems), **none_or_more),
        stat(
            "Forecast age",
            "Since the mark of the newest issue.",
            (4, 4),
            _site("forecast_age_seconds"),
            unit="s",
            **steps("green", (HOUR + OVERDUE, "red")),
        ),
        graph(
            "Problems by topic",
            "docs/operations.md says what to do about each.",
            (12, 4),
            _site("problems", "{{topic}}", instant=False),
            custom={"drawStyle": "bars", "fillOpacity": 60, "stacking": {"mode": "normal"}},
            decimals=0,
            min=0,
            noValue="None",
        ),
        stat(
            "Jobs",
            "How each job's last run ended.",
            (12, 4),
            _tasks("forecaster_job_last_run_successful"),
            text=named,
            **words(("failed", "red"), ("ok", "green")),
        ),
        stat(
            "Since each job succeeded",
            "Verification is tried after each issue, and does its work once a day.",
            (12, 4),
            _tasks("forecaster_job_last_success_timestamp_seconds", "time() - ({} > 0)"),
            text=named,
            unit="s",
        ),
        stat(
            "Sources",
            "Overdue allows for each source's step and delay.",
            (6, 7),
            _site("source_stale", "{{source}}", f" + 2 * forecaster_source_failing{{{_SITE}}}"),
            text=named,
            **words(("ok", "green"), ("overdue", "orange"), ("failing", "red"), ("failing and overdue", "red")),
        ),
        graph(
            "Age of each source's data",
            "Since its newest observation ended, or since its newest model run.",
            (12, 7),
            _site("source_age_seconds", "{{source}}", instant=False),
            unit="s",
            min=0,
        ),
        stat(
            "Rejected rows",
            "Rows that could not be read. `forecaster check` says why.",
            (6, 7),
            _site("source_rejected_rows", "{{source}}"),
            text=named,
            **steps("green", (1, "orange")),
        ),
        stat(
            "Model",
            "The version in use, and the effort of its training.",
            (6, 4),
            _site("model_info", "{{version}} ({{effort}})"),
            text="name",
            noValue="none yet",
        ),
        stat(
            "Model age",
            "By default a model is challenged after 30 days.",
            (6, 4),
            _site("model_age_seconds"),
            unit="s",
            **steps("green", (60 * DAY, "orange")),
        ),
        stat(
            "Forecast by",
            "What made the newest issue.",
            (6, 4),
            _site("forecast_fallback"),
            **words(("the ensemble", "green"), ("a fallback", "orange")),
        ),
        stat(
            "Last retraining",
            "A rejected challenger is no fault.",
            (6, 4),
            _site("retrain_last_outcome", "{{outcome}}", " == 1"),
            text="name",
            noValue="none yet",
        ),
        bars(
            "Drift",
            "Each check's departure, as a share of its limit. An alarm begins at 100%, and ends below "
            f"{CLEARS_BELOW:.0%}.",
            (12, 8),
            _site("drift_score_ratio", "{{kind}}: {{subject}}"),
            # A lone bar would otherwise go unnamed.
            displayName="${__field.labels.kind}: ${__field.labels.subject}",
            unit="percentunit",
            min=0,
            max=1.5,
            **steps("green", (CLEARS_BELOW, "orange"), (1, "red")),
        ),
        graph(
            "Memory and disk",
            "The daemon's own memory, without training, and its database.",
            (12, 8),
            promql("forecaster_process_resident_memory_bytes", "memory", instant=False),
            promql("forecaster_store_size_bytes", "store", instant=False),
            promql("forecaster_disk_free_bytes", "free disk", instant=False),
            styles={"free disk": style(axisPlacement="right")},
            unit="bytes",
            min=0,
        ),
        graph(
            "Outbox",
            "Points that have not yet reached InfluxDB.",
            (9, 7),
            _site("outbox_waiting_points", "waiting", instant=False),
            unit="short",
            min=0,
        ),
        stat(
            "Longest wait",
            "Of a point in the outbox.",
            (6, 7),
            _site("outbox_age_seconds"),
            unit="s",
            **steps("green", (STALE_OUTBOX, "red")),
        ),
        stat(
            "Points lost",
            "Ever: refused by InfluxDB for good, or dropped from a full outbox.",
            (9, 7),
            promql(f'forecaster_outbox_points_total{{{_SITE}, outcome!="delivered"}}', "{{outcome}}"),
            text=named,
            unit="short",
            **steps("green", (1, "orange")),
        ),
    ]
    sites = {"datasource": PROMETHEUS, "query": "label_values(forecaster_status_readable, site)"}
    return dashboard("Health", "Jobs, sources, models, drift and the outbox.", ("now-24h", "now"), sites, panels)
