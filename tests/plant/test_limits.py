import os
import pickle
import re
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from forecaster.config import Config
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.ingest.check import check_all
from forecaster.pipeline.status import site_status
from forecaster.plant.chain import ac_power, poa_global
from forecaster.plant.limits import Period, limits_of
from forecaster.plant.power import power_forecasts
from forecaster.store.database import Store
from tests.plant.test_power import JUNE, VALUES, farm, quarter_hours
from tests.support.forecast_tables import table

NOON = JUNE + 12 * HOUR
EAST, WEST = {"dc_kw": 800, "tilt": 30, "azimuth": 90}, {"dc_kw": 500, "tilt": 20, "azimuth": 270}
HEADER = "from,until,availability,export_kw\n"
ROW = "2023-06-20 12:00,2023-06-20 14:00"


def clear_day(site, chain=ac_power):
    times = quarter_hours(JUNE, 1)
    return chain(site.site, site.plant, times, sun.at_instants(site.site, times).ghi_clear)


def with_table(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return farm(tilt=30, limits_file=path)


def test_arrays_add_up_behind_one_inverter_and_the_first_is_the_sensor_s_plane():
    both = farm(arrays=[EAST, WEST], ac_kw=2000)
    apart = [farm(**array, ac_kw=2000 * array["dc_kw"] / 1300) for array in (EAST, WEST)]
    assert clear_day(both) == pytest.approx(sum(map(clear_day, apart)), abs=5)
    assert (clear_day(both, poa_global) == clear_day(apart[0], poa_global)).all()
    assert clear_day(farm(arrays=[EAST, WEST], ac_kw=600)).max() == pytest.approx(600)
    assert (clear_day(farm(arrays=[EAST], dc_kw=800)) == clear_day(farm(**EAST))).all()
    summed = type(both.plant)(ac_kw=2000, arrays=[EAST, WEST])
    assert summed.dc_kw == 1300
    assert hash(summed) == hash(both.plant)


def test_a_permanent_export_limit_clips():
    assert (clear_day(farm(tilt=30, export_kw=700)) == clear_day(farm(tilt=30)).clip(max=700)).all()


def test_limits_are_weighted_by_time_and_the_lowest_counts():
    periods = [
        {"from": "2023-06-20 12:00", "until": "2023-06-20 14:00", "availability": 0.5},
        {"from": "2023-06-20T18:30Z", "until": "2023-06-20T20:00Z", "availability": 0.2, "export_kw": 400},
        {"from": "2023-06-21", "export_kw": 0},
    ]
    limits = limits_of(farm(tilt=30, limits=periods))
    start = NOON + HOUR * np.array([-1, 0, 1, 2, 3, 12, 9000])
    availability, export_kw = limits.over(start, start + HOUR)
    assert availability == pytest.approx([1, 0.5, 0.35, 0.2, 1, 1, 1])
    assert export_kw.tolist() == [np.inf, np.inf, 700, 400, np.inf, 0, 0]
    assert limits.over(start, start)[0].tolist() == [1, 0.5, 0.5, 0.2, 1, 1, 1]
    assert hash(pickle.loads(pickle.dumps(limits))) == hash(limits)


def test_a_local_time_that_comes_twice_gives_the_longer_period():
    period = {"from": "2023-11-05 01:15", "until": "2023-11-05 01:45", "availability": 0}
    ((start, end, *_),) = limits_of(farm(tilt=30, limits=[period])).periods
    assert (start, end) == (parse_time("2023-11-05T06:15Z"), parse_time("2023-11-05T07:45Z"))


def test_hours_and_days_respect_the_limits():
    periods = [
        {"from": "2023-06-20 12:00", "until": "2023-06-20 13:00", "export_kw": 100},
        {"from": "2023-06-21", "until": "2023-06-22", "availability": 0.5},
        {"from": "2023-06-22", "until": "2023-06-23", "availability": 0},
    ]
    radiation = table(farm(tilt=30).site, JUNE, ["hourly", "daily"], index=(0.8, 1))
    free, held = (power_forecasts(farm(tilt=30, limits=each), radiation)[VALUES].to_numpy() for each in ([], periods))
    assert (held[12] == 100).all()
    assert (held[:12] == free[:12]).all()
    assert held[24:48] == pytest.approx(free[24:48] / 2, abs=0.001)
    assert free[48, 0] - held[48, 0] == pytest.approx(free[12, 0] - 100, rel=0.05)
    assert held[49:52] == pytest.approx(free[49:52] * [[0.5], [0], [1]], abs=0.001)


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}{ROW},0.5,1500.5",
        f'{HEADER}6/20/2023 12:00,2023/6/20 14:00,0.5,"1,500.5"',
        "from;until;availability;export_kw\n20.06.2023 12:00;20/06/2023 14:00:00;0,5;1.500,5",
        f'\ufeffLog\r\n\r\nFrom, Until, Availability, Export (kW), Note\r\n# a "note\r\n{ROW},50%,1500.5,a\r\n,,\r\n',
        f"Grund;from;until;availability;export_kw\nPrüfung;{ROW.replace(',', ';')};0,5;1500,5".encode("cp1252"),
        f"{HEADER}2023-06-20T17:00Z,2023-06-20T21:00+02:00,.5,1500.5\n".replace(",", "\t").encode("utf-16"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    limits = limits_of(with_table(tmp_path / "limits.csv", content))
    assert (limits.fault, limits.periods) == (None, (Period(NOON, NOON + 2 * HOUR, 0.5, 1500.5),))


def test_a_workbook_is_read_and_a_formula_without_a_value_is_no_empty_cell(tmp_path):
    book, site = openpyxl.Workbook(), farm(tilt=30, limits_file=tmp_path / "limits.xlsx")
    book.active.append(["notes"])
    sheet = book.create_sheet()
    sheet.append(HEADER.strip().split(","))
    sheet.append([datetime(2023, 6, 20, 12), datetime(2023, 6, 21).date(), 0.25])  # noqa: DTZ001
    book.save(site.plant.limits_file)
    assert limits_of(site).periods == (Period(NOON, JUNE + DAY, 0.25, np.inf),)
    sheet["D2"] = "=2*300"
    book.save(site.plant.limits_file)
    assert "row 2: export_kw: '=2*300' is not a number" in limits_of(site).fault


def test_an_edit_counts_even_if_it_keeps_the_file_s_size_and_time(tmp_path):
    for availability in (0.5, 0.7):
        site = with_table(tmp_path / "limits.csv", f"{HEADER}{ROW},{availability},")
        os.utime(site.plant.limits_file, (0, 0))
        assert limits_of(site).periods[0].availability == availability


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "has no row of headings"),
        (b"PK\x03\x04 half a workbook", "is not a readable"),
        (f"{HEADER}{ROW},50,", "row 2: availability: should be less than or equal to 1"),
        (f"{HEADER}{ROW},0,5,100", "row 2: has 5 values"),
        (f'{HEADER}{ROW},,"1,500"', "row 2: export_kw: '1,500' may be thousands"),
        (f"{HEADER}{ROW},,5 MW", "row 2: export_kw: '5 MW' is not a number"),
        (f"{HEADER}\n{ROW},,", "row 3: limits nothing"),
        (f"{HEADER}01/02/2023,,0,", "row 2: from: '01/02/2023' may have the day or the month first"),
        (f"{HEADER}2023-06-20,2023-06-20,0,", "row 2: `until` must be later"),
        (f"{HEADER},2023-06-20,0,", "row 2: from: is empty"),
        (f"from,until,availability,export_mw\n{ROW},1,5", "row 1: the column 'export_mw' would not be read"),
        (f"from,until,availability %\n{ROW},1", "row 1: the column 'availability %' would not be read"),
        (f"from,to,availability\n{ROW},0", "row 1: a heading is missing"),
        (f"{ROW},0,\n{HEADER}", "row 1: stands above the headings"),
    ],
)
def test_a_bad_table_is_named_and_leaves_the_settings_own_limits(tmp_path, content, cause):
    path = with_table(tmp_path / "limits.csv", content).plant.limits_file
    limits = limits_of(farm(tilt=30, limits_file=path, limits=[{"from": "2023-06-20", "availability": 0.5}]))
    assert limits.fault.startswith(f"{path}: {cause}")
    assert [period.start for period in limits.periods] == [JUNE]


def test_a_missing_table_is_a_problem_in_status_and_check(tmp_path):
    site = farm(tilt=30, limits_file=tmp_path / "limits.csv")
    config = Config(sites=[site], state_dir=tmp_path, training={"device": "cpu"})
    with Store(tmp_path) as store:
        problems = site_status(store, config, site, JUNE, daemon=False).problems
    assert any(each.topic == "settings" and "limits.csv: no such file" in each.message for each in problems)
    assert any("limits.csv: no such file" in result.text for result in check_all(config, [site], JUNE))


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"arrays": [EAST, WEST], "tilt": 5}, "`tilt` stands beside `arrays`"),
        ({"arrays": [EAST]}, "`dc_kw` is not the 800 kW of the arrays"),
        ({"arrays": [{"dc_kw": 1300}]}, "need a `tilt`"),
        ({"tilt": 5, "export_kw": 0.8}, "give both in kW"),
    ],
)
def test_bad_arrays_are_explained(plant, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        farm(**plant)
