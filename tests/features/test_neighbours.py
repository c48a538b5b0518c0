from dataclasses import replace

import numpy as np
import pytest

from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.horizon import HOURLY
from forecaster.decomposition.settings import MemdSettings
from forecaster.ensemble.drafting import draft
from forecaster.ensemble.forecasting import finish
from forecaster.estimation.explanation import explain
from forecaster.features.build import IssueTimes, build
from forecaster.features.past import LOOKBACK
from forecaster.features.spec import choose_inputs
from forecaster.features.truth import observed
from forecaster.training.train import train
from tests.features.test_build import assert_same, at
from tests.support.members import ONE_NETWORK
from tests.support.network import changed, network
from tests.support.weather import FIRST, keeping

NOW = FIRST + 150 * DAY
SETTINGS = TrainingSettings(memd="off", **ONE_NETWORK)
WHOLE = network(180)
ALONE = replace(WHOLE, neighbours=())
ISSUES = np.arange(NOW, NOW + 28 * DAY, HOUR)


def next_hour_error(model, history, issued=ISSUES):
    table = finish(model, history, {HOURLY: draft(model, history, issued, issued[:0])[HOURLY]})
    rows = table[(table["lead"] == 1) & (table["clear_sky"] > 100)]
    return np.sqrt(np.mean((rows["mean"] - observed(WHOLE, rows, NOW + 30 * DAY)) ** 2))


def with_each(change):
    return replace(WHOLE, neighbours=tuple(map(change, WHOLE.neighbours)))


@pytest.fixture(scope="module")
def model():
    return train(WHOLE, NOW, SETTINGS, "quick")


@pytest.fixture(scope="module")
def error_alone():
    return next_hour_error(train(ALONE, NOW, SETTINGS, "quick"), ALONE)


def test_clouds_upwind_are_seen_coming(model, error_alone):
    assert next_hour_error(model, WHOLE) < 0.6 * error_alone


@pytest.mark.parametrize(
    "history",
    [
        with_each(lambda station: changed(station, until=NOW - 20 * DAY)),
        with_each(lambda station: changed(station, delay=HOUR)),
        with_each(lambda station: changed(station, gain=0.7)),
        replace(WHOLE, neighbours=(changed(WHOLE.neighbours[0], 0.3, NOW - 5 * DAY), *WHOLE.neighbours[1:])),
        replace(WHOLE, neighbours=WHOLE.neighbours[1::2]),
        ALONE,
    ],
    ids=["dead", "late", "miscalibrated", "one-fouled", "half-gone", "removed"],
)
def test_neighbours_that_fail_leave_the_forecast_about_as_good_as_none(model, error_alone, history):
    assert next_hour_error(model, history) < 1.06 * error_alone


def test_neighbours_carry_the_first_hours_while_the_sensor_is_silent(model):
    silent = changed(WHOLE, until=NOW)
    issued = ISSUES[24:240]
    without = next_hour_error(model, replace(silent, neighbours=()), issued)
    assert next_hour_error(model, silent, issued) < 0.7 * without


def test_an_issue_sees_only_what_each_neighbour_had_sent_by_then():
    delays = iter([0, 600, 2 * HOUR, 0, 9 * DAY])
    whole = with_each(lambda station: changed(station, delay=next(delays)))
    spec = replace(choose_inputs(whole, NOW), memd=MemdSettings())
    batch = build(whole, spec, IssueTimes.hourly(NOW, NOW + 9 * DAY), [HOURLY])[HOURLY]
    assert spec.station_channels == 3 and np.isfinite(batch.column("neighbours:index_upwind")).any()
    for time in NOW + HOUR * np.array([0, 17, 42, 100, 211]):

        def arrived(station, time=time):
            return keeping(station, lambda s: (s.available_at <= time) & (s.start >= time - LOOKBACK))

        seen = replace(arrived(whole), neighbours=tuple(map(arrived, whole.neighbours)))
        assert_same(at(seen, time, HOURLY, spec), batch.take(batch.periods.issued == time))


def test_inputs_do_not_depend_on_the_neighbours_names_or_order():
    spec, time = choose_inputs(WHOLE, NOW), NOW + 18 * HOUR
    renamed = with_each(lambda station: replace(station, site=replace(station.site, name="x")))
    spec = replace(spec, station_channels=0)
    assert_same(
        at(WHOLE, time, HOURLY, spec), at(replace(WHOLE, neighbours=renamed.neighbours[::-1]), time, HOURLY, spec)
    )


def test_a_buoy_without_radiation_gives_its_weather():
    buoys = with_each(
        lambda s: replace(s, series={"hourly": {name: s.hourly[name] for name in s.hourly.keys() - {"ghi"}}})
    )
    spec = choose_inputs(buoys, NOW)
    rows = build(buoys, spec, IssueTimes.at(ISSUES[:200]), [HOURLY])[HOURLY]
    rows = rows.take(rows.periods.step == 1)
    humidity = WHOLE.hourly["relative_humidity"]
    coming = np.diff(humidity.value, prepend=0)[np.searchsorted(humidity.start, rows.periods.start)]
    assert spec.station_channels == 0
    assert np.corrcoef(rows.column("neighbours:humidity_upwind"), coming)[0, 1] > 0.5


def test_explain_finds_the_neighbour_upwind():
    best, *others = explain(WHOLE, NOW, "1h", "univariate", 0).neighbours
    assert (best.name, round(best.km), round(best.bearing)) == ("west", 30, 270)
    assert best.alone > 0.5 and best.unique > 0.1
    assert next(each for each in others if each.name == "east").alone < 0.02
