from __future__ import annotations

import json
import time
from collections.abc import Iterator
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption
from forecaster.cli.text import print_table
from forecaster.core.clock import iso
from forecaster.core.target import site_of

if TYPE_CHECKING:
    from forecaster.pipeline.performance import Performance
    from forecaster.pipeline.status import SiteStatus

_TIMES = {
    *("newest", "last_forecast", "verified", "checked", "since", "requested", "finished"),
    *("created", "decided", "trained_from", "trained_until", "waiting_since", "last_refused"),
}


class TopicOption(StrEnum):
    sun = "sun"
    settings = "settings"
    drift = "drift"


def status(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    acknowledge: Annotated[
        list[TopicOption] | None, typer.Option(help="Accept what stands of this topic, so that it needs nobody.")
    ] = None,
    acknowledge_drift: Annotated[
        bool, typer.Option("--acknowledge-drift", help="The same as `--acknowledge drift`.")
    ] = False,
) -> None:
    """Show how each site is doing. The exit status is 1 when something needs a person."""
    from forecaster.config import load_config
    from forecaster.daemon.lock import running
    from forecaster.pipeline import status as report
    from forecaster.store.database import FILE_NAME, Store

    settings = load_config(config)
    sites, now = settings.select(site), int(time.time())
    # Looking must not create a store: one made by root would lock the daemon's user out.
    with Store(settings.state_dir, in_memory=not (settings.state_dir / FILE_NAME).exists()) as store:
        for chosen in sites:
            for topic in [*(acknowledge or ()), *([TopicOption.drift] if acknowledge_drift else ())]:
                report.acknowledge(store, settings, chosen, topic)
        daemon = running(settings.state_dir)
        statuses = [report.site_status(store, settings, chosen, now, daemon=daemon) for chosen in sites]
    healthy = not any(found.problems for found in statuses)
    if as_json:
        records = [asdict(found, dict_factory=_for_json) for found in statuses]
        print(json.dumps({"time": iso(now), "ok": healthy, "daemon_running": daemon, "sites": records}, indent=2))
    else:
        print(f"The daemon is {'running' if daemon else 'not running'}.")
        for found in statuses:
            print(f"\n{found.site}: {'NEEDS ATTENTION' if found.problems else 'ok'}")
            print_table(_rows(found, now), "  ")
    raise typer.Exit(0 if healthy else 1)


def _for_json(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {name: iso(value) if name in _TIMES and value is not None else value for name, value in fields}
    return {"site": site_of(record.pop("site")), **record} if "site" in record else record


def _ago(now: int, moment: int) -> str:
    from forecaster.pipeline.status import span

    return f"{span(now - moment)} {'ago' if moment <= now else 'ahead'}"


def _rows(found: SiteStatus, now: int) -> Iterator[tuple[str, str]]:
    ago = partial(_ago, now)
    for source in found.sources:
        newest = "nothing yet" if source.newest is None else f"newest {ago(source.newest)}"
        yield "data", f"{source.id}: {newest}, {source.rows} rows, {source.rejected} rejected"
    for neighbour in found.neighbours:
        age = [] if neighbour.newest is None else [f"newest {ago(neighbour.newest)}"]
        yield "neighbour", f"{neighbour.name}: {'; '.join([*age, *neighbour.faults])}"
    yield from _performance_rows(found, now)
    if found.power:
        yield from ((f"power {topic}", text) for topic, text in _performance_rows(found.power, now))
    if box := found.outbox:
        trouble = f"; {box.error}" if box.error else ""
        yield "outbox", f"{box.waiting} points waiting, {box.refused} refused, {box.dropped} dropped{trouble}"
    yield from ((finding.topic, f"acknowledged: {finding.message}") for finding in found.acknowledged)
    yield from ((f"! {problem.topic}", problem.message) for problem in found.problems)


def _performance_rows(found: Performance, now: int) -> Iterator[tuple[str, str]]:
    ago = partial(_ago, now)
    model = found.model
    where = f" on {' and '.join(found.devices)}" if found.devices else ""
    yield "model", f"{model.version}, {model.effort} effort, made {ago(model.created)}{where}" if model else "none"
    if request := found.retrain:
        progress = f", {request.done:.0%}: {request.activity}" if request.state == "running" else ""
        yield "retrain", f"{request.state}{progress} ({request.cause}, {ago(request.requested)})"
    last = found.last_forecast
    yield "forecast", "none" if last is None else f"{iso(last)} ({ago(last)}), by {found.method}"
    for horizon in dict.fromkeys(score.horizon for score in found.scores):
        scores = [score for score in found.scores if score.horizon == horizon]
        yield "skill", f"{horizon}: " + ", ".join(f"{score.lead_group} {score.skill:+.0%}" for score in scores)
        yield "coverage", f"{horizon}: " + ", ".join(f"{score.lead_group} {score.coverage:.0%}" for score in scores)
    if not found.scores:
        yield "skill", "nothing verified yet"
    alarms = [
        f"{state.kind} {state.subject}, raised {ago(state.since)}"
        + (", acknowledged" if state in found.acknowledged_drift else "")
        for state in found.drift
        if state.since
    ]
    yield "drift", "; ".join(alarms) or (f"none in {len(found.drift)} checks" if found.drift else "nothing checked yet")
