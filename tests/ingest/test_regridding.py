import numpy as np
import pandas as pd
import pytest

from forecaster.core.clock import DAY, HOUR, MINUTE, parse_time
from tests.support.feeds import JUNE, NOON, clear, cloudy, farm, history_of, rows, series

SITE = farm()
SECOND_DAY = JUNE + DAY + HOUR * np.arange(24)


def hourly(frame, variable="ghi"):
    return history_of(SITE, frame).hourly[variable]


def test_an_aligned_hour_stays_exactly_as_it_came():
    frame = cloudy(rows(wind_direction=359.9, precipitation=0.3, soiling=1 / 3))
    history = history_of(SITE, frame)
    for variable in ("ghi", "wind_direction", "precipitation", "soiling"):
        assert history.hourly[variable].value.tolist() == frame[variable].tolist()
        assert history.hourly[variable].available_at.tolist() == frame["end"].tolist()


@pytest.mark.parametrize(
    ("offset", "every", "length", "wait"),
    [
        (0, MINUTE, MINUTE, 0),
        (30, MINUTE, MINUTE, 0),
        (0, 30 * MINUTE, 0, 0),
        (0, HOUR, 0, 0),
        (30 * MINUTE, HOUR, HOUR, 30 * MINUTE),
        (50 * MINUTE, HOUR, HOUR, 50 * MINUTE),
        (50 * MINUTE, HOUR, 0, 50 * MINUTE),
        (5 * MINUTE, 10 * MINUTE, HOUR, 5 * MINUTE),
    ],
)
def test_a_steady_clear_sky_index_survives_any_step(offset, every, length, wait):
    ghi = hourly(rows(JUNE + offset, JUNE + 3 * DAY, every, length))
    np.testing.assert_allclose(series(ghi)[SECOND_DAY], 0.8 * clear(SECOND_DAY, SECOND_DAY + HOUR), atol=1)
    assert set((ghi.available_at - ghi.start)[np.isin(ghi.start, SECOND_DAY)]) == {HOUR + wait}


@pytest.mark.parametrize(("offset", "every"), [(0, 10 * MINUTE), (50 * MINUTE, HOUR), (0, 3 * HOUR), (HOUR, 6 * HOUR)])
def test_energy_is_conserved(offset, every):
    frame = cloudy(rows(JUNE + offset, JUNE + offset + 2 * DAY, every))
    assert hourly(frame).value.sum() * HOUR == pytest.approx(frame["ghi"].sum() * every, rel=1e-6)


def test_of_running_hour_means_the_aligned_one_counts():
    frame = cloudy(rows(every=10 * MINUTE, length=HOUR))
    aligned = frame[frame["end"] % HOUR == 0]
    assert series(hourly(frame))[aligned["start"]].tolist() == aligned["ghi"].tolist()


def test_missing_rows_never_become_zero():
    frame = rows(every=MINUTE)
    gone = frame["start"].between(NOON, NOON + 105 * MINUTE) | frame["start"].between(NOON - HOUR, NOON - 50 * MINUTE)
    ghi = series(hourly(frame.assign(ghi=frame["ghi"].mask(gone))))
    assert NOON not in ghi.index
    assert NOON + HOUR not in ghi.index
    assert ghi[NOON - HOUR] == pytest.approx(0.8 * clear([NOON - HOUR], [NOON])[0], rel=1e-3)


def test_no_line_is_drawn_across_a_gap_in_instants():
    frame = rows(every=10 * MINUTE, length=0)
    assert NOON not in hourly(frame[~frame["end"].between(NOON + 1, NOON + HOUR - 1)]).start


def test_a_loggers_error_code_stays_out_of_the_mean():
    frame = rows(every=MINUTE)
    spoilt = frame.assign(ghi=frame["ghi"].mask(frame["start"] == NOON, 9999))
    assert series(hourly(spoilt))[NOON] == pytest.approx(series(hourly(frame))[NOON], rel=1e-4)


