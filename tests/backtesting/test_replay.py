"""The backtest and the daemon, from files to forecasts."""

import json
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import forecaster
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.forecast import COLUMNS, QUANTILES, public
from forecaster.daemon.jobs import Jobs
from forecaster.ensemble.calibration import Tracker
from forecaster.ensemble.model import Model
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.store import forecasts
from forecaster.store.database import Store
from tests.support import command
from tests.support.weather import FIRST, history

START = FIRST + 70 * DAY - 10 * HOUR
NUMBERS = ["mean", *QUANTILES]
# Beside the pretrained model, so short a history would give the decomposition no weight, and hide its faults.
TRAINING = {
    "fine-tuned": "",
    "memd-network": """
[training]
members = ["memd-network"]
recipes = [{ member = "memd-network", settings = { copies = 2, width = 16, steps = 400 } }]
""",
}
SITE = """
[retrain]
effort = "quick"

[[sites]]
name = "lake, east"
latitude = 41.9
longitude = -87.6
elevation = 180
timezone = "America/Chicago"
"""
SOURCES = """
[[sites.sources]]
kind = "table"
path = "observed.csv"
label = "end"

[[sites.sources]]
kind = "nwp_table"
path = "nwp.csv"
label = "end"
delay = "8h"
"""


class Farm:
    def __init__(self, folder, member="fine-tuned"):
        whole = history(80)
        runs = whole.nwp["model"]
        self.observed = pd.DataFrame({name: series.value.round(1) for name, series in whole.hourly.items()})
        self.observed.insert(0, "time", whole.hourly["ghi"].start + HOUR)
        self.nwp = pd.DataFrame({"run_time": runs.run_time, "time": runs.start + HOUR, **runs.values}).round(1)
        self.folder, self.file = folder, folder / "site.toml"
        folder.mkdir(exist_ok=True)
        self.file.write_text(TRAINING[member] + SITE + SOURCES)

    def write(self, arrived_by=np.inf):
        observed = self.observed[self.observed["time"] <= arrived_by]
        nwp = self.nwp[self.nwp["run_time"] + 8 * HOUR <= arrived_by]
        for name, rows in (("observed", observed), ("nwp", nwp)):
            stamps = {column: to_datetimes(rows[column]) for column in rows if column.endswith("time")}
            rows.assign(**stamps).to_csv(self.folder / f"{name}.csv", index=False)
        return forecaster.load_config(self.file)


@pytest.fixture(scope="module", params=TRAINING)
def member(request):
    return request.param


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory, member):
    return forecaster.backtest(Farm(tmp_path_factory.mktemp("farm"), member).write(), iso(START), iso(START + 3 * DAY))


@pytest.mark.parametrize("time", [START, START + 2 * DAY + 3 * HOUR], ids=["training", "calibration"])
def test_changing_all_that_arrives_after_a_time_changes_no_forecast_up_to_it(tmp_path, member, unchanged, time):
    farm, random, before = Farm(tmp_path, member), np.random.default_rng(0), unchanged
    for rows, late in (
        (farm.observed, farm.observed["time"] > time),
        (farm.nwp, farm.nwp["run_time"] + 8 * HOUR > time),
    ):
        for column in rows.columns.difference(["time", "run_time"]):
            rows.loc[late, column] *= np.where(random.random(late.sum()) < 0.2, np.nan, random.random(late.sum()))
    farm.observed["pressure"] = np.where(farm.observed["time"] > time, random.normal(1e5, 300, 80 * 24), np.nan)
    after = forecaster.backtest(farm.write(), iso(START), iso(START + 3 * DAY))

    early = before["issued"] <= iso(time)
    assert before["method"].str.startswith("ensemble").any()
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert not np.allclose(before.loc[~early, NUMBERS], after.loc[~early, NUMBERS], atol=1)
    assert not (tmp_path / "state").exists()


