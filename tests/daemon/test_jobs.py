"""The daemon's jobs on a fast clock."""

import os
import signal
import time
from itertools import pairwise

import pytest

from forecaster.core.clock import DAY, HOUR, MINUTE, parse_time
from forecaster.daemon import jobs as job_module
from forecaster.daemon.jobs import Jobs
from forecaster.daemon.schedule import TICK
from forecaster.store import forecasts, jobs, outbox, requests
from tests.support.daemon import Farm, is_alive, silent_source
from tests.support.gateway import gateway
from tests.support.servers import influxd, wait_for

NOON = parse_time("2024-06-15T18:00Z")
MIDNIGHT = parse_time("2024-06-14T05:00Z")


class Clock:
    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


def outcome(farm, site, job):
    with farm.store() as store:
        return next(found for found in jobs.load(store, site) if found.job == job)


@pytest.fixture
def influx(tmp_path):
    with influxd(tmp_path / "influx") as server:
        yield server


def observed(influx, horizon):
    rows = influx.query(f"SELECT * FROM gsr_observed WHERE horizon = '{horizon}'")
    return {(row["time"], row["revision_number"]): row for row in rows}


def test_observations_are_written_as_they_end_and_corrected_by_revision(tmp_path, influx):
    farm, clock = Farm(tmp_path, NOON + DAY, days=4, influxdb=influx), Clock(NOON)

    def run(jobs):
        jobs.ingest()
        jobs.deliver()
        return observed(influx, "hourly"), observed(influx, "daily")

    with Jobs(farm.config, clock) as daemon:
        hours, days = run(daemon)
        assert (max(hours), max(days)) == ((NOON - HOUR, 0), (MIDNIGHT, 0))
        last = hours[NOON - HOUR, 0]
        assert last["ghi"] == pytest.approx(farm.observed[NOON])
        assert 900 < last["clear_sky"] < 1000
        total = farm.observed.loc[MIDNIGHT + HOUR : MIDNIGHT + DAY].sum() * HOUR / 1e6
        assert days[MIDNIGHT, 0]["ghi"] == pytest.approx(total, abs=0.001)
        assert 28 < days[MIDNIGHT, 0]["clear_sky"] < 33

        clock.now += HOUR
        later, _ = run(daemon)
        assert later.keys() - hours.keys() == {(NOON, 0)}

        farm.observed[NOON - DAY] -= 100
        farm.observed[NOON] = 1900
        farm.log(farm.observed)
        revised, revised_days = run(daemon)
    assert later.items() <= revised.items()
    assert revised[NOON - DAY - HOUR, 1]["ghi"] == pytest.approx(farm.observed[NOON - DAY])
    assert revised[NOON - HOUR, 1]["ghi"] is None
    assert revised_days[MIDNIGHT, 1]["ghi"] == pytest.approx(total - 0.36, abs=0.001)
    newest = influx.query(
        "SELECT max(revision_number), ghi FROM gsr_observed "
        f"WHERE horizon = 'hourly' AND time >= {NOON - DAY - HOUR}s AND time < {NOON}s GROUP BY time(1h)"
    )
    assert [newest[0]["ghi"], newest[-1]["ghi"]] == [pytest.approx(farm.observed[NOON - DAY]), None]
    with Jobs(farm.config, clock) as restarted:
        assert run(restarted) == (revised, revised_days)


def test_only_the_newest_of_a_long_record_is_written(tmp_path, influx):
    farm = Farm(tmp_path, NOON, days=10, influxdb=influx)
    farm.tables["influxdb"]["observed_history"] = "2d"
    farm.save()
    with Jobs(farm.config, Clock(NOON + 400 * DAY)) as daemon:
        daemon.ingest()
        daemon.deliver()
    assert sorted(observed(influx, "hourly")) == [(start, 0) for start in range(NOON - 2 * DAY, NOON, HOUR)]


@pytest.mark.parametrize(("night", "length"), [("2024-03-10T04:00Z", 23), ("2024-11-03T03:00Z", 25)])
def test_daylight_saving_neither_skips_nor_repeats_an_issue(tmp_path, night, length):
    hours = range(parse_time(night), parse_time(night) + 7 * HOUR, HOUR)
    farm, clock = Farm(tmp_path, hours[-1]), Clock(0)
    with Jobs(farm.config, clock) as daemon:
        for hour in hours:
            clock.now = hour + 5 * MINUTE
            table = daemon.cycle()["farm"].forecasts
    assert farm.issues() == list(hours)
    today = table[table["horizon"] == "daily"].iloc[0]
    assert today["end"] - today["start"] == length * HOUR
    with farm.store() as store:
        assert set(forecasts.load(store, "farm", horizon="monthly")["issued"]) == {hours[0], hours[2]}


