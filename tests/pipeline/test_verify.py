"""Live scores, alarms and pruning, and what `status` makes of them."""

import json
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from forecaster.core.clock import DAY, HOUR, hour_mark
from forecaster.core.history import History, Series
from forecaster.core.verification import Drift
from forecaster.ingest.read import ingest
from forecaster.pipeline.status import site_status
from forecaster.pipeline.verify import prune, verify
from forecaster.store import forecasts, outbox, registry, requests, verification
from forecaster.store.database import Store
from tests.support import forecast_tables
from tests.support.command import forecaster
from tests.support.versions import NOW, PLACE, add_version, farm_config, write_observed

FIRST = NOW - 32 * DAY
WEATHER = forecast_tables.weather(PLACE, FIRST, 32)
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "never-written"'


@pytest.fixture
def config(tmp_path):
    return farm_config(tmp_path, INFLUX)


@pytest.fixture
def site(config):
    return config.sites[0]


@pytest.fixture
def store(config, site, tmp_path):
    write_observed(tmp_path, WEATHER)
    with Store(config.state_dir) as opened:
        ingest(opened, site, NOW)
        yield opened


def issue_daily(store, index=(0.2, 1.0), model="v1", since=FIRST + 8 * HOUR):
    issues = [*range(since, NOW, DAY), NOW]
    table = forecast_tables.table(PLACE, issues, ("hourly", "daily"), index).assign(model=model)
    forecasts.save(store, table)
    return table


def topics(store, config, now=NOW):
    return {problem.topic for problem in site_status(store, config, config.sites[0], now).problems}


def test_scores_are_those_of_daylight_hours_in_the_window(store, config, site):
    table = issue_daily(store)
    assert verify(store, config, site, NOW)
    ghi = WEATHER.hourly["ghi"]
    rows = table.query("horizon == 'hourly' and 7 <= step <= 24 and clear_sky >= 25")
    rows = rows[(rows["end"] <= NOW) & (rows["end"] > NOW - 30 * DAY)]
    seen = ghi.value[np.searchsorted(ghi.start, rows["start"])]
    (score,) = (s for s in verification.scores(store, "farm") if s.lead_group == "7-24h")
    assert score.count == len(rows)
    assert score.bias == pytest.approx((rows["mean"] - seen).mean(), abs=0.05)
    assert score.rmse == pytest.approx(((rows["mean"] - seen) ** 2).mean() ** 0.5, rel=1e-3)
    assert score.coverage == pytest.approx(((rows["q05"] <= seen) & (seen <= rows["q95"])).mean(), abs=0.005)
    assert score.skill == pytest.approx(0, abs=1e-4)
    (parcel,) = outbox.read(store, [outbox.waiting(store)[0][0]])
    assert any(line.startswith("gsr_score,") and "lead_group=7-24h" in line for line in parcel.lines)
    assert topics(store, config) == set()


def test_the_work_is_done_once_a_local_day_even_if_the_clock_goes_back(store, config, site):
    worked = [hour for hour in range(48) if verify(store, config, site, NOW + hour * HOUR)]
    assert worked == [0, 19, 43]
    assert verify(store, config, site, NOW)


def test_a_fleets_sites_take_turns(tmp_path):
    config = farm_config(tmp_path, names="abc")
    with Store(config.state_dir) as store:
        turns = [
            (hour, s.name) for hour in range(24) for s in config.sites if verify(store, config, s, NOW + hour * HOUR)
        ]
    assert turns[3:] == [(19, "a"), (20, "b"), (21, "c")]


@pytest.mark.parametrize(
    ("index", "days_in_use", "standing"),
    [((0.1, 0.3), 20, "set aside"), ((0.1, 0.3), 10, "promoted"), ((0.22, 1.0), 20, "promoted")],
)
def test_a_champion_that_loses_for_long_enough_is_set_aside(store, config, site, index, days_in_use, standing):
    entry = add_version(store, NOW - days_in_use * DAY)
    issue_daily(store, index, entry.version)
    verify(store, config, site, NOW)
    assert registry.find(store, "farm", entry.version).standing == standing
    assert ("fallback" in topics(store, config)) == (standing == "set aside")


def test_bad_forecasts_need_a_person(store, config, site):
    issue_daily(store, (0.1, 0.3))
    verify(store, config, site, NOW)
    assert topics(store, config) == {"skill", "coverage", "drift"}
    assert {(d.kind, d.subject) for d in verification.drift(store, "farm") if d.since} == {
        ("error", "bias"),
        ("error", "size"),
    }


def test_a_dead_pyranometer_in_a_live_logger_needs_a_person(config, site, tmp_path):
    ghi = WEATHER.hourly["ghi"]
    dead = Series(ghi.start, np.where(ghi.start < NOW - 4 * DAY, ghi.value, np.nan), ghi.available_at)
    write_observed(tmp_path, History(PLACE, {"hourly": {"ghi": dead}}), temp_air=20 + np.sin(ghi.start / 5000))
    with Store(config.state_dir) as store:
        ingest(store, site, NOW)
        issue_daily(store, since=NOW)
        verify(store, config, site, NOW)
        (problem,) = site_status(store, config, site, NOW).problems
    assert "no radiation had been usable for 4 d" in problem.message


