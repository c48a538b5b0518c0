import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from forecaster.cli import app
from forecaster.config import Config, load_config
from forecaster.config.schedules import ScheduleFileSettings
from forecaster.config.writing import toml
from forecaster.core.clock import DAY, HOUR, MINUTE, iso, parse_time
from forecaster.core.errors import InputError
from forecaster.daemon.jobs import Jobs
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.pipeline.latest import latest_power
from forecaster.pipeline.schedule import NotCovered, form_of, make_schedule
from forecaster.pipeline.schedule_files import due
from forecaster.pipeline.status import site_status
from forecaster.plant.periods import VALUES, as_quarters
from forecaster.plant.target import Power
from forecaster.store import forecasts
from forecaster.store.database import Store
from forecaster.web import scrape
from forecaster.web.routes import respond
from tests.support.daemon import Daemon, parse_metrics
from tests.support.daemon import Farm as Folder
from tests.support.inspecting import logging_left_alone  # noqa: F401

BERLIN = {"latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin"}
KATHMANDU = {"latitude": 27.7, "longitude": 85.3, "timezone": "Asia/Kathmandu"}
PLANT = {"dc_kw": 9000, "ac_kw": 5000, "tilt": 30}
SEVEN = parse_time("2024-06-15T07:00Z")
LATER = SEVEN + 30 * MINUTE
OUTAGE = {"from": "2024-06-16 10:30", "until": "2024-06-16 12:00", "availability": 0}


class Farm:
    def __init__(self, folder, *issues, **site):
        self.folder, self.given = folder, {"name": "farm", **BERLIN, "plant": PLANT} | site
        self.issue(*issues)

    @property
    def config(self):
        return Config(sites=[self.given], state_dir=self.folder / "state", retrain={"automatic": False})

    def issue(self, *times, present=True):
        with Store(self.folder / "state") as store:
            for time in times:
                issue(store, self.config, self.config.sites[0], time, Champions(), present=present)

    def schedule(self, now=LATER, day="tomorrow", at=None, backdated=False, **form):
        with Store(self.folder / "state") as store:
            site = self.config.sites[0]
            return make_schedule(store, self.config, site, form_of(form), day, now, at, backdated=backdated)

    def power(self, now=LATER, horizon="hourly"):
        with Store(self.folder / "state") as store:
            rows = latest_power(store, self.config.sites[0], now)
        return rows[rows["horizon"] == horizon].set_index("start", drop=False).rename_axis(None)


def starts(rows):
    return [parse_time(start) for start in rows["start"]]


@pytest.fixture
def farm(tmp_path):
    return Farm(tmp_path, SEVEN)


def test_hours_are_the_forecast_s_own_and_every_step_has_their_energy(farm):
    hours = farm.schedule(step="60m", values="mean,q10").rows
    assert list(hours) == ["period", "start", "end", "mean_mw", "q10_mw", "quantiles", "issued", "method"]
    assert hours.iloc[0][["period", "start", "issued"]].tolist() == [
        1,
        "2024-06-16T00:00:00+02:00",
        "2024-06-15T09:00:00+02:00",
    ]
    expected = farm.power().loc[starts(hours), ["mean", "q10"]].to_numpy() / 1000
    assert hours[["mean_mw", "q10_mw"]].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert set(hours["quantiles"]) == {"own"}
    for step, parts in (("15m", 4), ("30m", 2)):
        rows = farm.schedule(step=step, unit="MWh", values="mean,q99").rows
        assert rows["mean_mwh"].to_numpy().reshape(24, parts).sum(axis=1) == pytest.approx(expected[:, 0], abs=3e-4)
        assert rows["mean_mwh"][6 * parts : 10 * parts].diff().min() > 0
        assert rows["q99_mwh"].max() == 5 / parts
        assert set(rows["quantiles"]) == {"cut"}


