from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecaster.config import load_config
from forecaster.core.calendar import to_seconds
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import History, Runs, Series
from forecaster.monitoring import drift, drift_inputs, drift_sensor
from forecaster.monitoring.drift import Check, Daily
from tests.support.versions import PLACE
from tests.support.weather import replacing

YEAR = range(parse_time("2023-01-01") // DAY, parse_time("2024-01-01") // DAY)


def real(data, name):
    folder = data / "benchmarks" / name
    frame = pd.read_csv(folder / "observed.csv", index_col="time")
    frame.index = to_seconds(pd.to_datetime(frame.index))
    known = {name: frame[name].dropna() for name in frame}
    hourly = {n: Series(v.index.to_numpy() - HOUR, v.to_numpy(float), v.index.to_numpy()) for n, v in known.items()}
    return History(load_config(folder / "site.toml").sites[0].site, {"hourly": hourly})


def raised(check, days):
    states, alarms = [], []
    for day in days:
        states = drift.advance(states, check(day), day * DAY)
        alarms += [state for state in states if state.since == day * DAY]
    return alarms


@pytest.mark.parametrize("name", ["de-bilt", "tucson"])
def test_a_clean_year_is_quiet(data, name):
    history = real(data, name)
    clear, inputs = drift_sensor.clear_days(history), drift_inputs.daily_inputs(history)
    assert drift_sensor.check(clear, YEAR[160])
    assert len(drift_inputs.check(inputs, YEAR[160])) >= 3
    assert len(raised(lambda day: drift_sensor.check(clear, day) + drift_inputs.check(inputs, day), YEAR)) <= 2


@pytest.mark.parametrize(("gain", "within"), [(0.9, 14), (1.1, 28)])
def test_a_change_of_gain_is_caught_in_every_season(data, gain, within):
    history = real(data, "tucson")
    ghi = history.hourly["ghi"]
    for first in YEAR[10::90]:
        faulty = replace(ghi, value=ghi.value * np.where(ghi.start >= first * DAY, gain, 1))
        clear = drift_sensor.clear_days(replacing(history, hourly={"ghi": faulty}))
        (alarm,) = raised(lambda day, clear=clear: drift_sensor.check(clear, day), range(first - 5, first + within + 1))
        assert alarm.since > first * DAY
        assert ("reads -" if gain < 1 else "reads +") in alarm.detail


def test_a_new_site_is_compared_with_its_first_months():
    days = np.arange(100)
    clear = Daily(days, np.where(days < 80, 1.0, 0.88))
    assert [alarm.since // DAY for alarm in raised(lambda day: drift_sensor.check(clear, day), days)] == [84]


def seasonal(years):
    days = np.arange(365 * years)
    return days, 10 * np.cos(2 * np.pi * days / 365.25) + np.random.default_rng(0).normal(size=len(days))


def test_winter_is_no_alarm_and_a_shift_is_one_alarm_that_ends_within_a_year():
    days, values = seasonal(6)
    inputs = {"temp_air": Daily(days, values + 15 * (days >= 1200)), "snow": Daily(days, np.zeros(len(days)))}
    (alarm,) = raised(lambda day: drift_inputs.check(inputs, day), days)
    assert (alarm.subject, 1200 < alarm.since // DAY <= 1221) == ("temp_air", True)
    assert drift_inputs.check(inputs, 1600)[0].score < drift.CLEARS_BELOW


@pytest.mark.parametrize(("fell", "alarms"), [(1560, 1), (1100, 0)])
def test_a_low_season_last_year_excuses_only_a_sensor_that_has_been_low_since(fell, alarms):
    days = np.arange(1600)
    last_year = np.where((days > 1150) & (days < 1250), 0.95, 1)
    clear = Daily(days, np.where(days >= fell, 0.9, last_year))
    assert len(raised(lambda day: drift_sensor.check(clear, day), range(1540, 1574))) == alarms


def test_last_years_fault_is_no_alarm_this_year():
    days, values = seasonal(4)
    inputs = {"temp_air": Daily(days, values + 30 * ((days >= 800) & (days < 900)))}
    assert not raised(lambda day: drift_inputs.check(inputs, day), days[1000:])


def test_weather_models_are_inputs_and_directions_are_not():
    start = HOUR * np.arange(7, 55)
    runs = Runs(np.zeros(48, np.int64), start, {"ghi": np.repeat([1.0, 3.0], 24), "wind_direction": np.ones(48)}, 0)
    inputs = drift_inputs.daily_inputs(History(PLACE, nwp={"gfs": runs}))
    assert {name: series.value.tolist() for name, series in inputs.items()} == {"gfs.ghi": [1.0, 3.0]}


def test_an_alarm_does_not_flicker_and_outlasts_cloudy_weeks():
    states, standing = [], []
    for day, score in [(1, 0.9), (2, 1.1), (3, 0.7), (40, None), (41, 0.5), (42, 1.0), (200, None)]:
        states = drift.advance(states, [] if score is None else [Check("sensor", "ghi", score, "")], day * DAY)
        standing.append([state.since // DAY for state in states if state.since])
    assert standing == [[], [2], [2], [2], [], [42], []]
