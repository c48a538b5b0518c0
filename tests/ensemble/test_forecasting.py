"""What is issued, by a trained model and by none."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from forecaster.backtesting.replay import Replay, Run, replay
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import QUANTILES
from forecaster.core.history import History
from forecaster.core.site import Site
from forecaster.ensemble.calibration import KNOTS, Tracker
from forecaster.ensemble.drafting import draft
from forecaster.ensemble.forecasting import finish
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes
from forecaster.features.truth import observed
from forecaster.lifecycle.holdout import judge
from forecaster.training.split import NotEnoughData
from forecaster.training.train import train
from tests.support.members import ONE_NETWORK
from tests.support.weather import CHICAGO, FIRST, history, keeping

UNTIL = FIRST + 120 * DAY
SETTINGS = TrainingSettings(memd="fixed", **ONE_NETWORK)


@pytest.fixture(scope="module")
def weather():
    return history(200)


@pytest.fixture(scope="module")
def model(weather):
    return train(weather, UNTIL, SETTINGS, "quick")


def issue(model, weather, *times):
    times = np.array(times)
    return finish(model, weather, draft(model, weather, times, times))


def assert_sound(table):
    quantiles = table[list(QUANTILES)].to_numpy()
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles, prepend=0) >= 0).all()
    assert (table["q01"] <= table["mean"]).all() and (table["mean"] <= table["q99"]).all()
    assert table.loc[table["horizon"] != "hourly", "q99"].max() < 50


def daylight(table):
    return table[(table["horizon"] == "hourly") & (table["clear_sky"] > 200)]


def test_a_site_with_no_history_gets_wide_intervals_marked_as_a_fallback():
    table = issue(Model(CHICAGO), History(CHICAGO), UNTIL)
    assert_sound(table)
    assert table["horizon"].value_counts().to_dict() == {"hourly": 48, "daily": 7, "monthly": 3}
    assert set(zip(table["method"], table["model"], strict=True)) == {("fallback-climatology", "none")}
    day = daylight(table)
    assert (day["q05"] < 0.15 * day["clear_sky"]).all() and (day["q95"] > 1.1 * day["clear_sky"]).all()
    assert (table.loc[table["clear_sky"] == 0, "q99"] == 0).all()


@pytest.mark.parametrize("time", ["2023-12-21", "2023-06-21", "2023-02-16"])
def test_polar_night_polar_day_and_the_return_of_the_sun(time):
    svalbard, now = Site("svalbard", 78.2, 15.6, 10, "Arctic/Longyearbyen"), parse_time(time)
    table = issue(Model(svalbard), history(30, svalbard, now - 30 * DAY), now)
    assert_sound(table)
    hours = table[table["horizon"] == "hourly"]
    assert (hours["mean"] > 0).sum() == (hours["clear_sky"] > 0.05).sum()
    assert time != "2023-12-21" or (hours["q99"] == 0).all()


def test_the_method_says_what_is_missing_and_the_intervals_widen(model, weather):
    now = UNTIL + 20 * DAY + 16 * HOUR
    no_sensor = keeping(weather, lambda series: series.available_at < now - 3 * DAY)
    no_nwp = keeping(weather, modelled=lambda runs: runs.run_time < now - 4 * DAY)
    neither = replace(no_sensor, nwp=no_nwp.nwp)
    cases = (weather, no_sensor, no_nwp, neither)
    tables = [issue(model, case, now) for case in cases]
    methods = ["ensemble", "ensemble-no-sensor", "ensemble-no-nwp", "ensemble-no-sensor-no-nwp"]
    assert [table["method"].iloc[0] for table in tables] == methods
    widths = [(daylight(table)["q95"] - daylight(table)["q05"]).iloc[:8].mean() for table in tables]
    assert widths[3] > 1.5 * widths[0]
    fallbacks = [issue(Model(CHICAGO), case, now)["method"].iloc[1] for case in cases]
    assert fallbacks == ["fallback-nwp", "fallback-nwp", "fallback-persistence", "fallback-climatology"]


def test_days_agree_with_their_hours_but_have_their_own_spread(model, weather):
    table = issue(model, weather, parse_time("2023-05-20T12:00-05:00"))
    assert_sound(table)
    hours, days = table[table["horizon"] == "hourly"], table[table["horizon"] == "daily"]
    today, tomorrow = days.iloc[0], days.iloc[1]
    within = hours[(hours["start"] >= tomorrow["start"]) & (hours["end"] <= tomorrow["end"])]
    assert tomorrow["mean"] == pytest.approx(within["mean"].sum() * 0.0036, abs=0.01)
    assert tomorrow["q95"] - tomorrow["q05"] != pytest.approx((within["q95"] - within["q05"]).sum() * 0.0036, rel=0.02)
    ghi = weather.hourly["ghi"]
    morning = ghi.value[(ghi.start >= today["start"]) & (ghi.available_at <= today["issued"])].sum() * 0.0036
    afternoon = hours.loc[hours["end"] <= today["end"], "mean"].sum() * 0.0036
    assert today["mean"] == pytest.approx(morning + afternoon, abs=0.02)
    assert today["q01"] >= morning - 0.001


def test_a_saved_model_issues_the_same_and_a_newer_or_damaged_one_is_refused(model, weather, tmp_path):
    model.save(tmp_path)
    assert issue(Model.load(tmp_path), weather, UNTIL).equals(issue(model, weather, UNTIL))
    next(tmp_path.rglob("weights.safetensors")).write_bytes(b"x")
    with pytest.raises(ForecasterError, match="damaged"):
        Model.load(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ForecasterError, match="newer"):
        Model.load(tmp_path)


def test_the_trial_is_on_unseen_days_and_rejects_a_worse_challenger(model, weather):
    assert UNTIL - 15 * DAY <= model.trained_until <= UNTIL - 13 * DAY
    first = judge(model, None, weather, UNTIL)
    assert first.promote and first.figures["challenger_loss"] < first.figures["reference_loss"]
    second = judge(model, model, weather, UNTIL)
    assert second.promote
    assert second.figures["reference_loss"] < first.figures["reference_loss"], "fitted references beat the priors"
    biased = replace(model, corrections=model.corrections + 1.0)
    assert not judge(biased, model, weather, UNTIL).promote
    assert judge(model, biased, weather, UNTIL).promote
    assert "nothing has been measured" in judge(model, replace(model, trained_until=UNTIL), weather, UNTIL).reason


def test_too_little_history_is_named(weather):
    with pytest.raises(NotEnoughData, match="needs 20 days"):
        train(weather, FIRST + 10 * DAY, SETTINGS, "quick")


def test_the_decomposition_is_tuned_at_first_and_after_a_year_but_not_between(model, weather, monkeypatch):
    tuned = replace(model.spec.memd, siftings=2)
    monkeypatch.setattr("forecaster.decomposition.tuning.tune", lambda windows, seed: tuned)

    def settings_after(previous):
        settings = TrainingSettings(alone="decision-tree")
        return train(weather, FIRST + 30 * DAY, settings, "quick", previous=previous).spec.memd

    assert settings_after(None) == tuned
    assert settings_after(replace(model, memd_tuned=FIRST)) == model.spec.memd != tuned
    assert settings_after(replace(model, memd_tuned=FIRST - 360 * DAY)) == tuned


def test_coverage_recovers_after_the_sensor_drifts(monkeypatch):
    drifted, change = history(240, nwp=False), FIRST + 120 * DAY
    ghi = drifted.hourly["ghi"]
    ghi.value[ghi.start >= change] *= 1.25
    times = IssueTimes.hourly(change, change + 118 * DAY).issued[::12]

    def late_coverage():
        settings = TrainingSettings(alone="climatology", memd="off")
        table = daylight(replay(Replay(drifted, times, settings, "quick", None)).forecasts)
        table = table[table["issued"] > change + 40 * DAY]
        outcome = observed(drifted, table, change + 120 * DAY)
        return ((table["q05"] <= outcome) & (outcome <= table["q95"])).mean()

    assert late_coverage() == pytest.approx(0.9, abs=0.04)
    monkeypatch.setattr(Tracker, "is_due", lambda *_: False)
    assert late_coverage() < 0.84


def test_intervals_that_begin_far_too_wide_narrow_within_months():
    whole, since = history(270, nwp=False), FIRST + 120 * DAY
    model = train(whole, since, TrainingSettings(alone="climatology", memd="off"), "quick")
    run = Run(whole, replace(model, corrections=model.corrections + 0.7 * ndtri(KNOTS)))
    run.issue(IssueTimes.hourly(since, since + 140 * DAY).issued[::12])
    table = daylight(run.forecasts())
    covered = pd.Series(observed(whole, table, 2**40), table.index).between(table["q05"], table["q95"])
    assert covered[table["issued"] < since + 10 * DAY].mean() > 0.97
    assert covered[table["issued"] > since + 90 * DAY].mean() == pytest.approx(0.9, abs=0.035)
