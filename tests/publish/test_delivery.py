"""The outbox and the sink, against real servers. A proxy plants the faults that those cannot be made to show."""

import itertools
import json
import ssl
import subprocess
import threading
import time

import numpy as np
import pandas as pd
import pytest

from forecaster.config import Config
from forecaster.core.clock import DAY, HOUR, hour_mark, parse_time
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import QUANTILES
from forecaster.publish import deliver as delivery
from forecaster.publish.deliver import deliver
from forecaster.publish.influx import check
from forecaster.publish.queue import queue_forecasts, queue_scores
from forecaster.store import outbox
from forecaster.store.database import Store
from tests.support.gateway import gateway
from tests.support.needs import program
from tests.support.providers import influx_3
from tests.support.replay import Answer, serving
from tests.support.servers import free_port, influxd, victoria_metrics, wait_for

NOW = parse_time("2024-06-15T12:00Z")
SECRET = "s3cret-Pa55"


def settings(url, **influxdb):
    site = {"name": "farm", "latitude": 40.0, "longitude": -88.0, "timezone": "UTC"}
    return Config.model_validate({"influxdb": {"url": url, "bucket": "solar"} | influxdb, "sites": [site]})


def issue(issued=NOW, site="farm", hours=48, mean=100, model="v1"):
    lead = np.arange(1, hours + 1)
    times = {"issued": issued, "start": issued + (lead - 1) * HOUR, "end": issued + lead * HOUR, "lead": lead}
    numbers = {"mean": mean, "clear_sky": 900.5} | {name: 10.25 * place for place, name in enumerate(QUANTILES)}
    return pd.DataFrame({"site": site, "horizon": "hourly", **times, **numbers, "method": "ensemble", "model": model})


