"""`forecaster run` as a real process. Starting one is dear, so each test tells a longer story."""

import os
import resource
import signal
import socket
import time
from contextlib import suppress

import pytest

from forecaster.core.clock import DAY, HOUR, MINUTE, parse_time
from forecaster.daemon import lock
from forecaster.store import outbox
from tests.support.command import forecaster
from tests.support.daemon import Daemon, Farm, silent_source
from tests.support.servers import free_port, http, influxd, promtool_complaints, status_of

NOON = parse_time("2024-06-15T18:00Z")
LATE = 10 * MINUTE
PASSWORD = "s3cret-Pa55"


def test_forecasts_reach_influxdb_and_metrics_pass_promtool(tmp_path):
    with influxd(tmp_path / "influx", login=("writer", PASSWORD)) as influx:
        farm = Farm(tmp_path, time.time(), influxdb=influx)
        farm.tables["influxdb"]["token_env"] = "TOKEN"
        farm.save()
        with Daemon(farm, TOKEN=f"writer:{PASSWORD}") as daemon:
            daemon.until(lambda: influx.query("SELECT issued FROM gsr_forecast LIMIT 1"), "a point")
            points = influx.query(f"SELECT * FROM gsr_forecast WHERE issued = {farm.issues()[0]}")
            assert sorted(p["lead_hours"] for p in points if p["horizon"] == "hourly") == list(range(1, 49))
            assert [sum(p["horizon"] == horizon for p in points) for horizon in ("daily", "monthly")] == [7, 3]
            assert all(0 <= point["q01"] <= point["q50"] <= point["q99"] for point in points)
            assert max(point["mean"] for point in points) > 50
            assert influx.query("SELECT ghi FROM gsr_observed WHERE horizon = 'hourly'")

            daemon.until(lambda: daemon.metric("outbox_points_total", outcome="delivered"), "the count")
            metrics = daemon.get("/metrics").text
            assert not promtool_complaints(metrics)
            assert [daemon.get(path).status_code for path in ("/healthz", "/readyz", "/")] == [200] * 3

            second = forecaster("run", "--config", farm.path, env=os.environ | {"TOKEN": "any"})
            assert second.returncode == 1
            assert f"already running on {tmp_path / 'state'} (process {daemon.process.pid})" in second.stderr
            assert lock.running(tmp_path / "state")
            assert daemon.stop() == 0
        assert not lock.running(tmp_path / "state")
        assert PASSWORD not in daemon.log + metrics
        assert "Traceback" not in daemon.log


def test_a_missing_token_stops_the_start(tmp_path):
    farm = Farm(tmp_path, NOON)
    farm.tables["influxdb"] = {"url": f"http://127.0.0.1:{free_port()}", "bucket": "solar", "token_env": "NO_TOKEN"}
    farm.save()
    result = forecaster("run", "--config", farm.path)
    assert result.returncode == 2
    assert "influxdb: the variable that `token_env` names is not set" in result.stderr


class Systemd:
    """The manager's end of the notify protocol."""

    def __init__(self, channel):
        self.channel, self.messages = channel, []
        channel.setblocking(False)

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self.messages.append(self.channel.recv(4096).decode())
        return self.messages

    def states(self):
        return [text.split("\n")[0] for text in self.heard() if not text.startswith(("STATUS=", "WATCHDOG="))]

    def status(self):
        return next((text for text in reversed(self.heard()) if text.startswith("STATUS=")), "")


