import re
import socket
from pathlib import Path

import pytest
from pydantic import ValidationError

from forecaster.config.service import HttpSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ForecasterError
from forecaster.core.verification import Drift, Score
from forecaster.daemon.jobs import Jobs
from forecaster.daemon.notify import Notifier
from forecaster.monitoring.metrics import METRICS, PREFIX
from forecaster.store import requests, verification
from forecaster.web import scrape
from forecaster.web.server import Server
from tests.support.daemon import Farm, parse_metrics
from tests.support.gateway import gateway
from tests.support.servers import http, promtool_complaints

NOON = parse_time("2024-06-15T18:00Z")
ODD = 'North "2", Süd'


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """A farm with something to tell in every metric but the model's, an hour after its only issue."""
    with gateway() as down:
        down.fault = lambda request: (503, "")
        farm = Farm(tmp_path_factory.mktemp("farm"), NOON, influxdb=down)
        farm.observed[NOON - 2 * HOUR] = 1900
        farm.log(farm.observed)
        with (farm.folder / "observed.csv").open("a") as file:
            file.write("yesterday,5\n")
        farm.sites[ODD] = []
        farm.save()
        with Jobs(farm.config, lambda: NOON) as jobs:
            jobs.cycle()
            jobs.deliver()
    with farm.store() as store:
        score = Score("hourly", "1h", 300, 25, bias=-1, mae=2, rmse=3, crps=4, skill=0.25, coverage=0.5)
        verification.save(store, "farm", NOON, [score], [Drift("sensor", "ghi", NOON, 1.5, "reads low", NOON)])
        requests.finish(store, requests.submit(store, "farm", "drift", "quick", NOON), NOON, "failed", "no luck")
    return farm


@pytest.fixture(scope="module")
def server(farm):
    with Server(farm.config, lambda: NOON + HOUR) as server:
        yield server


def test_metrics_tell_what_the_store_holds(server):
    value = parse_metrics(http.get(f"{server.url}/metrics").text)
    expected = {
        "source_age_seconds": HOUR,
        "source_rows": 72,
        "source_rejected_rows": 1,
        "source_stale": 0,
        "forecast_age_seconds": HOUR,
        "forecast_stale": 0,
        "forecast_fallback": 1,
        "model_age_seconds": None,
        "outbox_age_seconds": HOUR,
        "retrain_pending": 0,
        "retrain_last_finished_timestamp_seconds": NOON,
        "score_bias": -1,
        "score_mae": 2,
        "score_rmse": 3,
        "score_crps": 4,
        "score_skill_ratio": 0.25,
        "score_coverage_ratio": 0.5,
        "score_span_seconds": 25 * DAY,
        "drift_alarm": 1,
        "drift_score_ratio": 1.5,
    }
    assert {name: value(name, site="farm") for name in expected} == expected
    assert value("outbox_waiting_points", site=ODD) == 58
    assert value("job_last_success_timestamp_seconds", site="farm", task="issue") == NOON
    assert value("job_last_success_timestamp_seconds", task="deliver") == 0
    assert value("job_failures_total", task="deliver") == 1
    assert [value("retrain_last_outcome", site="farm", outcome=name) for name in ("failed", "promoted")] == [1, 0]
    assert value("problems", site="farm", topic="drift") == 1


def test_every_metric_is_served_and_passes_promtool(server):
    text = http.get(f"{server.url}/metrics").text
    served = set(re.findall(rf"^{PREFIX}(\w+)", text, re.M))
    # test_plant.py has a site with a meter.
    unserved = {name for name in METRICS.keys() - served if not name.startswith("power_")}
    assert unserved == {"model_info", "model_age_seconds", "neighbour_age_seconds", "neighbour_faults"}
    assert all(name.startswith("process_") for name in served - METRICS.keys())
    assert not promtool_complaints(text)


def test_the_reference_lists_every_metric_as_it_is_defined():
    page = (Path(__file__).parents[2] / "docs" / "metrics.md").read_text("utf-8")
    assert [line for line in page.splitlines() if line.startswith(f"| `{PREFIX}")] == [
        f"| `{PREFIX}{name}` | {', '.join(f'`{label}`' for label in labels)} | {meaning} |"
        for name, (labels, meaning) in METRICS.items()
    ]


def test_one_unreadable_site_does_not_hide_the_others(server, monkeypatch):
    real = scrape.site_status
    monkeypatch.setattr(scrape, "site_status", lambda *given: 1 / 0 if given[2].name == "farm" else real(*given))
    value = parse_metrics(http.get(f"{server.url}/metrics").text)
    assert [value("status_readable", site=site) for site in ("farm", ODD)] == [0, 1]
    assert value("forecast_age_seconds", site=ODD) == HOUR


@pytest.mark.parametrize(
    ("now", "status", "text"),
    [
        (NOON + 2 * HOUR, 200, "ok"),
        (NOON + 2 * HOUR + 1, 503, "farm: no forecast since 2024-06-15T18:00:00Z"),
        (NOON - 1, 503, "farm: no forecast yet"),
    ],
)
def test_readiness_needs_a_recent_issue(farm, now, status, text):
    with Server(farm.config, lambda: now) as server:
        answer = http.get(f"{server.url}/readyz")
    assert (answer.status_code, answer.text.splitlines()[0]) == (status, text)


def test_the_server_only_reads(server):
    assert {http.request(verb, f"{server.url}/metrics").status_code for verb in ("POST", "PUT", "DELETE")} == {405}
    head = http.head(f"{server.url}/healthz?probe=1")
    assert (head.status_code, head.content) == (200, b"")
    assert http.get(f"{server.url}/state/forecaster.db").status_code == 404
    assert "<html" in http.get(f"{server.url}/").text


def test_a_silent_client_blocks_nobody(server):
    with socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2]))):
        assert http.get(f"{server.url}/healthz", timeout=15).status_code == 200


def test_a_port_that_is_taken_is_explained(farm, server):
    taken = HttpSettings(listen=server.url.removeprefix("http://"))
    with pytest.raises(ForecasterError, match=r"Address already in use; choose another `http\.listen`"):
        Server(farm.config.model_copy(update={"http": taken}))


@pytest.mark.parametrize("listen", ["9735", ":9735", "localhost", "a:70000", "::1:80", "http://a:80", "a:²", "[]:1"])
def test_a_bad_address_is_refused(listen):
    with pytest.raises(ValidationError, match="is not an address and a port"):
        HttpSettings(listen=listen)


def test_notify_reaches_an_abstract_socket_and_leaves_anothers_watchdog_alone(tmp_path, monkeypatch):
    name = str(tmp_path)[-90:]
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    monkeypatch.setenv("WATCHDOG_PID", "1")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"\0{name}")
        notifier = Notifier()
        notifier.feed_watchdog()
        notifier.status("two\nREADY=1")
        assert channel.recv(100) == b"STATUS=two READY=1"
    notifier.ready()