def count(server):
    return sum(row["count"] for row in server.query("SELECT count(issued) FROM gsr_forecast"))


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state") as store:
        yield store


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with influxd(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def influx(running):
    running.query("DROP DATABASE solar; CREATE DATABASE solar")
    return running


@pytest.fixture
def proxy(influx):
    with gateway(influx.url) as server:
        yield server


def test_points_have_the_documented_schema(store, influx):
    config = settings(influx.url)
    queue_forecasts(store, config, issue())
    report = deliver(store, config, NOW)
    assert (report.delivered, report.waiting, report.error) == (48, 0, None)
    types = {row["fieldKey"]: row["fieldType"] for row in influx.query("SHOW FIELD KEYS FROM gsr_forecast")}
    assert types == dict.fromkeys(["mean", "clear_sky", *QUANTILES], "float") | {
        "issued": "integer",
        "lead_hours": "integer",
        "method": "string",
        "model": "string",
    }
    assert [row["tagKey"] for row in influx.query("SHOW TAG KEYS FROM gsr_forecast")] == ["horizon", "lead", "site"]
    (row,) = influx.query("SELECT * FROM gsr_forecast WHERE lead = '3'")
    assert (row["time"], row["issued"], row["lead_hours"], row["q05"]) == (NOW + 2 * HOUR, NOW, 3, 10.25)


def test_the_documented_query_gives_the_newest_forecast_of_each_hour(store, influx):
    config = settings(influx.url)
    queue_forecasts(store, config, pd.concat([issue(mean=1), issue(NOW + HOUR, mean=2)]))
    deliver(store, config, NOW)
    rows = influx.query(
        'SELECT max(issued), "mean", q05, q95 FROM gsr_forecast '
        f"WHERE horizon = 'hourly' AND time >= {NOW}s AND time < {NOW + 3 * HOUR}s GROUP BY time(1h)"
    )
    assert [row["mean"] for row in rows] == [1, 2, 2]


@pytest.mark.parametrize("name", ["North field, row=2", 'Ørsted "Süd" #1', "a'b 太陽"])
def test_names_stay_text(store, influx, name):
    config, model = settings(influx.url), 'a "b", c=d\\'
    queue_forecasts(store, config, issue(site=name, hours=1, model=model))
    deliver(store, config, NOW)
    assert [(row["site"], row["model"]) for row in influx.query("SELECT * FROM gsr_forecast")] == [(name, model)]


def test_the_first_issue_and_the_first_scores_stand(store, influx):
    config = settings(influx.url)
    for value in (1, 2):
        queue_forecasts(store, config, issue(hours=1, mean=value))
        rows = [{"horizon": "hourly", "rmse": value, "skill": np.nan}, {"horizon": "daily", "rmse": None}]
        queue_scores(store, config, "farm", NOW, rows)
        assert deliver(store, config, NOW).refused == 0
    assert [row["mean"] for row in influx.query("SELECT * FROM gsr_forecast")] == [1]
    assert influx.query("SELECT * FROM gsr_score") == [{"time": NOW, "horizon": "hourly", "rmse": 1, "site": "farm"}]


def test_nothing_is_queued_without_a_server(store):
    config = settings(f"http://127.0.0.1:{free_port()}").model_copy(update={"influxdb": None})
    queue_forecasts(store, config, issue())
    queue_scores(store, config, "farm", NOW, [{"rmse": 1.0}])
    assert outbox.waiting(store) == []


def test_victoria_metrics_is_written_through_the_newer_endpoint(store, tmp_path):
    issued = hour_mark(time.time()) - 3 * DAY
    with victoria_metrics(tmp_path / "victoria") as server, gateway(server.url) as proxy:
        config = settings(proxy.url, org="the farm")
        queue_forecasts(store, config, issue(issued))
        assert deliver(store, config, issued).delivered == 48
        assert [seen.path for seen in proxy.seen] == ["/api/v2/write?bucket=solar&org=the+farm&precision=s"]
        series = wait_for(lambda: len(found := server.export("gsr_forecast_q05")) == 48 and found)
    assert {(one["metric"]["lead"], *one["timestamps"], *one["values"]) for one in series} == {
        (str(lead), (issued + (lead - 1) * HOUR) * 1000, 10.25) for lead in range(1, 49)
    }


def test_after_days_of_outage_everything_arrives_freshest_first(store, influx, proxy, monkeypatch):
    monkeypatch.setattr(delivery, "BATCH_POINTS", 20)
    down, hours = settings(f"http://127.0.0.1:{free_port()}"), range(NOW, NOW + 3 * DAY, HOUR)
    for hour in hours:
        queue_forecasts(store, down, issue(hour, hours=4))
        assert "does not answer" in deliver(store, down, hour).error
    summary = outbox.summary(store)
    assert (summary.waiting, summary.waiting_since) == (4 * 72, NOW)
    assert deliver(store, settings(proxy.url), NOW + 3 * DAY).waiting == 0
    written = [line for seen in proxy.seen if seen.path.startswith("/write") for line in seen.lines]
    assert [int(line.split("issued=")[1].split("i")[0]) for line in written[::4]] == list(reversed(hours))
    assert count(influx) == 4 * 72
    assert outbox.summary(store) == outbox.Summary(0, None, 4 * 72, 0, 0, None, None, None)


@pytest.mark.parametrize(
    "answer",
    [
        (401, '{"code": "unauthorized", "message": "unauthorized access"}'),
        (403, "[]"),
        (404, '{"code": "not found", "message": "bucket \\"solar\\" not found"}'),
        (429, "", {"Retry-After": "120"}),
        (500, b"\xff\xfe"),
        (503, "", {"Retry-After": "Fri, 31 Dec 1999 23:59:59 GMT"}),
        (400, '{"code": "invalid", "message": "Please provide either orgID or org"}'),
        (302, "", {"Location": "/login"}),
        (200, "<html>Sign in</html>", {"Content-Type": "text/html"}),
    ],
    ids=lambda answer: str(answer[0]),
)
def test_a_fault_of_the_server_loses_nothing(store, influx, proxy, answer):
    config = settings(proxy.url)
    for hour in range(5):
        queue_forecasts(store, config, issue(NOW + hour * HOUR))
    proxy.fault = lambda request: answer
    report = deliver(store, config, NOW)
    assert (report.delivered, report.refused, report.waiting) == (0, 0, 240)
    assert ("web page" if answer[0] == 200 else str(answer[0])) in report.error
    assert report.retry_after == (120 if answer[0] == 429 else 0)
    assert len(proxy.seen) <= 12
    assert outbox.summary(store).error == report.error
    proxy.fault = lambda request: None
    assert deliver(store, config, NOW).error is None
    assert count(influx) == 240


def test_a_missing_database_keeps_the_points_until_it_is_made(store, influx):
    influx.query("DROP DATABASE solar")
    config = settings(influx.url)
    queue_forecasts(store, config, issue())
    assert "database not found" in deliver(store, config, NOW).error
    with pytest.raises(ForecasterError, match="create the bucket"):
        check(config.influxdb)
    influx.query("CREATE DATABASE solar")
    assert check(config.influxdb)[0].endswith("through /write")
    assert deliver(store, config, NOW).delivered == count(influx) == 48


def test_a_write_that_times_out_but_lands_is_not_doubled(store, influx, proxy):
    config, released = settings(proxy.url, timeout="1s"), threading.Event()
    queue_forecasts(store, config, issue())
    proxy.fault = lambda request: None if "v2" in request.path or released.wait(60) else (500, "")
    assert "timed out" in deliver(store, config, NOW).error
    released.set()
    assert deliver(store, settings(proxy.url), NOW).delivered == count(influx) == 48


def test_a_backlog_on_a_slow_server_gives_way_to_a_new_issue(store, proxy, monkeypatch):
    monkeypatch.setattr(delivery, "BATCH_POINTS", 1)
    monkeypatch.setattr(delivery, "PASS_SECONDS", -1)
    config = settings(proxy.url)
    queue_forecasts(store, config, pd.concat([issue(NOW + hour * HOUR, hours=1) for hour in range(3)]))
    assert deliver(store, config, NOW).waiting == 2
    queue_forecasts(store, config, issue(NOW + DAY, hours=1))
    deliver(store, config, NOW)
    assert f"issued={NOW + DAY}i" in proxy.seen[-1].lines[0]


def test_a_body_that_is_too_large_is_split(store, tmp_path):
    with influxd(tmp_path / "influx", max_body_size=3000) as server:
        config = settings(server.url)
        queue_forecasts(
            store, config, pd.concat([issue(), issue(NOW + HOUR), issue(NOW + DAY, "farm", 1, 1, "v" * 4000)])
        )
        report = deliver(store, config, NOW)
        assert (report.delivered, report.refused, report.waiting, count(server)) == (96, 1, 0, 96)


def test_a_type_conflict_is_set_aside_and_blocks_nothing(store, influx):
    config = settings(influx.url)
    influx.write(f'gsr_score,site=other rmse="text" {NOW}')
    queue_forecasts(store, config, issue())
    queue_scores(store, config, "farm", NOW, [{"horizon": "hourly", "rmse": 1.0}, {"horizon": "daily", "mae": 2.0}])
    report = deliver(store, config, NOW)
    assert (report.delivered, report.refused, report.waiting, report.error) == (49, 1, 0, None)
    summary = outbox.summary(store, "farm")
    assert (summary.refused, summary.last_refused) == (1, NOW)
    assert "field type conflict" in summary.last_refusal
    assert deliver(store, config, NOW).refused == 0


def test_only_the_points_beyond_retention_are_set_aside(store, influx):
    influx.query("CREATE RETENTION POLICY short ON solar DURATION 1d REPLICATION 1")
    config, now = settings(influx.url, bucket="solar/short"), hour_mark(time.time())
    table = issue(now, hours=10)
    table.loc[:2, "start"] -= 30 * DAY
    queue_forecasts(store, config, table)
    report = deliver(store, config, now)
    assert (report.delivered, report.refused) == (7, 3)
    assert len(influx.query("SELECT issued FROM short.gsr_forecast")) == 7


@pytest.mark.parametrize("status", [400, 422])
def test_a_point_refused_in_unknown_words_is_set_aside(store, influx, proxy, status):
    config = settings(proxy.url)
    queue_forecasts(store, config, issue())
    proxy.fault = lambda request: "v2" not in request.path and ",lead=1," in request.lines[0] and (status, "no")
    report = deliver(store, config, NOW)
    assert (report.refused, report.waiting, count(influx)) == (1, 0, 47)


def test_a_parcel_that_breaks_the_server_is_kept_and_passed(store, influx, proxy):
    config = settings(proxy.url)
    for hour, model in enumerate(["v1", "poison", "v1", "poison"]):
        queue_forecasts(store, config, issue(NOW + hour * HOUR, model=model))
    proxy.fault = lambda request: any("poison" in line for line in request.lines) and (500, "panic")
    report = deliver(store, config, NOW)
    assert (report.refused, report.waiting, count(influx)) == (0, 96, 96)
    assert "panic" in report.error


def test_a_password_is_read_afresh_and_never_shown(store, tmp_path):
    token = tmp_path / "token"
    with influxd(tmp_path / "influx", login=("writer", SECRET)) as server:
        config = settings(server.url, token_file=token)
        queue_forecasts(store, config, issue())
        assert "`token_file` names cannot be read" in deliver(store, config, NOW).error
        token.write_text(f"writer:not-{SECRET}\n")
        error = deliver(store, config, NOW).error
        assert "401" in error
        assert SECRET not in error
        token.write_text(f"writer:{SECRET}\n")
        assert deliver(store, config, NOW).delivered == count(server) == 48


def test_a_token_that_the_server_echoes_is_hidden(store, monkeypatch):
    monkeypatch.setenv("TOKEN", SECRET)
    with gateway() as proxy:
        config = settings(proxy.url, token_env="TOKEN")
        queue_forecasts(store, config, issue())
        proxy.fault = lambda request: (401, json.dumps({"message": f"bad header {request.authorization}"}))
        assert "bad header Token [token];" in deliver(store, config, NOW).error
    assert proxy.seen[0].authorization == f"Token {SECRET}"


def test_a_private_certificate_is_trusted_only_when_named(store, tmp_path):
    certificate, key = tmp_path / "ca.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=farm"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *request.split(), *options], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with gateway(tls=tls) as server:
        queue_forecasts(store, settings(server.url), issue())
        for trust in ({}, {"ca_file": tmp_path / "absent.pem"}):
            assert "see `ca_file`" in deliver(store, settings(server.url, **trust), NOW).error
        assert deliver(store, settings(server.url, ca_file=certificate), NOW).delivered == 48


