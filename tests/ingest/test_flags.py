import numpy as np
import pytest

from forecaster.config import load_config
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, MINUTE, iso, parse_time
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.store.observations import flag_counts
from tests.support.feeds import JUNE, LATER, NOON, cloudy, farm, feed, history_of, rows, scratch_store, series

SITE = farm()


@pytest.fixture
def store(tmp_path):
    with scratch_store(tmp_path) as store:
        yield store


def spoilt(frame, first, values, variable="ghi"):
    frame = frame.copy()
    frame.loc[frame.index[frame["start"] >= first][: len(values)], variable] = values
    return frame


@pytest.mark.parametrize(
    ("flag", "first", "values"),
    [
        ("limits", NOON, [1700.0]),
        ("limits", NOON, [-80.0]),
        ("spike", NOON, [1330.0]),
        ("stuck", NOON - 3 * HOUR, [412.5] * 4),
        ("interpolated", NOON - 5 * HOUR, np.linspace(201, 644, 6).round(1)),
        ("night_offset", JUNE + DAY, [60.0]),
        ("covered", NOON - 2 * HOUR, [0.0, 0.4, 0.0]),
    ],
)
def test_a_fault_is_flagged_left_out_and_still_stored(store, flag, first, values):
    last = first + (len(values) - 1) * HOUR
    feed(store, SITE, spoilt(cloudy(rows()), first, values))
    assert flag_counts(store, "farm", JUNE) == {flag: 1}
    assert flag_counts(store, "farm", last + 1) == {}
    assert last not in load_history(store, SITE).hourly["ghi"].start
    assert series(load_history(store, farm(quality={"ignore": [flag]})).hourly["ghi"])[last] == values[-1]


def test_an_hour_with_too_few_samples_is_flagged(store):
    frame = rows(every=MINUTE)
    feed(store, SITE, frame[~frame["start"].between(NOON, NOON + 40 * MINUTE)])
    assert flag_counts(store, "farm", JUNE) == {"sparse": 1}


def test_an_offset_all_night_takes_the_day_with_it_and_a_small_one_takes_nothing():
    assert NOON + DAY not in history_of(SITE, rows().eval("ghi = ghi + 60")).hourly["ghi"].start
    assert len(history_of(SITE, rows().eval("ghi = ghi - 9")).hourly["ghi"].start) == 48


def test_weather_that_is_stuck_or_jumps_is_left_out():
    frame = rows(temp_air=np.random.default_rng(0).normal(15, 2, 48), relative_humidity=100.0)
    frame = spoilt(spoilt(frame, NOON, [55.0], "temp_air"), JUNE + DAY, [7.0] * 24, "temp_air")
    hourly = history_of(SITE, frame).hourly
    assert sorted(set(frame["start"]) - set(hourly["temp_air"].start)) == [NOON, *frame["start"][-7:]]
    assert len(hourly["relative_humidity"].start) == 48


def test_a_day_brighter_than_space_is_left_out():
    assert history_of(SITE, rows(every=DAY).assign(ghi=[340.0, 520.0])).daily["ghi"].value.tolist() == [340.0]


@pytest.mark.parametrize(("temperature", "covered"), [(-4.0, True), (9.0, False)])
def test_days_of_darkness_are_snow_only_in_frost(store, temperature, covered):
    frame = cloudy(rows(JUNE - 90 * DAY, JUNE - 86 * DAY, index=0.1))
    feed(store, SITE, frame.assign(temp_air=temperature + np.sin(frame.index)))
    assert ("covered" in flag_counts(store, "farm", 0)) == covered


def test_weeks_of_dim_clear_days_are_dirt_but_weeks_of_overcast_are_not(store):
    month = rows(last=JUNE + 30 * DAY, index=1.0)
    overcast = month["ghi"] * np.random.default_rng(0).uniform(0.05, 0.6, len(month))
    feed(store, SITE, month.assign(ghi=overcast))
    assert "covered" not in flag_counts(store, "farm", 0)
    feed(store, SITE, month.eval("ghi = 0.65 * ghi"))
    assert flag_counts(store, "farm", 0)["covered"] > 200