def test_the_daemon_replayed_issues_what_the_backtest_does(tmp_path, member):
    """The days replayed include a change to daylight saving time, and three lessons for the calibration."""
    farm, now, live = Farm(tmp_path, member), START, []
    with Jobs(farm.write(now), lambda: now) as jobs:
        jobs.ingest()
        jobs.retrain()
        jobs.wait_for_training()
        for hour in range(START, START + 3 * DAY, 3 * HOUR):
            now = hour + 300
            farm.write(now)
            live.append(jobs.cycle()["lake, east"].forecasts)
    live, config = public(pd.concat(live)), farm.write()
    with Store(config.state_dir) as store:
        choices = Champions().get(store, config.sites[0]).describe()["choices"]
    state = {file: file.read_bytes() for file in config.state_dir.rglob("*") if file.is_file()}

    hours = range(START // HOUR % 3, 24, 3)
    replayed = forecaster.backtest(config, iso(START), iso(START + 3 * DAY), issue_hours=hours)

    assert live["method"].iloc[0] == "ensemble"
    assert {choice["horizon"] for choice in choices if choice["member"] == member} >= {"hourly", "daily"}
    labels = ["site", "horizon", "issued", "start", "end", "lead", "method"]
    pd.testing.assert_frame_equal(live[labels], replayed[labels])
    # One step of rounding, since float32 sums differ in their last digit with the size of a batch.
    step = np.where(live["horizon"] == "hourly", 0.011, 0.0011)
    assert (np.abs(live[NUMBERS] - replayed[NUMBERS]).max(axis=1) <= step).all()
    assert state == {file: file.read_bytes() for file in config.state_dir.rglob("*") if file.is_file()}


def test_forecast_answers_for_a_new_site_and_the_first_issue_stands(tmp_path):
    farm = Farm(tmp_path)
    farm.write(FIRST)
    farm.file.write_text(SITE)
    first = command.forecaster("forecast", "--config", farm.file, "--at", "2023-03-01T18:20", "--csv")
    assert first.returncode == 0, first.stderr
    table = pd.read_csv(StringIO(first.stdout))
    assert tuple(table) == COLUMNS
    assert table.loc[0, ["site", "issued", "end", "lead"]].tolist() == [
        *("lake, east", "2023-03-01T18:00:00Z", "2023-03-01T19:00:00Z", 1)
    ]
    assert set(table["method"]) == {"fallback-pretrained"}

    farm.file.write_text(SITE + SOURCES)
    config = farm.write()
    again = forecaster.forecast(config, at="2023-03-01T18:00")
    np.testing.assert_array_equal(again[NUMBERS], table[NUMBERS])
    following = forecaster.forecast(config, at="2023-03-01T19:00")
    # The next hour is now forecast from the measurements, and so more sharply.
    assert (following["q95"] - following["q05"])[0] < 0.7 * (again["q95"] - again["q05"])[1]
    assert "monthly" in set(again["horizon"]) - set(following["horizon"])
    with pytest.raises(forecaster.ForecasterError, match="has not come yet"):
        forecaster.forecast(config, at="2199-01-01")


def test_calibration_goes_on_after_the_clock_had_run_ahead(tmp_path):
    config = Farm(tmp_path).write()
    with Store(config.state_dir) as store:

        def learnt(at, **options):
            issue(store, config, config.sites[0], at, Champions(), **options)
            return Tracker.from_json(forecasts.calibration_state(store, "lake, east")).learnt

        assert learnt(START + 900 * DAY) == START + 900 * DAY
        assert learnt(START) == START
        assert learnt(START - 9 * DAY, present=False) == START


def test_a_model_trained_on_later_data_is_not_used_for_an_earlier_hour(tmp_path):
    config = Farm(tmp_path).write()
    model = Model(config.sites[0].site, "v1", trained_until=START)
    champions = SimpleNamespace(rungs=lambda *_: [model])
    with Store(config.state_dir) as store:
        used = [issue(store, config, config.sites[0], at, champions).forecasts["model"][0] for at in (START - 1, START)]
    assert used == ["none", "v1"]


def test_backtest_writes_every_site_and_a_report_for_each(tmp_path):
    farm = Farm(tmp_path)
    farm.write()
    farm.file.write_text(SITE + SOURCES + SITE[SITE.index("[[sites]]") :].replace("lake, east", "new/site"))
    period = ("--from", iso(FIRST + 5 * DAY), "--until", iso(FIRST + 7 * DAY), "--issue-hours", "8,20")
    done = command.forecaster("backtest", "--config", farm.file, *period, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out" / "forecasts.csv")
    assert table.groupby("site")["issued"].nunique().to_dict() == {"lake, east": 4, "new/site": 4}
    assert len([json.loads(file.read_text()) for file in (tmp_path / "out").glob("*/scores.json")]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--from", "soon"), "'soon' is not a time"),
        (("--until", "2020-01-01"), "no issue falls"),
        (("--issue-hours", "25"), "from 0 to 23"),
        (("--retrain-every", "often"), "write never, or a time like 30d"),
        (("--member", "oracle"), "no member is called 'oracle'"),
        (("--site", "moon"), "no site is called 'moon'"),
        ((), "observed.csv"),
    ],
)
def test_bad_input_is_named_with_no_traceback(tmp_path, arguments, message):
    period = ("--from", "2023-03-01", "--until", "2023-03-02")
    done = command.forecaster("backtest", "--config", Farm(tmp_path).file, *period, "--out", tmp_path, *arguments)
    assert done.returncode == 2
    assert message in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.glob("forecasts.*"))
