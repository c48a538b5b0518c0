from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from forecaster.core.calendar import to_datetimes, to_seconds
from forecaster.core.clock import DAY, HOUR, MINUTE, parse_time
from forecaster.core.site import Site
from forecaster.ingest.quality.sun_check import check
from forecaster.sources.hints import Hints
from forecaster.sources.services import ndbc
from tests.support.feeds import JUNE, cloudy, farm, rows

PENN_STATE = Site("penn-state", 40.72012, -77.93085, 376, "America/New_York")


@pytest.fixture(scope="module")
def year(data):
    frame = pd.read_csv(data / "benchmarks/penn-state/observed.csv", parse_dates=["time"])[:8760]
    end = to_seconds(frame["time"])
    return pd.DataFrame({"start": end - HOUR, "end": end, "ghi": frame["ghi"]})


def moved(frame, seconds):
    return frame.assign(start=frame["start"] + seconds, end=frame["end"] + seconds)


def said(frame, site=PENN_STATE):
    [finding] = check(frame, site)
    return f"{finding.problem}: {finding.cure}"


def test_sound_data_of_any_length_passes(year):
    for days in (2, 9, 31, 365):
        for first in range(0, 8760, max(days * 24, 1500)):
            assert check(year[first : first + days * 24], PENN_STATE) == []


@pytest.mark.parametrize(
    ("seconds", "cure"),
    [
        (HOUR, 'a later point of the interval, so try "end"'),
        (-30 * MINUTE, 'an earlier point of the interval, so try "start"'),
        (-4 * HOUR, 'the stamps are local time: set the source\'s `timezone` to "America/New_York"'),
        (4 * HOUR, 'the stamps are UTC: set the source\'s `timezone` to "UTC"'),
        (2 * HOUR, "2 h further east"),
    ],
)
def test_a_wrong_label_or_zone(year, seconds, cure):
    assert cure in said(moved(year[4000:4700], seconds))


def test_a_wrong_sign(year):
    assert "try -77.93" in said(year[:700], replace(PENN_STATE, longitude=77.93085))
    assert "set `latitude` to 40.72" in said(year, replace(PENN_STATE, latitude=-40.72012))


@pytest.mark.parametrize(("factor", "unit"), [(1e-3, "kW/m²"), (3.6, "kJ/m²"), (0.36, "J/cm²"), (0.0036, "MJ/m²")])
def test_a_wrong_unit(year, factor, unit):
    assert f'ghi = "{unit}"' in said(year[3000:3800].assign(ghi=year["ghi"] * factor))


def test_daily_totals_taken_for_watts():
    assert 'ghi = "MJ/m²"' in said(rows(last=JUNE + 40 * DAY, every=DAY, index=0.9 * 0.0864), farm().site)


def test_a_clock_that_slips(year):
    text = said(moved(year, np.where(year["end"] > parse_time("2017-11-01"), 45 * MINUTE, 0)))
    assert "clock has slipped" in text
    assert "2017-11-01 and 2017-12-31" in text


def test_daylight_saving_that_was_not_declared(year):
    summer = year["end"].between(parse_time("2017-03-12T07:00"), parse_time("2017-11-05T06:00"))
    assert "follows daylight saving" in said(moved(year, summer * HOUR))


@pytest.mark.parametrize(("azimuth", "facing"), [(180, "south"), (270, "west")])
def test_a_tilted_sensor(year, azimuth, facing):
    times = to_datetimes(year["end"].to_numpy() - HOUR // 2)
    position = pvlib.solarposition.get_solarposition(times, PENN_STATE.latitude, PENN_STATE.longitude)
    ghi = pd.Series(year["ghi"].to_numpy(), times)
    split = pvlib.irradiance.erbs(ghi, position["zenith"], times)
    sky = position["zenith"], position["azimuth"], split["dni"], ghi, split["dhi"]
    plane = pvlib.irradiance.get_total_irradiance(30, azimuth, *sky)["poa_global"]
    assert f"° to the {facing}:" in said(year.assign(ghi=plane.to_numpy()))


def test_bright_dawns_over_a_lake_are_not_a_tilt(data):
    [buoy] = ndbc.read_file(data / "formats/ndbc/45027.srad", Hints())
    july = buoy.frame[buoy.frame["end"] >= parse_time("2018-06-27")]
    assert check(july, Site("buoy", 46.86, -91.93, 0, "America/Chicago")) == []


def test_one_day_of_minutes_is_enough_for_a_wrong_zone():
    day = cloudy(rows(last=JUNE + DAY, every=MINUTE))
    assert check(day, farm().site) == []
    assert "7 h ahead of the sun" in said(moved(day, -7 * HOUR), farm().site)


def test_too_little_to_judge_gives_no_finding():
    site, december = farm().site, parse_time("2021-12-01")
    assert check(rows().drop(columns="ghi"), site) == check(rows().assign(ghi=np.nan), site) == []
    assert check(rows()[:1], site) == check(rows(JUNE - 3 * HOUR, JUNE + 3 * HOUR), site) == []
    assert check(rows(december, december + 30 * DAY, index=0), replace(site, latitude=80.0)) == []