def test_after_downtime_the_data_is_caught_up_and_no_forecast_invented(tmp_path):
    farm = Farm(tmp_path, NOON + 2 * DAY, days=5)
    for now in (NOON, NOON + 2 * DAY, NOON + 2 * DAY + 30 * MINUTE):
        farm.log(farm.observed.loc[:now])
        with Jobs(farm.config, Clock(now)) as daemon:
            assert daemon.cycle()["farm"].new == (now % HOUR == 0)
    assert farm.issues() == [NOON, NOON + 2 * DAY]
    with farm.store() as store:
        assert store.db.execute("SELECT sum(count) FROM blocks").fetchone() == (5 * 24,)


def test_a_bug_at_one_site_stays_there_and_is_recorded(tmp_path, monkeypatch):
    farm, clock = Farm(tmp_path, NOON), Clock(NOON)
    farm.sites = {"cursed": []} | farm.sites
    farm.save()
    real = job_module.issue
    with Jobs(farm.config, clock) as daemon, monkeypatch.context() as patch:
        patch.setattr(job_module, "issue", lambda *given: {}["x"] if given[2].name == "cursed" else real(*given))
        assert list(daemon.cycle()) == list(daemon.issue()) == ["farm"]
    failed = outcome(farm, "cursed", "issue")
    assert (failed.last_success, failed.failures, failed.error) == (None, 2, "KeyError('x')")
    with Jobs(farm.config, clock) as daemon:
        daemon.issue()
    mended = outcome(farm, "cursed", "issue")
    assert (mended.last_success, mended.failures, mended.error) == (NOON, 2, None)


def test_an_ingest_that_never_ends_is_reported_and_not_started_twice(tmp_path):
    farm = Farm(tmp_path, NOON)
    with silent_source() as (silent, released):
        farm.sites["farm"].append(silent)
        farm.tables["schedule"] = {"ingest_wait": "0s", "stuck_after": "1s"}
        farm.save()
        with Jobs(farm.config, Clock(NOON)) as daemon:
            assert daemon.cycle()["farm"].new
            time.sleep(1.1)
            daemon.ingest(wait=False)
            assert "still running" in outcome(farm, "farm", "ingest").error
            released.set()
            daemon.ingest()
            assert "still running" not in (outcome(farm, "farm", "ingest").error or "")


@pytest.mark.parametrize("headers", [{}, {"Retry-After": "86400"}])
def test_delivery_backs_off_but_tries_every_five_minutes(tmp_path, headers):
    with gateway() as server:
        farm, clock, attempts = Farm(tmp_path, NOON, influxdb=server), Clock(NOON), []
        server.fault = lambda request: attempts.append(clock.now) or (503, "", headers)
        with Jobs(farm.config, clock) as daemon:
            daemon.issue()
            while clock.now < NOON + HOUR:
                daemon.deliver()
                clock.now += TICK
            gaps = [later - earlier for earlier, later in pairwise([*attempts, clock.now])]
            assert gaps[0] == (180 if headers else 5)
            assert len(gaps) < 30
            # The longest `timeout` that the settings allow.
            assert max(gaps) + MINUTE < 5 * MINUTE

            clock.now -= DAY
            server.fault = lambda request: None
            assert daemon.deliver().waiting == 0
    assert outcome(farm, jobs.ALL_SITES, "deliver").failures == len(attempts)
    with farm.store() as store:
        assert outbox.summary(store).delivered == 58


@pytest.mark.parametrize(
    ("number", "deadline", "reason"),
    [(signal.SIGSTOP, "2s", "training_deadline"), (signal.SIGKILL, "1h", "want of memory")],
    ids=["hangs", "killed"],
)
def test_a_trainer_that_hangs_or_is_killed_fails_alone(tmp_path, number, deadline, reason):
    farm = Farm(tmp_path, NOON)
    farm.tables["schedule"] = {"training_deadline": deadline}
    farm.save()
    with farm.store() as store, Jobs(farm.config, Clock(NOON)) as daemon:
        request = requests.submit(store, "farm", "command", "quick", NOON)
        daemon.retrain()
        pid = wait_for(lambda: daemon.training.child, pause=0.005).pid
        os.kill(pid, number)
        assert daemon.cycle()["farm"].new
        daemon.wait_for_training()
        assert not is_alive(pid)
        assert requests.get(store, request).state == "failed"
        assert reason in requests.get(store, request).reason