def test_each_fault_has_its_topic(store, config):
    issue_daily(store, since=NOW)
    assert topics(store, config, NOW + HOUR) == set()
    assert topics(store, config, NOW + 3 * HOUR) == {"forecast"}
    assert topics(store, config, NOW + 7 * HOUR) == {"forecast", "data"}
    registry.note_fault(store, add_version(store), "damaged")
    requests.finish(store, requests.submit(store, "farm", "schedule", "quick", NOW), NOW, "failed", "no memory")
    verification.save(store, "farm", NOW, [], [Drift("sensor", "ghi", NOW, 1.5, "low", NOW)])
    outbox.add(store, "farm", NOW, ["a point"])
    outbox.note_attempt(store, NOW - 2 * HOUR, "refused")
    assert topics(store, config) == {"model", "retrain", "drift", "outbox"}


def days_kept(store):
    return sorted({(NOW - issued) // DAY for issued in forecasts.load(store, "farm")["issued"]})


def test_old_forecasts_are_pruned_but_not_for_a_leap_of_the_clock(store, config, site):
    forecasts.save(store, forecast_tables.table(PLACE, NOW - DAY * np.arange(370, -1, -1), ("daily",)))
    prune(store, config, site, NOW)
    assert days_kept(store) == list(range(366))
    for day in range(9000, 9003):
        forecasts.save(store, forecast_tables.table(PLACE, NOW + day * DAY, ("daily",)))
        prune(store, config, site, NOW + day * DAY)
    assert days_kept(store) == [-9002, -9001, -9000, *range(363)]


def test_a_young_site_loses_nothing_to_a_leap_of_the_clock(store, config, site):
    issue_daily(store, since=NOW - 2 * DAY)
    verify(store, config, site, NOW + 9000 * DAY)
    assert days_kept(store) == [0, 1, 2]


def test_status_exits_1_for_a_problem_and_loads_no_heavy_library(store, config, site, tmp_path):
    issue_daily(store)
    verify(store, config, site, NOW)
    command = [sys.executable, "-X", "importtime", "-m", "forecaster", "status", "--json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    report = json.loads(result.stdout)
    assert (result.returncode, report["ok"], report["daemon_running"]) == (1, False, False)
    assert report["sites"][0]["last_forecast"] == "2023-06-15T12:00:00Z"
    assert {"horizon", "lead_group", "skill", "coverage"} <= report["sites"][0]["scores"][0].keys()
    assert not {"numpy", "pandas", "torch"} & {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "! forecast" in forecaster("status", cwd=tmp_path).stdout


def make_well(store, config, now):
    write_observed(config.state_dir.parent, forecast_tables.weather(PLACE, now - 2 * DAY, 2))
    ingest(store, config.sites[0], now)
    forecasts.save(store, forecast_tables.table(PLACE, now))


def test_status_creates_nothing_and_exits_0_when_all_is_well(tmp_path):
    config, now = farm_config(tmp_path), hour_mark(time.time())
    assert forecaster("status", cwd=tmp_path).returncode == 1
    assert not config.state_dir.exists()
    with Store(config.state_dir) as store:
        make_well(store, config, now)
        result = forecaster("status", cwd=tmp_path)
        assert (result.returncode, "farm: ok" in result.stdout) == (0, True)
        problems = site_status(store, bare := farm_config(tmp_path, source=""), bare.sites[0], now).problems
    assert [problem.topic for problem in problems if "no sources" in problem.message] == ["settings"]


def test_an_acknowledged_alarm_needs_nobody_until_it_grows_or_comes_anew(tmp_path):
    config, now = farm_config(tmp_path, names=("farm", "other")), hour_mark(time.time())
    sensor, bias = Drift("sensor", "ghi", now, 1.5, "low", now - DAY), Drift("error", "bias", now, 1.1, "off", now)
    with Store(config.state_dir) as store:
        make_well(store, config, now)
        for name in ("farm", "other"):
            verification.save(store, name, now, [], [sensor, replace(bias, since=None)])

        def alarms(*drift):
            verification.save(store, "farm", now, [], drift)
            return [problem.message for problem in site_status(store, config, config.sites[0], now).problems]

        result = forecaster("status", "--site", "farm", "--acknowledge-drift", cwd=tmp_path)
        assert (result.returncode, "ago, acknowledged" in result.stdout) == (0, True)
        assert verification.acknowledged_drift(store, "other") == []
        assert alarms(replace(sensor, score=2.4), bias) == ["off"]
        assert alarms(replace(sensor, score=2.5)) == ["low"]
        assert alarms(replace(sensor, since=now)) == ["low"]