@pytest.mark.parametrize(
    ("issued", "count", "third"),
    [("2024-03-30T08:00Z", 92, "03:00:00+02:00"), ("2024-10-25T22:00Z", 100, "02:00:00+02:00")],
)
def test_days_when_the_clocks_change(tmp_path, issued, count, third):
    rows = Farm(tmp_path, now := parse_time(issued)).schedule(now).rows
    assert (len(rows), rows["start"][8][11:]) == (count, third)
    assert set(np.diff(starts(rows))) == {15 * MINUTE}
    assert rows["start"][1:].tolist() == rows["end"][:-1].tolist()


@pytest.mark.parametrize("resolution", ["1h", "15min"])
def test_kathmandu_s_hours_begin_on_its_own_clock(tmp_path, resolution):
    farm = Farm(tmp_path, SEVEN, resolution=resolution, **KATHMANDU)
    hours, quarters = (farm.schedule(step=step, values="mean,q90").rows for step in ("60m", "15m"))
    assert hours["start"].tolist() == [f"2024-06-16T{hour:02}:00:00+05:45" for hour in range(24)]
    assert hours["mean_mw"].to_numpy() == pytest.approx(quarters["mean_mw"].to_numpy().reshape(24, 4).mean(1), abs=1e-4)
    assert set(hours["quantiles"]) == {"merged"}
    if resolution == "15min":
        assert set(quarters["quantiles"]) == {"own"}
        own = farm.power(horizon="15min").loc[starts(quarters), "q90"].to_numpy()
        assert quarters["q90_mw"].to_numpy() == pytest.approx(own / 1000, abs=1e-4)


def test_a_limit_within_an_hour_is_kept_in_its_quarters(farm):
    capped = {"from": "2024-06-16 13:15", "until": "2024-06-16 14:00", "export_kw": 1000}
    farm.given["plant"] = PLANT | {"limits": [OUTAGE, capped]}
    mw = farm.schedule(values="q90").rows["q90_mw"].to_numpy()
    assert mw[42:48].tolist() == [0] * 6
    assert mw[53:56].tolist() == [1] * 3
    assert mw[[40, 41, 48, 52, 56]].min() > 3


def test_the_past_is_as_it_stood_whatever_was_issued_or_edited_since(farm):
    then = farm.schedule().rows
    farm.given["plant"] = PLANT | {"dc_kw": 6000, "limits": [OUTAGE]}
    farm.issue(SEVEN + HOUR)
    now = SEVEN + 3 * HOUR
    for at in (LATER, SEVEN + HOUR + 4 * MINUTE):
        assert farm.schedule(now, at=at).rows.equals(then)
    assert farm.schedule(now, at=SEVEN + HOUR + 5 * MINUTE).rows["mean_mw"][44] == 0 < then["mean_mw"][44]

    def served(**query):
        return json.loads(respond(farm.config, "/api/v1/power.json", query, now).body)["sites"][0]

    past = served(at=iso(LATER), horizon="hourly")
    assert (past["issued"], past["stale"]) == (iso(SEVEN), False)
    assert past["forecasts"][26]["mean"] == pytest.approx(then["mean_mw"][44:48].mean() * 1000, abs=0.1)
    assert served(horizon="hourly")["forecasts"][25]["mean"] == 0


def test_a_backdated_issue_is_never_passed_off_as_live(tmp_path):
    farm = Farm(tmp_path)
    farm.issue(SEVEN, present=False)
    with pytest.raises(NotCovered, match="only backdated issues"):
        farm.schedule(LATER + DAY, at=LATER)
    assert farm.schedule(backdated=True).rows["method"].str.startswith("backdated fallback").all()
    farm.issue(SEVEN - HOUR)
    assert set(farm.schedule().rows["issued"]) == {"2024-06-15T08:00:00+02:00"}