@pytest.fixture
def systemd(tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(str(tmp_path_factory.mktemp("s") / "notify"))
        yield Systemd(channel)


def test_systemd_is_told_of_start_reload_stall_and_stop(tmp_path, systemd):
    farm = Farm(tmp_path, NOON)
    with Daemon(farm, NOON + LATE, NOTIFY_SOCKET=systemd.channel.getsockname(), WATCHDOG_USEC="600000") as daemon:
        daemon.until(lambda: "WATCHDOG=1" in systemd.heard() and farm.issues(), "a start")
        assert systemd.messages[0] == "READY=1"

        def reload():
            before = len(systemd.states())
            daemon.process.send_signal(signal.SIGHUP)
            daemon.until(lambda: systemd.states()[before:] == ["RELOADING=1", "READY=1"], "the reload")
            return daemon.metric("config_last_reload_successful")

        good = farm.path.read_text()
        with socket.create_server(("127.0.0.1", 0)) as taken:
            for bad, complaint in [
                (good.replace("latitude", "lattitude"), "did you mean `latitude`"),
                (f'state_dir = "elsewhere"\n{good}', "state_dir: cannot change"),
                (good.replace("127.0.0.1:0", f"127.0.0.1:{taken.getsockname()[1]}"), "cannot listen"),
            ]:
                farm.path.write_text(bad)
                assert reload() == 0
                assert complaint in daemon.get("/").text
                daemon.until(lambda complaint=complaint: complaint in systemd.status(), complaint)
        daemon.set_clock(NOON + HOUR + LATE)
        daemon.until(lambda: systemd.heard() and len(farm.issues()) == 2, "an issue under the old settings")
        assert all(int(text.split("MONOTONIC_USEC=")[1]) for text in systemd.messages if "RELOADING" in text)

        former, port = str(daemon.get("/healthz").url), free_port()
        farm.sites = {"new": []}
        farm.tables |= {"http": {"listen": f"127.0.0.1:{port}"}, "schedule": {"stuck_after": "2s", "ingest_wait": "0s"}}
        farm.save()
        assert reload() == 1
        daemon.until(lambda: systemd.heard() and farm.issues("new"), "the new site's issue")
        assert 'site="farm"' not in http.get(f"http://127.0.0.1:{port}/metrics").text
        assert "refused" not in http.get(f"http://127.0.0.1:{port}/").text
        assert status_of(former) is None

        with farm.store() as store, store.transaction():
            daemon.set_clock(NOON + 2 * HOUR + LATE)
            daemon.until(lambda: systemd.heard() and "issue" in daemon.get("/healthz").text, "the stall")
            # A pause of the daemon's whole process can look like a stall too, so the count is from a lasting one.
            daemon.until(lambda: systemd.heard().clear() or time.sleep(1) or not systemd.heard(), "a hungry watchdog")
            assert (daemon.get("/healthz").status_code, daemon.metric("scheduler_stuck")) == (503, 1)
        daemon.until(lambda: "WATCHDOG=1" in systemd.heard() and len(farm.issues("new")) == 2, "the recovery")
        daemon.until(lambda: systemd.heard() and daemon.get("/healthz").status_code == 200, "health")
        assert daemon.stop() == 0
    assert systemd.states() == ["STOPPING=1"]


def test_each_hour_that_the_clock_shows_is_issued_once_and_no_other(tmp_path):
    farm = Farm(tmp_path, NOON)
    farm.tables["retention"] = {"forecasts": "4000d"}
    farm.save()
    with Daemon(farm, NOON + MINUTE) as daemon:
        daemon.issued(NOON)

        daemon.set_clock(NOON + HOUR)
        daemon.until(lambda: daemon.metric("job_last_success_timestamp_seconds", task="train") > NOON + HOUR, "a tick")
        assert farm.issues() == [NOON], "the hour's data has not been waited for"

        hours = [NOON + HOUR, NOON + 3 * DAY, NOON + 3650 * DAY, NOON - DAY, NOON - DAY + HOUR]
        for hour in hours:
            daemon.set_clock(hour + LATE)
            daemon.issued(hour)
        assert (daemon.get("/readyz").status_code, daemon.get("/healthz").status_code) == (200, 200)

        daemon.set_clock(NOON + LATE)
        daemon.until(lambda: daemon.metric("job_last_success_timestamp_seconds", task="issue") > NOON, "a repeat")
        assert daemon.stop(signal.SIGINT) == 0
    assert farm.issues() == sorted([NOON, *hours])
    assert daemon.log.count("] issued") == 6


def test_a_full_disk_is_told_and_survived(tmp_path):
    with influxd(tmp_path / "influx") as influx:
        farm = Farm(tmp_path, NOON + 3 * HOUR, influxdb=influx)
        farm.log(farm.observed.loc[:NOON])
        with Daemon(farm, NOON + LATE) as daemon:
            daemon.until(lambda: daemon.metric("outbox_points_total", outcome="delivered"), "the first delivery")
            # No file of the daemon's can be written to any more, its log included.
            limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
            farm.log(farm.observed)
            daemon.set_clock(NOON + 3 * HOUR + LATE)
            daemon.until(lambda: daemon.metric("job_failures_total", task="issue"), "the failure")
            assert (daemon.get("/readyz").status_code, daemon.get("/healthz").status_code) == (503, 200)

            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
            daemon.set_clock(NOON + 3 * HOUR + 2 * LATE)
            daemon.until(lambda: influx.query(f"SELECT * FROM gsr_forecast WHERE issued > {NOON}"), "the recovery")
            assert daemon.metric("source_rows") == len(farm.observed)
            assert daemon.get("/readyz").status_code == 200
            assert influx.query(f"SELECT ghi FROM gsr_observed WHERE time = {NOON + 2 * HOUR}s")
    assert farm.issues() == [NOON, NOON + 3 * HOUR]
    with farm.store() as store:
        assert store.db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert outbox.summary(store).refused == 0


def test_hung_and_broken_sites_delay_neither_a_healthy_one_nor_the_stop(tmp_path):
    farm = Farm(tmp_path, NOON)
    (tmp_path / "broken.csv").write_bytes(b"\x00\x01 not a table")
    with silent_source() as (silent, _):
        broken = {"kind": "table", "path": "broken.csv", "label": "end"}
        farm.sites = {f"hung{number}": [silent] for number in range(6)} | {"broken": [broken]} | farm.sites
        farm.tables["schedule"] = {"ingest_wait": "30m"}
        farm.save()
        with Daemon(farm, NOON + LATE) as daemon:
            daemon.issued(NOON)
            daemon.issued(NOON, "broken")
            assert farm.issues("hung0") == []
            assert daemon.metric("job_failures_total", site="broken", task="ingest") == 1
            assert daemon.metric("job_failures_total", site="farm", task="ingest") == 0
            assert daemon.metric("job_failures_total", site="hung0", task="ingest") is None
            assert "hung0: no forecast yet" in daemon.get("/readyz").text

            farm.tables["schedule"] = {"ingest_wait": "0s"}
            farm.save()
            daemon.process.send_signal(signal.SIGHUP)
            daemon.issued(NOON, "hung5")
            assert daemon.stop() == 0