def test_check_accepts_a_server_that_objects_to_an_empty_write():
    with gateway() as proxy:
        proxy.fault = lambda request: (400, '{"code": "invalid", "message": "writing requires points"}')
        assert check(settings(proxy.url).influxdb)[0].endswith("through /api/v2/write")
        proxy.fault = lambda request: (400, '{"code": "invalid", "message": "Please provide either orgID or org"}')
        with pytest.raises(ForecasterError, match="orgID"):
            check(settings(proxy.url).influxdb)


@pytest.mark.parametrize("forbidden", [[], ["/api/v3/configure/database"]])
def test_check_notices_a_database_that_version_3_would_create(forbidden):
    with serving() as server:
        influx_3(server, databases := {"_internal", "solaar"})
        server.files |= dict.fromkeys(forbidden, Answer(403))
        with pytest.raises(ForecasterError, match=r"no database 'solar'.*it has 'solaar'"):
            check(settings(server.url).influxdb)
        assert "solar" not in databases
        databases.add("solar")
        [warning] = check(settings(server.url).influxdb)[1]
        assert "--query-file-limit" in warning
        server.files |= dict.fromkeys(["/api/v3/configure/database", "/query"], Answer(403))
        assert "may not list databases" in check(settings(server.url).influxdb)[1][1]