@pytest.mark.parametrize("resolution", ["1h", "15min"])
def test_today_takes_what_has_passed_from_earlier_issues(tmp_path, resolution):
    farm = Farm(tmp_path, SEVEN + 15 * MINUTE, resolution=resolution)
    with pytest.raises(NotCovered, match=r"2024-06-15 at 04:45:00\+02:00: nothing had been issued"):
        farm.schedule(day="today")
    with pytest.raises(NotCovered, match="reaches 48 hours"):
        farm.schedule(day="2024-06-17")
    farm.issue(SEVEN - 6 * HOUR, SEVEN - HOUR)
    rows = farm.schedule(day="today").rows
    newest = "09:15" if resolution == "15min" else "09:00"
    expected = {20: "03:00", 31: "03:00", 32: "08:00", 36: "09:00", 37: newest, 60: "09:00"}
    assert {place: rows["issued"][place][11:16] for place in expected} == expected
    assert len(rows) == 96
    assert len(farm.schedule(SEVEN + 9 * DAY, day="2024-06-15").rows) == 96


def test_the_meter_s_own_rows_are_used_and_a_limit_entered_since_counts_at_once(farm):
    learnt = farm.power().reset_index(drop=True)
    learnt[VALUES] *= 1.2
    with Store(farm.folder / "state") as store:
        working = {"step": learnt.index + 1, "clear_sky": 0, "reference": 0, "cell": -1}
        forecasts.save(store, learnt.assign(**working), Power.of(farm.config.sites[0]))
    assert farm.power()["mean"].to_numpy() == pytest.approx(learnt["mean"].to_numpy())
    cut = as_quarters(farm.config.sites[0], learnt)["q99"].to_numpy()
    assert cut.reshape(48, 4).mean(axis=1) == pytest.approx(learnt["q99"].to_numpy())
    free = farm.schedule().rows["mean_mw"]
    farm.given["plant"] = PLANT | {"limits": [OUTAGE | {"availability": 0.5}]}
    assert farm.schedule().rows["mean_mw"][41:49].to_numpy() == pytest.approx(
        free[41:49].to_numpy() * [1, *[0.5] * 6, 1], abs=1e-4
    )
    farm.issue(SEVEN + HOUR)
    assert farm.power(SEVEN + HOUR)["q99"].max() <= 5000


def test_the_command_and_the_api_give_the_same_file_and_write_nothing(farm, logging_left_alone):  # noqa: F811
    path = farm.folder / "a.toml"
    path.write_text("[[sites]]\n" + "".join(f"{key} = {toml(value)}\n" for key, value in farm.given.items()))
    query = {"at": "2024-06-15T09:30+02:00", "step": "30m", "unit": "MWh", "values": "q10,mean"}
    command = ["schedule", f"--config={path}", *(f"--{key}={value}" for key, value in query.items())]
    before = (farm.folder / "state/forecaster.db").read_bytes()
    printed = CliRunner().invoke(app, command, catch_exceptions=False).stdout
    CliRunner().invoke(app, [*command, f"--out={farm.folder}/plan.xlsx"], catch_exceptions=False)
    assert (farm.folder / "state/forecaster.db").read_bytes() == before

    def served(form):
        return respond(load_config(path), f"/api/v1/schedule.{form}", query, SEVEN + DAY).body

    rows = pd.read_csv(io.StringIO(printed))
    assert served("csv").decode() == printed
    others = pd.read_excel(farm.folder / "plan.xlsx"), pd.read_excel(io.BytesIO(served("xlsx")))
    for other in (*others, pd.DataFrame(json.loads(served("json"))["periods"])):
        pd.testing.assert_frame_equal(other, rows)
    shutil.rmtree(farm.folder / "state")
    assert "the store has no issue" in str(CliRunner().invoke(app, command).exception)
    assert not (farm.folder / "state").exists()


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ({"values": "p90"}, 400, "write q10 for what is exceeded"),
        ({"step": "5m"}, 400, "step: use"),
        ({"unit": "kW"}, 400, "unit: should be 'MW' or 'MWh'"),
        ({"at": "2024-06-15T09:30"}, 400, "has no offset"),
        ({"at": "2024-06-15T12:00 02:00"}, 400, "has not come yet"),
        ({"day": "16/06/2024"}, 400, "is not a day"),
        ({"date": "today"}, 400, "unknown parameter"),
        ({"day": "2024-06-20"}, 404, "the store has no issue"),
    ],
)
def test_a_bad_request_is_explained(tmp_path, query, status, cause):
    answer = respond(Farm(tmp_path).config, "/api/v1/schedule.csv", query, LATER)
    assert answer.status == status
    assert cause in json.loads(answer.body)["error"]


