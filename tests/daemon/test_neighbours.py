"""Neighbours from their files to forecasts, the status and the metrics."""

import numpy as np
import pandas as pd

import forecaster
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.forecast import QUANTILES, public
from forecaster.daemon.jobs import Jobs
from forecaster.lifecycle.due import due
from forecaster.pipeline.status import site_status
from forecaster.store import outbox
from forecaster.store.database import Store
from forecaster.web.scrape import gather
from tests.support.daemon import parse_metrics
from tests.support.network import block, changed, network, place, write_rows
from tests.support.replay import serving
from tests.support.weather import FIRST

NOW = FIRST + 45 * DAY + 16 * HOUR
NUMBERS = ["mean", *QUANTILES]
WHOLE = network(47)
TOP = '[retrain]\neffort = "quick"\n'


def site(name, where, file):
    return (
        f'[[sites]]\nname = "{name}"\nlatitude = {where.latitude}\nlongitude = {where.longitude}\nelevation = 180\n'
        f'timezone = "America/Chicago"\nsources = [{{ kind = "table", path = "{file}.csv", label = "end" }}]\n'
    )


FARM = site("farm", WHOLE.site, "chicago")


def written(folder, text, stations=(WHOLE, *WHOLE.neighbours), until=np.inf):
    for station in stations:
        write_rows(folder / f"{station.site.name}.csv", station, until)
    (folder / "site.toml").write_text(text)
    return forecaster.load_config(folder / "site.toml")


def test_the_daemon_issues_what_the_backtest_does_and_neither_sees_a_neighbours_future(tmp_path):
    text = TOP + FARM + block("far-west", delay="90m") + block("north") + '[[sites.neighbours]]\nsite = "mill"\n'
    text += site("mill", place("west"), "west")
    now, live = NOW, []
    with Jobs(config := written(tmp_path, text, until=now), lambda: now) as jobs:
        jobs.ingest()
        jobs.retrain(config.sites[:1])
        jobs.wait_for_training()
        for hour in range(NOW, NOW + 3 * HOUR, HOUR):
            now = hour + 300
            written(tmp_path, text, until=now)
            live.append(jobs.cycle()["farm"].forecasts)
    live = public(pd.concat(live))

    def replayed(*stations):
        config = written(tmp_path, text, (WHOLE, *WHOLE.neighbours, *stations))
        return forecaster.backtest(config, iso(NOW), iso(NOW + 3 * HOUR), site="farm")

    assert live["method"][0] == "ensemble"
    np.testing.assert_allclose(live[NUMBERS], (before := replayed())[NUMBERS], atol=0.011)
    west, far_west, *_ = WHOLE.neighbours
    after = replayed(changed(west, 0.5, since=NOW + HOUR), changed(far_west, 0.5, since=NOW - HOUR))
    early = before["issued"] <= iso(NOW + HOUR)
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert not np.allclose(before.loc[~early, NUMBERS], after.loc[~early, NUMBERS], atol=1)


def test_faults_show_and_wake_nobody_and_no_neighbour_passes_for_the_site(tmp_path):
    west, _, east, north, _ = WHOLE.neighbours
    text = '[influxdb]\nurl = "http://127.0.0.1:9"\nbucket = "unused"\n' + FARM
    text += "".join(map(block, ("west", "east", "north", "south")))
    config = written(tmp_path, text, (WHOLE, west, changed(east, until=NOW - 3 * DAY), changed(north, 0.6)), NOW)
    with Jobs(config, lambda: NOW + 300) as jobs:
        jobs.cycle()
        jobs.verify()
        assert not any(outcome.error for outcome in jobs.latest_outcomes())
    with Store(config.state_dir) as store:
        status = site_status(store, config, config.sites[0], NOW + 300, daemon=False)
        lines = [line for parcel in outbox.read(store, dict(outbox.waiting(store))) for line in parcel.lines]
    faults = {neighbour.name: " ".join(neighbour.faults) for neighbour in status.neighbours}
    assert not status.problems
    assert (faults["west"], faults["east"]) == ("", "it is silent")
    assert "scaled to match" in faults["north"] and "south.csv" in faults["south"]
    value = parse_metrics(gather(config, NOW + 300, None).render().decode())
    assert [value("neighbour_faults", neighbour=name) for name in ("west", "east")] == [0, 1]
    assert value("neighbour_age_seconds", neighbour="east") == 3 * DAY + 300
    [point] = [line for line in lines if line.startswith("gsr_observed") and line.endswith(f" {NOW - HOUR}")]
    assert f"ghi={WHOLE.hourly['ghi'].value[(NOW - HOUR - FIRST) // HOUR]}," in point
    assert all("site=farm" in line for line in lines)


def test_a_buoy_that_two_sites_name_is_fetched_once(tmp_path, data):
    with serving() as server:
        server.files["/data/realtime2/41002.txt"] = (data / "formats/ndbc/41002.txt").read_bytes()
        buoy = '[[sites.neighbours]]\nname = "buoy"\nlatitude = 42.0\nlongitude = -87.5\n'
        buoy += f'sources = [{{ kind = "ndbc", station = "41002", url = "{server.url}" }}]\n'
        config = written(tmp_path, FARM + buoy + site("mill", place("west"), "west") + buoy, until=NOW)
        with Jobs(config, lambda: NOW) as jobs:
            assert list(jobs.cycle()) == ["farm", "mill"]
        assert server.paths().count("/data/realtime2/41002.txt") == 1


def test_a_new_neighbour_starts_a_retrain_and_is_no_problem_meanwhile(tmp_path):
    with (
        Jobs(config := written(tmp_path, TOP + FARM, until=NOW), lambda: NOW) as jobs,
        Store(config.state_dir) as store,
    ):
        jobs.cycle()
        jobs.retrain()
        jobs.wait_for_training()
        assert due(store, config, config.sites[0], NOW) is None
        jobs.reconfigure(config := written(tmp_path, TOP + FARM + block("west"), until=NOW))
        jobs.ingest()
        assert due(store, config, config.sites[0], NOW) == "settings"
        status = site_status(store, config, config.sites[0], NOW, daemon=False)
    assert status.model and "settings" not in {problem.topic for problem in status.problems}
