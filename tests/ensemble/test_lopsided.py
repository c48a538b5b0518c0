"""Sites whose sources differ in step or length, or change. Only the reference forecasts compete, which is quick."""

from dataclasses import replace

import numpy as np
import pytest

from forecaster.backtesting.replay import Run
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import Runs, Series
from forecaster.core.horizon import DAILY, HOURLY
from forecaster.core.site import Site
from forecaster.ensemble.calibration import Tracker
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes, build
from forecaster.features.examples import training_issue_times
from forecaster.features.spec import FeatureSpec, choose_inputs
from forecaster.features.truth import observed
from forecaster.lifecycle.holdout import judge
from forecaster.training.split import Split
from forecaster.training.train import train
from tests.support.weather import CHICAGO, FIRST, daily_totals, history, keeping, replacing

UNTIL = FIRST + 300 * DAY


@pytest.fixture(scope="module")
def whole():
    return history(330)


def trained(seen, until=UNTIL):
    return train(seen, until, TrainingSettings(members=("persistence",), memd="off"), "quick")


def issued(model, seen, since=UNTIL, days=20):
    run = Run(seen, model)
    run.issue(np.arange(since, since + days * DAY, 7 * HOUR))
    return run.forecasts()


def coverage(table, truth):
    outcome = observed(truth, table, 2**40)
    return ((table["q05"] <= outcome) & (outcome <= table["q95"])).mean()


def by_day(whole):
    days = daily_totals(whole, 2**40)
    return {"ghi": Series(days["start"].to_numpy(), days["ghi"].to_numpy() / 0.0864, days["end"].to_numpy())}


@pytest.mark.parametrize(("days", "learnt"), [(42, False), (120, True)])
def test_a_weather_model_that_came_late_is_used_and_its_intervals_hold(whole, days, learnt):
    seen = keeping(whole, modelled=lambda runs: runs.run_time >= UNTIL - days * DAY)
    model = trained(seen)
    assert bool(model.spec.nwp) == learnt
    table = issued(model, seen).query("horizon == 'hourly' and clear_sky > 30 and 6 < lead <= 24")
    assert coverage(table, whole) > 0.83
    assert (table["q95"] - table["q05"]).mean() < 0.5 * table["clear_sky"].mean()


@pytest.mark.parametrize(("days", "learnt"), [(10, ["model"]), (70, [])])
def test_a_retrain_after_a_change_of_provider_uses_the_live_one(whole, days, learnt):
    change = UNTIL - days * DAY
    old = keeping(whole, modelled=lambda runs: runs.run_time < change)
    new = keeping(whole, modelled=lambda runs: runs.run_time >= change).nwp["model"]
    model = trained(both := replace(old, nwp={**old.nwp, "new": new}))
    assert list(model.spec.nwp) == learnt
    ours, without = (
        issued(model, seen, days=5).query("horizon == 'hourly' and clear_sky > 30 and 6 < lead <= 24")
        for seen in (both, old)
    )
    errors = [(table["mean"] - observed(whole, table, 2**40)).abs().mean() for table in (ours, without)]
    assert not ours["method"].str.contains("no-nwp").any()
    assert errors[0] < 0.7 * errors[1]


def test_a_long_run_is_given_up_two_days_after_the_next_was_due(whole):
    ghi = whole.hourly["ghi"]
    hours = (ghi.start >= UNTIL) & (ghi.start < UNTIL + 10 * DAY)
    run = Runs(np.full(hours.sum(), UNTIL), ghi.start[hours], {"ghi": ghi.value[hours]}, 8 * HOUR)
    methods = issued(Model(CHICAGO), replace(whole, nwp={"model": run}), days=4).query("lead == 12 and step == 12")
    fresh = methods["issued"].between(UNTIL + 8 * HOUR, UNTIL + 56 * HOUR)
    assert ((methods["method"] == "fallback-nwp") == fresh).all()


def test_a_renamed_weather_model_keeps_its_role(whole):
    renamed = replace(whole, nwp={"other": whole.nwp["model"]})
    model = trained(whole)
    assert issued(model, renamed, days=1).equals(issued(model, whole, days=1))


def test_a_site_with_daily_measurements_and_a_weather_model_earns_a_model():
    whole = history(410)
    runs = whole.nwp["model"]
    seen = replacing(
        whole, hourly={}, daily=by_day(whole), nwp={"model": replace(runs, values={"ghi": 1.2 * runs.values["ghi"]})}
    )
    model = trained(seen)
    verdict = judge(model, None, seen, UNTIL)
    assert verdict.promote and verdict.figures["horizon"] == "daily"
    tomorrow = issued(model, seen, days=100).query("horizon == 'daily' and step == 2")
    assert set(tomorrow["method"]) == {"ensemble", "ensemble-no-nwp"}
    assert 0.82 < coverage(tomorrow, whole) < 0.96


def test_an_hourly_sensor_that_comes_later_changes_no_earlier_issue(whole):
    daily_only = replacing(whole, hourly={}, daily=by_day(whole), nwp={}, daily_only=True)
    sensor = keeping(whole, lambda series: series.start >= UNTIL + 2 * DAY).hourly
    before = issued(Model(CHICAGO), daily_only, days=4)
    after = issued(Model(CHICAGO), replacing(daily_only, hourly=sensor, daily_only=False), days=4)
    early = f"issued <= {UNTIL + 2 * DAY}"
    assert before.query(early).astype(object).equals(after.query(early).astype(object))
    assert "hourly" in set(after["horizon"])


def test_a_long_daily_record_or_a_stray_row_does_not_starve_the_hourly_model(whole):
    recent = keeping(whole, lambda series: series.start >= UNTIL - 60 * DAY)
    assert Split.of(replacing(recent, daily=by_day(whole), nwp={}), UNTIL).validation > UNTIL - 30 * DAY
    ghi = whole.hourly["ghi"]
    stray = Series(np.append(0, ghi.start), np.append(99, ghi.value), np.append(HOUR, ghi.available_at))
    assert len(np.unique(training_issue_times(replacing(whole, hourly={"ghi": stray}), 0, UNTIL).issued)) >= 300 * 24


def test_a_retired_source_s_delay_does_not_hold_back_later_days(whole):
    once_slow = replacing(whole, hourly={"ghi": replace(whole.hourly["ghi"], delay=5 * DAY)})
    assert daily_totals(once_slow, UNTIL).equals(daily_totals(whole, UNTIL))


def test_a_working_sensor_is_fresh_in_the_polar_night_and_its_dark_days_are_not_held_out():
    now = parse_time("2023-12-21")
    north = history(150, Site("north", 70, 20, 0, "Europe/Oslo"), now - 150 * DAY, nwp=False)
    assert build(north, FeatureSpec(), IssueTimes.at(np.array([now])), [DAILY])[DAILY].periods.fresh.all()
    assert Split.of(north, now).holdout < parse_time("2023-11-15")


def test_an_operator_s_variable_cannot_take_the_name_of_an_input(whole):
    seen = replacing(whole, hourly={**whole.hourly, "clear_sky": whole.hourly["relative_humidity"]})
    features = build(seen, choose_inputs(seen, UNTIL), IssueTimes.at(np.array([UNTIL])), [HOURLY])[HOURLY]
    assert len(set(features.names)) == len(features.names)
    assert "[clear_sky]" in features.names


def test_calibration_in_another_format_starts_afresh():
    assert Tracker.from_json(Tracker("v1", 5).to_json()).learnt == 5
    assert Tracker.from_json('{"format": 2, "learnt": 5}').learnt == 0