def test_a_full_outbox_gives_up_the_refused_and_then_the_oldest(store):
    for site, hour in itertools.product(["farm", "other"], range(5)):
        if site == "farm" or hour == 0:
            outbox.add(store, site, NOW + hour, ["a", "b"])
    outbox.add(store, "farm", NOW + DAY, ["a", "b"], refusal="conflict")
    (size,) = store.db.execute("SELECT DISTINCT size FROM outbox").fetchone()
    assert outbox.trim(store, 3 * size) == outbox.summary(store, "farm").dropped == 4
    kept = store.db.execute("SELECT site, about - ? FROM outbox ORDER BY id", (NOW,)).fetchall()
    assert kept == [("farm", 2), ("farm", 3), ("farm", 4), ("other", 0)]


def test_the_outbox_holds_half_a_year_of_a_site(store):
    table = issue(hours=55)
    table[["mean", "clear_sky", *QUANTILES]] = np.random.default_rng(0).uniform(0, 1000, (55, 23))
    queue_forecasts(store, settings(f"http://127.0.0.1:{free_port()}"), table)
    (size,) = store.db.execute("SELECT size FROM outbox").fetchone()
    assert size * 24 * 183 < outbox.BYTES_PER_SITE


def test_two_deliveries_of_one_parcel_count_it_once(store):
    outbox.add(store, "farm", NOW, ["a", "b"])
    (parcel,) = outbox.read(store, [outbox.waiting(store)[0][0]])
    outbox.settle(store, parcel, {}, NOW)
    outbox.settle(store, parcel, {}, NOW)
    assert outbox.summary(store).delivered == 2
