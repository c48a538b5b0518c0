"""Power as a target of its own, and a plant's instruments read together."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from forecaster.backtesting.replay import Replay, replay
from forecaster.config import Config
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.forecast import QUANTILES
from forecaster.core.horizon import HOURLY
from forecaster.core.step import HOURS
from forecaster.features.build import IssueTimes, build
from forecaster.features.spec import FeatureSpec
from forecaster.features.truth import observed_watts
from forecaster.ingest.refresh import queue_observations
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.pipeline.status import site_status
from forecaster.plant import chain
from forecaster.plant.target import Power
from forecaster.store import forecasts, outbox
from tests.support.feeds import JUNE, PLACE, contents, farm, feed, history_of, rows, scratch_store

PLANT = {"dc_kw": 1200.0, "ac_kw": 1000.0, "tilt": 30.0}
DAYS = 40
END = JUNE + DAYS * DAY
NOW = END - 2 * DAY + 9 * HOUR


def plant(**changes):
    return farm(plant=PLANT | changes)


@pytest.fixture(scope="module")
def logged():
    """Hours of a plant that gives a fifth less than its settings say."""
    site, frame = plant(), rows(JUNE, END, index=1.0)
    cloud = lfilter([0.3], [1, -0.95], np.random.default_rng(3).normal(size=len(frame)))
    frame["ghi"] *= 0.15 + 0.87 / (1 + np.exp(3 * cloud - 2))
    given = site.site, site.plant, frame["start"].to_numpy() + HOUR // 2, frame["ghi"].to_numpy()
    return frame.assign(ac_power=0.8 * chain.ac_power(*given), poa_global=chain.poa_global(*given))


def only(frame, *variables):
    return frame[["start", "end", *variables]]


def days(frame, first, last):
    return frame["start"].between(JUNE + first * DAY, JUNE + last * DAY, inclusive="left")


def metered(site, frame):
    return replace(history_of(site, frame), target=Power.of(site))


def configured(tmp_path, **changes):
    site = PLACE | {"sources": [{"kind": "table", "path": "unused", "label": "end"}], "plant": PLANT | changes}
    influxdb = {"url": "http://127.0.0.1:9", "bucket": "unused"}
    return Config.model_validate({"state_dir": tmp_path, "influxdb": influxdb, "sites": [site]})


def issued(tmp_path, frame, at=NOW, **changes):
    """Return the radiation, the power, what is queued for InfluxDB, and the problems."""
    config = configured(tmp_path, **changes)
    [site] = config.sites
    with scratch_store(tmp_path) as store:
        feed(store, site, frame[frame["end"] <= at])
        radiation = issue(store, config, site, at, Champions()).forecasts
        queue_observations(store, config, site, at - DAY, at, now=at)
        lines = [line for parcel in outbox.read(store, dict(outbox.waiting(store))) for line in parcel.lines]
        problems = [problem.message for problem in site_status(store, config, site, at, daemon=False).problems]
        return radiation, forecasts.load(store, Power.of(site).key(site.name)), lines, problems


def hours(table):
    return table[table["horizon"] == "hourly"].set_index("start")


@pytest.mark.parametrize("sensors", [(), ("ghi",), ("poa_global",)])
def test_a_sound_plant_has_nothing_withheld_even_where_it_clips(logged, sensors):
    clipped = only(logged, "ac_power", *sensors).assign(ac_power=logged["ac_power"].clip(upper=600))
    assert metered(plant(ac_kw=600.0), clipped).withheld["ac_power"].hours == {}


@pytest.mark.parametrize(
    ("kind", "sensors", "fault"),
    [
        ("an outage", (), lambda kw: 0 * kw),
        ("curtailment", (), lambda kw: kw.clip(upper=250)),
        ("curtailment", ("ghi",), lambda kw: 0.5 * kw),
        ("snow", ("poa_global",), lambda kw: 0.05 * kw),
    ],
)
def test_a_fault_is_named_and_its_days_teach_nothing(logged, kind, sensors, fault):
    frame, struck = only(logged, "ac_power", *sensors).copy(), days(logged, 25, 32)
    frame.loc[struck, "ac_power"] = fault(frame["ac_power"][struck])
    if kind == "snow":
        frame["temp_air"] = -6 + np.sin(np.arange(len(frame)))
    history = metered(plant(), frame)
    assert list(history.withheld["ac_power"].hours) == [kind]
    taught = ~np.isnan(observed_watts(history, HOURLY, frame["start"].to_numpy(), END))
    bright = logged["ghi"] > 100
    assert taught[struck & bright].mean() < 0.15
    assert taught[~struck & bright].all()
    assert len(history.as_metered().measured(HOURS).start) == len(frame)


def test_a_meters_flags_and_stand_ins_do_not_look_ahead(logged):
    site, frame = plant(), logged.copy()
    frame.loc[days(frame, 25, 28), "ac_power"] *= 0.5
    frame.loc[days(frame, 30, 34), "ghi"] = np.nan
    whole = history_of(site, frame)
    for time in JUNE + np.array([25 * DAY + 9 * HOUR, 26 * DAY + 13 * HOUR, 31 * DAY + 12 * HOUR]):
        then = history_of(site, frame[frame["end"] <= time])
        assert contents(then, time) == contents(whole, time)
        for name, inferred in whole.stand_ins.items():
            np.testing.assert_allclose(then.stand_ins[name].value, inferred.value[inferred.available_at <= time])


def test_a_forecast_of_power_does_not_look_ahead_and_the_daemon_issues_the_same(logged, tmp_path):
    site, times = plant(), np.array([NOW])
    changed = logged.copy()
    changed.loc[changed["end"] > NOW, ["ghi", "poa_global", "ac_power"]] *= 0.3

    def power(frame):
        task = Replay(history_of(site, frame), times, TrainingSettings(device="cpu"), "quick", None, Power.of(site))
        return replay(task).power.forecasts

    first = power(logged)
    assert set(first["horizon"]) == {"hourly", "daily"}
    assert first["method"].str.startswith("ensemble").any()
    pd.testing.assert_frame_equal(first, power(changed))

    new = logged[logged["start"] >= NOW - 10 * DAY]
    live = issued(tmp_path, new)[1]
    np.testing.assert_allclose(live[["mean", *QUANTILES]], power(new)[["mean", *QUANTILES]], atol=0.02)


def test_a_wrong_capacity_is_learnt_in_either_direction(logged):
    times = np.arange(END - 6 * DAY, END - 2 * DAY, 3 * HOUR)
    for factor in (1.0, 1.9):
        site, frame = plant(), only(logged, "ac_power").assign(ac_power=factor * logged["ac_power"])
        task = Replay(history_of(site, frame), times, TrainingSettings(device="cpu"), "quick", None, Power.of(site))
        table = replay(task).power.forecasts.query("horizon == 'hourly' and step == 1")
        seen = frame.set_index("start")["ac_power"][table["start"]]
        assert table["mean"].sum() == pytest.approx(seen.sum(), rel=0.1)
        assert (table["q99"].max() > PLANT["ac_kw"]) == (factor > 1)


@pytest.mark.parametrize("instrument", ["ac_power", "poa_global"])
def test_radiation_follows_a_meter_or_a_tilted_sensor_and_is_never_sent_as_measured(logged, tmp_path, instrument):
    frame = only(logged, instrument)
    dull = frame.copy()
    dull.loc[dull["end"] > NOW - 3 * HOUR, instrument] *= 0.25
    (usual, _, lines, problems), (dark, *_) = issued(tmp_path / "a", frame), issued(tmp_path / "b", dull)
    measured = issued(tmp_path / "c", only(logged, "ghi"))[0].iloc[0]
    assert usual["mean"][0] == pytest.approx(measured["mean"], rel=0.1)
    assert usual["q95"][0] - usual["q05"][0] > measured["q95"] - measured["q05"]
    assert dark["mean"][0] < 0.6 * usual["mean"][0]
    assert not [line for line in lines if line.startswith("gsr_observed") and "ghi=" in line]
    assert any(line.startswith("power_observed") for line in lines) == (instrument == "ac_power")
    assert any(line.startswith("power_forecast") for line in lines)
    assert not problems


def test_an_outage_counts_toward_today_is_sent_as_it_was_read_and_is_a_problem(logged, tmp_path):
    frame, evening = only(logged, "ac_power", "ghi").copy(), NOW + 10 * HOUR
    frame.loc[frame["start"] >= NOW - 9 * HOUR, "ac_power"] = 0.0
    _, power, lines, problems = issued(tmp_path, frame, evening)
    today, tomorrow = power[power["horizon"] == "daily"]["mean"][:2]
    assert today < 0.02 * tomorrow
    [noon] = [line for line in lines if line.startswith("power_observed,horizon=hourly") and line.endswith(str(NOW))]
    assert "ac_power=0.0" in noon
    assert ["the meter has shown an outage since" in problem for problem in problems] == [True]


def test_planned_availability_and_an_export_limit_are_respected(logged, tmp_path):
    tomorrow = (NOW // DAY + 1) * DAY

    def power(name, **limit):
        limits = [{"from": iso(tomorrow), "until": iso(tomorrow + DAY), **limit}] if limit else []
        table = issued(tmp_path / name, only(logged, "ac_power"), limits=limits)[1]
        return hours(table).loc[tomorrow : tomorrow + DAY - 1], table[table["horizon"] == "daily"].iloc[1]

    (free, _), (half, its_day), (capped, day) = power("a"), power("b", availability=0.5), power("c", export_kw=200.0)
    assert half["mean"].sum() == pytest.approx(0.5 * free["mean"].sum(), rel=0.1)
    assert its_day["mean"] == pytest.approx(half["mean"].sum(), rel=0.02)
    assert capped["q99"].max() == 200 < free["q50"].max()
    assert day["mean"] == pytest.approx(capped["mean"].sum(), rel=0.05)


def test_power_is_held_to_what_the_radiation_forecast_allows(logged, tmp_path):
    """The meter is late, and last saw the sun."""
    frame = only(logged, "ac_power", "ghi").copy()
    frame.loc[frame["end"] > NOW - 2 * HOUR, "ac_power"] = np.nan
    frame.loc[frame["end"] > NOW - 2 * HOUR, "ghi"] *= 0.15
    radiation, power, *_ = (each if isinstance(each, list) else hours(each) for each in issued(tmp_path, frame))
    site = plant()
    lit = radiation.index[radiation["clear_sky"] > 300].to_numpy()
    low, high = (
        0.8 * chain.ac_power(site.site, site.plant, lit + HOUR // 2, radiation[q][lit].to_numpy())
        for q in ("q25", "q75")
    )
    assert power["mean"][lit].between(0.8 * low - 15, 1.2 * high + 15).all()


def test_heat_in_the_weather_model_lowers_the_power_that_members_start_from(logged):
    def index(temp_air):
        site = farm({"name": "meter"}, {"name": "model"}, plant=PLANT)
        run = rows(NOW, NOW + DAY, run_time=NOW - DAY, temp_air=temp_air, wind_speed=3.3)
        history = replace(history_of(site, only(logged, "ac_power"), run), target=Power.of(site))
        return build(history, FeatureSpec(), IssueTimes.at(np.array([NOW])), [HOURLY])[HOURLY].periods.nwp[2]

    assert index(40.0) / index(20.0) == pytest.approx(1 - 20 * 0.0037, abs=0.002)


def test_the_energy_of_a_gigawatt_is_stored_whole(logged, tmp_path):
    frame = only(logged, "ac_power").assign(ac_power=1000 * logged["ac_power"])
    power = issued(tmp_path, frame, dc_kw=1.2e6, ac_kw=1e6)[1].query("horizon == 'daily'")
    assert (power["q95"] > 2**31 / 1000).all()
    assert (power["q95"] > power["mean"]).all()


def test_a_meter_in_another_unit_is_a_problem_and_is_neither_followed_nor_sent(logged, tmp_path):
    frame = only(logged, "ac_power").assign(ac_power=1000 * logged["ac_power"])
    _, power, lines, problems = issued(tmp_path, frame)
    assert any("far more than the plant's `ac_kw`" in problem for problem in problems)
    assert power.query("horizon == 'daily'")["q99"].max() < 24 * PLANT["ac_kw"]
    assert not [line for line in lines if "power_observed,horizon=hourly" in line and line.endswith(str(NOW - HOUR))]