def test_an_hour_whose_tail_is_missing_is_known_when_that_was_due():
    ghi = hourly(rows(JUNE + 50 * MINUTE, NOON))
    assert (ghi.start[-1], ghi.available_at[-1]) == (NOON - HOUR, NOON + 50 * MINUTE)


def test_directions_are_averaged_round_the_circle_and_rain_is_summed():
    history = history_of(SITE, rows(every=30 * MINUTE, wind_direction=[340.0, 10.0] * 48, precipitation=0.25))
    np.testing.assert_allclose(history.hourly["wind_direction"].value, 355)
    np.testing.assert_allclose(history.hourly["precipitation"].value, 0.5)


def test_days_and_months_are_local_and_keep_their_values():
    def between(first, last, **values):
        return pd.DataFrame({"start": parse_time(first), "end": parse_time(last), **values}, index=[0])

    short_day = between("2021-03-28T00:00+01:00", "2021-03-29T00:00+02:00", ghi=150.0)
    month = between("2021-02-01", "2021-03-01", aerosol=0.26)
    history = history_of(farm({"delay": "1d"}), pd.concat([short_day, month]))
    assert series(history.daily["ghi"]).to_dict() == {parse_time("2021-03-28T00:00+01:00"): 150.0}
    assert series(history.monthly["aerosol"]).to_dict() == {parse_time("2021-02-01T00:00+01:00"): 0.26}
    assert history.monthly["aerosol"].available_at.tolist() == [parse_time("2021-03-02")]
    assert history.daily_only
    assert not history.hourly


def test_modelled_hours_end_daily_only():
    history = history_of(farm({}, {"name": "model"}), rows(every=DAY), rows(run_time=JUNE))
    assert "ghi" in history.daily
    assert not history.daily_only


def test_coarse_model_steps_become_hours_and_runs_do_not_mix():
    def run(time, index):
        means = pd.concat(
            [rows(time, time + DAY, 3 * HOUR, index=index), rows(time + DAY, time + 2 * DAY, 6 * HOUR, index=index)]
        )
        times = time + 3 * HOUR * np.arange(17)
        instants = pd.DataFrame({"start": times, "end": times, "temp_air": (times - time) / HOUR})
        return pd.concat([means, instants]).assign(run_time=time)

    runs = history_of(farm({"delay": "5h"}), pd.concat([run(JUNE + DAY, 0.4), run(JUNE, 0.9)])).nwp["table"]
    assert runs.delay == 5 * HOUR
    assert runs.run_time.tolist() == [JUNE] * 48 + [JUNE + DAY] * 48
    expected = np.repeat([0.9, 0.4], 48) * clear(runs.start, runs.start + HOUR)
    np.testing.assert_allclose(runs.values["ghi"], expected, atol=0.1)
    np.testing.assert_allclose(runs.values["temp_air"], np.tile(np.arange(48) + 0.5, 2))


def test_a_models_missing_step_leaves_only_its_own_hours_empty():
    frame = rows(last=JUNE + DAY, every=3 * HOUR, run_time=JUNE, temp_air=9.0)
    runs = history_of(SITE, frame.assign(ghi=frame["ghi"].mask(frame["start"] == NOON))).nwp["table"]
    assert runs.start[np.isnan(runs.values["ghi"])].tolist() == [NOON, NOON + HOUR, NOON + 2 * HOUR]


def test_polar_night_and_midnight_sun_both_come_through():
    site = farm(latitude=80.0)
    for month, value in (("2021-12-10", 0.0), ("2021-06-10", 200.0)):
        frame = rows(parse_time(month), parse_time(month) + DAY, 3 * HOUR).assign(ghi=value)
        ghi = history_of(site, frame).hourly["ghi"]
        assert (len(ghi.value), ghi.value.mean()) == (24, pytest.approx(value))
