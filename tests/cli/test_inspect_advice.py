"""Follow what `inspect` advises, as an operator would."""

import io
import random
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from forecaster.core.calendar import to_seconds
from forecaster.core.clock import HOUR, MINUTE
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from tests.support.inspecting import LABELS, MESA, export, inspect, logging_left_alone, place, sun_line, weather  # noqa: F401
from tests.support.tables import finished, lines

pytestmark = pytest.mark.usefixtures("logging_left_alone")
SITES = {
    MESA: "Etc/GMT+7",
    Site("b", 45.2, 11.9, 0, "Europe/Rome"): "Etc/GMT-1",
    Site("c", -33.1, 148.2, 0, "Australia/Sydney"): "Etc/GMT-10",
    Site("d", 26.9, 75.8, 0, "Asia/Kolkata"): "Asia/Kolkata",
}
# At an hour and at five minutes, no two of these are within the factor that clouds can hide.
UNITS = {HOUR: ("W/m2", "kW/m2", "kJ/m2", "J/m2"), 5 * MINUTE: ("W/m2", "kW/m2", "Wh/m2", "J/m2")}


def follow(*arguments):
    """Return the arguments at which the advice ends, and what was said on the way."""
    said = []
    for _ in range(4):
        try:
            said.append(sun_line(*arguments))
        except InputError as error:
            said.append(str(error))
            assert "(with inspect: --label)" in said[-1]
            arguments = (*arguments, "--label", "end")
            continue
        if not (advice := re.search(r"\(with inspect: (.*)\)$", said[-1])):
            return arguments, said
        arguments = (*arguments, *shlex.split(advice[1]))
    raise AssertionError(said)


@pytest.mark.parametrize("seed", range(20))
def test_the_advice_arrives_within_three_steps(tmp_path, seed):
    chance = random.Random(seed)

    def one_of(*choices):
        return chance.choice(choices)

    site, step = one_of(*SITES), one_of(HOUR, HOUR, 5 * MINUTE)
    # The last spans a change of the clocks in each zone that has one.
    first, days = one_of(("2023-06-01", 28), ("2023-11-20", 28), ("2023-02-20", 64))
    truth = weather(site, first, days, step, seed)
    zones = (site.timezone, SITES[site], "UTC")
    path = export(tmp_path / "a.csv", truth, one_of(*LABELS), one_of(*zones), one_of(*UNITS[step]))
    wrong = ("--label", one_of(*LABELS, "instant"), "--timezone", one_of(*zones, "Etc/GMT+3"))
    wrong += ("--set", f"units.ghi={one_of(*UNITS[step])}")

    arguments, said = follow(path, *place(site.latitude, site.longitude), *wrong)

    assert said[-1].startswith("no disagreement found"), said
    rows = pd.read_csv(io.StringIO(inspect(*arguments, "--csv")), parse_dates=["start", "end"])
    middle = (to_seconds(rows["start"]) + to_seconds(rows["end"])) / 2
    for third in (truth[: len(truth) // 3], truth[-len(truth) // 3 :]):
        brightest = third.nlargest(1, "ghi").iloc[0]
        [found] = middle[np.isclose(rows["ghi"], brightest["ghi"], rtol=1e-8)]
        assert abs(found - (brightest["start"] + step / 2)) <= 5 * MINUTE, said


@pytest.mark.parametrize("label", ["end", "start"])
def test_half_a_row_off_is_the_centre(tmp_path, label):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-06-01", 30, HOUR), "centre", "Etc/GMT+7")
    _, said = follow(path, *place(40.5, -108.5), "--timezone", "Etc/GMT+7", "--label", label)
    assert 'try "centre" (or "instant"' in said[0]
    assert said[1:] == ["no disagreement found at 40.5, -108.5"]


def test_a_wrong_sign_is_found(tmp_path):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-06-01", 30, HOUR))
    for wrong in ((40.5, 108.5), (-40.5, -108.5)):
        assert follow(path, *place(*wrong), "--timezone", "UTC")[1][1:] == ["no disagreement found at 40.5, -108.5"]


def test_the_advice_overrides_a_zone_in_the_heading(tmp_path):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-01-01", 10, HOUR), zone="America/Denver")
    finished(path, path.read_text().replace("time", "time (UTC)"))
    _, said = follow(path, *place(40.5, -108.5))
    assert '`timezone` to "America/Denver"' in said[0]
    assert said[1].startswith("no disagreement")


def test_no_zone_is_advised_for_stamps_that_carry_their_own(tmp_path):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-01-01", 10, HOUR), zone="America/Denver")
    finished(path, path.read_text().replace(":00,", ":00Z,"))
    [said] = follow(path, *place(40.5, -108.5))[1]
    assert 'would fit as those of "America/Denver": write the file again' in said
    assert "`timezone`" not in said


@pytest.mark.parametrize(
    ("days", "step", "unit", "said"),
    [
        (2, 10 * MINUTE, "J/cm2", "not settled: 2 days are too few to judge the unit"),
        (3, HOUR, "W/m2", "not settled: 3 days are too few to judge `label`"),
        (3, 10 * MINUTE, "W/m2", "no disagreement found at 40.5, -108.5, but 3 days are too few to show a shift"),
    ],
)
def test_too_few_days_are_not_agreement(tmp_path, days, step, unit, said):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-06-01", days, step), unit=unit)
    assert sun_line(path, *place(40.5, -108.5), "--timezone", "UTC").startswith(said)


def test_daily_maxima_are_not_offered_and_get_no_unit(tmp_path):
    header = ['"TOA5","S"', "TIMESTAMP,SlrkW_Max,SlrkW_TMx,SlrMJ_Max", "TS,kW/m^2,kW/m^2,MJ/m^2", ",Max,TMx,Max"]
    rows = [f"2014-05-{day:02} 00:00:00,0.87,2014-05-{day - 1:02} 13:30:00,0.026" for day in range(2, 31)]
    arguments = finished(tmp_path / "a.dat", lines(*header, *rows)), *place(44, -95), "--timezone", "Etc/GMT+6"
    report = inspect(*arguments)
    assert "no column can be ghi, since 'SlrkW_Max' is a maximum" in report
    assert "set `columns`" not in report
    forced = inspect(*arguments, "--set", "columns.ghi=SlrMJ_Max")
    assert "'SlrMJ_Max' is a maximum, and not each row's ghi" in forced
    assert "set units" not in forced


def test_a_step_that_makes_rows_overlap_is_named(tmp_path):
    path = export(tmp_path / "a.csv", weather(MESA, "2023-06-01", 1, 10 * MINUTE))
    assert "stamps are 600 s apart: leave out `step`" in inspect(path, "--timezone", "UTC", "--set", "step=1h")