def test_the_daemon_writes_once_and_tells_when_it_cannot(farm):
    out, sound, now = farm.folder / "out", farm.folder / "sound", LATER - 1
    sound.mkdir()
    farm.given["schedules"] = [{"folder": folder, "at": ["9:30", "13:30"]} for folder in (out, sound)]
    config = farm.config

    def taken(folder):
        return [(file.name, file.unlink())[0] for file in folder.iterdir()]

    def problems():
        with Store(config.state_dir) as store:
            found = site_status(store, config, config.sites[0], now).problems
        return [problem.message for problem in found if problem.topic == "schedule"]

    with Jobs(config, lambda: now) as jobs:
        jobs.write_schedules()
        assert not taken(sound)
        now = LATER
        jobs.write_schedules()
        assert taken(sound) == ["farm_2024-06-16_20240615T0930.csv"]
        assert "cannot be written: No such file" in problems()[0]
        metric = parse_metrics(scrape.gather(config, now, jobs.latest_outcomes()).render().decode())
        assert (metric("problems", topic="schedule"), metric("job_last_run_successful", task="schedule")) == (1, 0)
        out.mkdir()
        now += MINUTE
        jobs.write_schedules()
        assert (len(taken(out)), taken(sound), problems()) == (1, [], [])
    with Jobs(config, lambda: now) as restarted:
        restarted.write_schedules()
        assert not taken(out)
        now += 5 * HOUR
        restarted.write_schedules()
        assert taken(out) == ["farm_2024-06-16_20240615T1330.csv"]
        now += 2 * DAY
        restarted.write_schedules()
        assert "no forecast covers 2024-06-18" in problems()[0]


@pytest.mark.parametrize(("day", "expected"), [("2024-03-31", "01:30"), ("2024-10-27", "00:30")])
def test_a_time_that_the_clocks_skip_or_repeat_is_due_once(day, expected):
    settings, first = ScheduleFileSettings(folder="out", at="02:30"), parse_time(day)
    times = {due(settings, "Europe/Berlin", now) for now in range(first, first + 5 * HOUR, 10 * MINUTE)}
    assert times == {None, parse_time(f"{day}T{expected}")}


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"schedules": [{"folder": "a", "at": "24:00"}]}, "is not a time of day"),
        ({"schedules": [{"folder": "a", "at": "9:00", "file_name": "{date}.csv"}]}, "no other braces"),
        ({"schedules": [{"folder": "a", "at": "9:00", "unit": unit} for unit in ("MW", "MWh")]}, "would both be"),
        ({"schedules": [{"folder": "a", "at": "9:00"}], "plant": None}, "add .sites.plant."),
        ({"plant": None}, "has no plant to schedule"),
    ],
)
def test_bad_settings_are_explained(tmp_path, site, cause):
    with pytest.raises((ValueError, InputError), match=cause):
        Farm(tmp_path, **site).schedule()


def test_a_daemon_that_starts_late_issues_first_and_then_writes(tmp_path):
    folder = Folder(tmp_path, now := SEVEN + 8 * HOUR + 10 * MINUTE)
    with folder.path.open("a") as settings:
        settings.write('[sites.plant]\ndc_kw = 120\nac_kw = 100\ntilt = 20\n[[sites.schedules]]\nfolder = "."\n')
        settings.write('at = "09:30"\nfile_name = "{day}.xlsx"\n')
    with Daemon(folder, at=now) as daemon:
        daemon.until(lambda: daemon.metric("job_last_run_successful", task="schedule") == 1, "the schedule")
        assert daemon.metric("job_failures_total", task="schedule") == 0
        served = pd.read_csv(io.StringIO(daemon.get("/api/v1/schedule.csv").text))
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "2024-06-16.xlsx"), served)