class TestExclusions:
    def test_one_applies_without_an_ingest_and_only_to_what_it_names(self, store):
        feed(store, SITE, rows(wind_speed=2.0))
        period = {"from": iso(NOON + 30 * MINUTE), "until": iso(NOON + 2 * HOUR), "variables": ["ghi"]}
        site = farm(quality={"exclude": [period]})
        hourly = load_history(store, site).hourly
        assert sorted(set(hourly["wind_speed"].start) - set(hourly["ghi"].start)) == [NOON, NOON + HOUR]
        feed(store, site, {})
        assert flag_counts(store, "farm", 0) == {"excluded": 2}

    def test_a_backup_fills_one_in(self):
        site = farm(
            {}, {"name": "spare", "backup": True}, quality={"exclude": [{"from": iso(NOON), "source": "table"}]}
        )
        ghi = series(history_of(site, rows(), rows(index=0.75)).hourly["ghi"])
        assert ghi.tolist() == [*rows()["ghi"][:12], *rows(index=0.75)["ghi"][12:]]

    def test_one_that_ends_before_it_begins_is_refused(self):
        with pytest.raises(ValueError, match="give the next day as `until`"):
            farm(quality={"exclude": [{"from": "2021-06-01", "until": "2021-06-01"}]})

    def test_a_misspelt_source_is_refused(self):
        with pytest.raises(ValueError, match="'tabel'; use one of table"):
            farm(quality={"exclude": [{"from": "2021-06-01", "source": "tabel"}]}).quality.check_sources(["table"])


class TestSecondPyranometer:
    PAIR = farm({"name": "spare", "backup": True}, {"name": "main"})

    def test_it_fills_in_only_once_the_first_was_due(self):
        site = farm({"delay": "2h"}, {"name": "spare", "backup": True})
        ghi = history_of(site, spoilt(rows(), NOON, [np.nan]), rows(index=0.75)).hourly["ghi"]
        assert (ghi.value[12], ghi.available_at[12]) == (rows(index=0.75)["ghi"][12], NOON + 3 * HOUR)
        assert ghi.value[13] == rows()["ghi"][13]

    def test_a_slow_source_of_other_variables_holds_nothing_back(self):
        site = farm({"delay": "1d"}, {"name": "mast"})
        ghi = history_of(site, rows(wind_speed=2.0).drop(columns="ghi"), rows()).hourly["ghi"]
        assert set(ghi.available_at - ghi.start) == {HOUR}

    @pytest.mark.parametrize(
        ("main", "spare", "believed", "flagged"),
        [
            (700.0, 730.0, 700.0, False),
            (200.0, 730.0, 730.0, True),
            (700.0, 200.0, 700.0, True),
            (700.0, 1200.0, 700.0, True),
        ],
    )
    def test_of_two_that_disagree_the_likelier_counts(self, store, main, spare, believed, flagged):
        feed(store, self.PAIR, spoilt(rows(), NOON, [spare]), spoilt(rows(), NOON, [main]))
        assert series(load_history(store, self.PAIR).hourly["ghi"])[NOON] == believed
        assert flag_counts(store, "farm", 0) == ({"disagreement": 1} if flagged else {})


def real_hours(data, store, name):
    """Return a real site's measured hours, whether each is daytime, and whether it is usable."""
    site = load_config(data / "benchmarks" / name / "site.toml").sites[0]
    ingest(store, site, LATER)
    checks = ["limits", "stuck", "interpolated", "spike", "night_offset", "covered", "anomaly"]
    ghi = series(
        load_history(store, site.model_copy(update={"quality": farm(quality={"ignore": checks}).quality})).hourly["ghi"]
    )
    start = ghi.index.to_numpy()
    daytime = sun.over(site.site, start, start + HOUR).cos_zenith > np.cos(np.radians(85))
    return ghi, daytime, np.isin(start, load_history(store, site).hourly["ghi"].start)


@pytest.mark.parametrize("name", ["de-bilt", "desert-rock"])
def test_real_weather_is_left_alone(data, store, name):
    _, daytime, usable = real_hours(data, store, name)
    assert 0.99 < usable[daytime].mean() < 1


def test_a_real_pyranometer_that_shines_at_night_is_caught(data, store):
    ghi, daytime, usable = real_hours(data, store, "morada-nova")
    shining = ~daytime & (ghi > 200)
    assert shining.sum() > 50
    assert not usable[shining].any()
    assert usable[ghi.index < parse_time("2023-01-01")].mean() > 0.99
