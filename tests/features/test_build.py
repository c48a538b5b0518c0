from dataclasses import fields, replace
from unittest import mock

import numpy as np
import pytest

from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import History
from forecaster.core.horizon import DAILY, HORIZONS, HOURLY, MONTHLY
from forecaster.core.site import Site
from forecaster.decomposition import memd
from forecaster.decomposition.settings import MemdSettings
from forecaster.ensemble.drafting import draft
from forecaster.ensemble.forecasting import finish
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes, build
from forecaster.features.examples import examples, training_issue_times
from forecaster.features.modes import ModeCache
from forecaster.features.past import LOOKBACK
from forecaster.features.spec import FeatureSpec, choose_inputs
from forecaster.features.truth import observed_watts
from tests.support.weather import CHICAGO, FIRST, daily_totals, history, keeping, replacing


def at(whole, time, horizon, spec=None):
    return build(whole, spec or FeatureSpec(), IssueTimes.at(np.array([time])), [horizon])[horizon]


def assert_same(one, other):
    assert one.names == other.names
    np.testing.assert_allclose(one.matrix(), other.matrix(), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(one.modes[one.window], other.modes[other.window], atol=1e-5)
    for field in fields(one.periods):
        np.testing.assert_allclose(getattr(one.periods, field.name), getattr(other.periods, field.name), rtol=1e-6)


@pytest.mark.parametrize("delay", [0, 90 * 60])
def test_one_issue_from_what_had_arrived_equals_its_rows_in_a_batch_from_everything(delay):
    random = np.random.default_rng(0)
    outage = FIRST + 150 * DAY
    gappy = keeping(
        history(200, delay=delay),
        lambda series: (random.random(len(series.start)) > 0.03) & ~((series.start - outage) // (4 * DAY) == 0),
        lambda runs: runs.run_time // DAY % 7 > 0,
    )
    spec = replace(choose_inputs(gappy, outage), memd=MemdSettings())
    batch = build(gappy, spec, IssueTimes.hourly(FIRST + 110 * DAY, FIRST + 190 * DAY), HORIZONS.values())
    times = [*(FIRST + HOUR * random.integers(110 * 24, 190 * 24, 8)), outage + 2 * DAY, outage + 4 * DAY + 18 * HOUR]
    for time in times:
        arrived = keeping(
            gappy,
            lambda series, time=time: (series.available_at <= time) & (series.start >= time - LOOKBACK),
            lambda runs, time=time: (runs.run_time + runs.delay <= time) & (runs.run_time >= time - LOOKBACK),
        )
        for horizon, rows in batch.items():
            assert_same(at(arrived, time, horizon, spec), rows.take(rows.periods.issued == time))


def test_the_hour_that_ends_at_the_issue_time_counts_unless_it_is_delayed():
    noon = FIRST + 20 * DAY + 18 * HOUR
    assert at(history(30), noon, HOURLY).periods.lag[0] == 1
    assert at(history(30, delay=60), noon, HOURLY).periods.lag[0] == 2


def test_each_hour_comes_from_the_newest_usable_run_that_has_it():
    whole = history(30)
    runs, run = whole.nwp["model"], FIRST + 20 * DAY

    def forecast_by(run_time, start):
        return runs.values["ghi"][(runs.run_time == run_time) & (runs.start == start)][0]

    def used(issued, start):
        periods = at(whole, issued, HOURLY).periods
        return (periods.nwp * periods.scale)[periods.start == start][0]

    noon = run + 18 * HOUR
    assert used(run + 7 * HOUR, noon) == pytest.approx(forecast_by(run - DAY, noon))
    assert used(run + 8 * HOUR, noon) == pytest.approx(forecast_by(run, noon))
    assert np.isnan(used(run + 7 * HOUR, noon + DAY))
    expected = forecast_by(run - DAY, noon)
    runs.values["ghi"][runs.run_time == run] = np.nan
    assert used(run + 8 * HOUR, noon) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("site", "day", "hours"),
    [
        (CHICAGO, "2023-03-12T00:00-06:00", 23),
        (CHICAGO, "2023-11-05T00:00-05:00", 25),
        (Site("adelaide", -34.9, 138.6, 50, "Australia/Adelaide"), "2023-04-02T00:00+10:30", 25),
        (Site("santiago", -33.4, -70.6, 500, "America/Santiago"), "2023-09-03T01:00-03:00", 23),
    ],
)
def test_days_are_local_and_total_their_own_hours(site, day, hours):
    start = parse_time(day)
    whole = history(6, site, start // DAY * DAY - 3 * DAY, nwp=False)
    periods = at(whole, start // HOUR * HOUR - 5 * HOUR, DAILY).periods
    assert (periods.start[1], periods.end[1]) == (start, start + hours * HOUR)
    ghi = whole.hourly["ghi"]
    expected = ghi.value[(ghi.start >= start) & (ghi.start < start + hours * HOUR)].sum() * 0.0036
    assert daily_totals(whole, start + 2 * DAY).set_index("start")["ghi"][start] == pytest.approx(expected, rel=1e-5)


def test_what_is_measured_of_today_and_this_month_is_no_longer_uncertain():
    whole, midnight = history(60, index=0.5), parse_time("2023-02-15T00:00-06:00")
    morning, noon, night = (at(whole, midnight + hours * HOUR, DAILY).periods for hours in (3, 12, 22))
    assert (morning.offset[0], night.scale[0]) == (0, 0)
    assert 0.4 < noon.scale[0] / noon.clear_sky[0] < 0.6
    month = at(whole, midnight, MONTHLY).periods
    for periods in (morning, noon, night, month):
        assert periods.offset[0] + 0.5 * periods.scale[0] == pytest.approx(0.5 * periods.clear_sky[0], rel=1e-4)
    assert 0.4 < month.scale[0] / month.clear_sky[0] < 0.6


def test_a_missing_hour_is_never_zero():
    whole, day = history(10, index=0.5), parse_time("2023-01-05T00:00-06:00")

    def total(*missing):
        gappy = keeping(whole, lambda series: ~np.isin((series.start - day) // HOUR, missing))
        return observed_watts(gappy, DAILY, np.array([day]), day + 2 * DAY)[0]

    assert total(*range(7), 8, *range(18, 24)) == pytest.approx(total(), rel=1e-5)
    assert np.isnan(total(11, 12))


def test_a_site_with_no_data_has_missing_inputs_and_whole_modes():
    features = at(History(CHICAGO), FIRST, HOURLY, FeatureSpec({"temp_air": 5.0}, nwp={"gone": ["temp_air"]}))
    assert np.isnan(features.column("index_1h_ago")).all()
    assert np.isnan(features.column("nwp1:temp_air")).all()
    assert not features.periods.fresh.any()
    assert np.isfinite(features.modes).all()


def test_training_rehearses_outages_and_leaves_out_the_night():
    whole, until = history(120), FIRST + 120 * DAY
    rows = examples(whole, choose_inputs(whole, until), training_issue_times(whole, FIRST, until), [HOURLY], until)[
        HOURLY
    ]
    periods = rows.features.periods
    assert (periods.clear_sky > 0).all()
    assert periods.end.max() <= until
    assert 0.03 < (~periods.fresh).mean() < 0.2
    assert 0.03 < np.isnan(periods.nwp[periods.step <= 24]).mean() < 0.2


def test_a_later_training_decomposes_only_the_new_windows(tmp_path):
    whole, file = history(40), tmp_path / "modes.cache"
    spec = replace(choose_inputs(whole, FIRST + 30 * DAY), memd=MemdSettings())

    def decomposed(days, spec=spec):
        cache = ModeCache(file)
        with mock.patch.object(memd, "decompose_windows", wraps=memd.decompose_windows) as spy:
            features = build(whole, spec, IssueTimes.hourly(FIRST, FIRST + days * DAY), [HOURLY], cache=cache)[HOURLY]
        cache.save()
        return sum(len(call.args[0]) for call in spy.call_args_list), features

    first, fresh = decomposed(30)
    again, cached = decomposed(30)
    assert again == 0
    assert_same(fresh, cached)
    assert 0 < decomposed(31)[0] <= 12
    assert decomposed(30, replace(spec, memd=MemdSettings(siftings=2)))[0] == first
    file.write_bytes(file.read_bytes()[:-5])
    assert decomposed(30, replace(spec, memd=MemdSettings(siftings=2)))[0] == first


def test_a_new_weather_model_serves_from_its_first_run_beside_a_dead_one():
    whole, change = history(60), FIRST + 50 * DAY
    old = keeping(whole, modelled=lambda runs: runs.run_time < change)
    new = keeping(whole, modelled=lambda runs: runs.run_time >= change).nwp["model"]
    spec, both = choose_inputs(old, change), replace(old, nwp={**old.nwp, "new": new})
    for time in (change + 9 * HOUR, change + 5 * DAY):
        assert np.isnan(at(old, time, HOURLY, spec).periods.nwp[-1])
        ours, unbroken = (at(each, time, HOURLY, spec) for each in (both, whole))
        assert np.isfinite(ours.periods.nwp[:30]).all()
        np.testing.assert_array_equal(ours.column("nwp1:index")[-12:], unbroken.column("nwp1:index")[-12:])


def test_of_too_many_predictors_the_telling_ones_are_kept_and_the_others_named():
    whole, random = history(30), np.random.default_rng(0)
    humidity, runs = whole.hourly["relative_humidity"], whole.nwp["model"]
    noise = {f"a{n}": replace(humidity, value=random.normal(size=len(humidity.start))) for n in range(14)}
    modelled = {f"a{n}": random.normal(size=len(runs.start)) for n in range(14)} | {"z_light": runs.values["ghi"]}
    crowded = replacing(
        whole, hourly={**whole.hourly, **noise, "z_haze": humidity}, nwp={"model": replace(runs, values=modelled)}
    )
    spec = choose_inputs(crowded, FIRST + 30 * DAY)
    assert list(spec.hourly)[:2] == ["relative_humidity", "z_haze"]
    assert spec.nwp["model"][0] == "z_light"
    assert [name.rstrip("0123456789") for name in spec.left_out] == ["a"] * 4 + ["model:a"] * 3


@pytest.mark.parametrize("day", [0, 171])
def test_no_quantile_of_an_hour_is_above_the_top_of_the_atmosphere(day):
    desert, times = Site("desert", 36.6, -116.0, 1007, "Etc/GMT+8"), np.array([FIRST + (day + 15) * DAY + 18 * HOUR])
    whole, model = history(16, desert, FIRST + day * DAY, nwp=False, index=1.05), Model(desert)
    hours = finish(model, whole, draft(model, whole, times, times)).query("horizon == 'hourly'")
    top = sun.over(desert, hours["start"].to_numpy(), hours["end"].to_numpy()).extraterrestrial
    assert (hours["q99"] <= top.clip(5) + 0.01).all()
    assert (hours["q99"] > hours["clear_sky"])[top > 300].all()
