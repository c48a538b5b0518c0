"""Real files, against their providers' right answers and against pvlib's readers."""

from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from forecaster.config import load_config
from forecaster.core.calendar import to_seconds
from forecaster.core.errors import InputError
from forecaster.sources.registry import open_source
from tests.support.tables import read_lines, read_parts, read_table  # noqa: F401


@pytest.fixture
def tables(data):
    return data / "formats" / "tables"


def assert_same_as_benchmark(found, data, site, variables):
    """The benchmarks were made from the same networks' files by other code."""
    benchmark = pd.read_csv(data / "benchmarks" / site / "observed.csv")
    benchmark["end"] = to_seconds(pd.to_datetime(benchmark["time"]))
    both = found.frame.merge(benchmark, on="end", suffixes=("", "_there"))
    assert len(both) > 8000
    for name in variables:
        np.testing.assert_allclose(both[name], both[f"{name}_there"], atol=0.051)


def test_inmet(tables, data):
    found = read_table(tables / "INMET_*.CSV")
    assert (len(found.frame), found.rejected, set(found.seconds)) == (8784, 0, {3600})
    assert found.at("2024-06-15T15:00")["ghi"] == pytest.approx(681.25)
    assert np.isnan(found.at("2024-01-01T00:00")["ghi"])
    assert_same_as_benchmark(found, data, "brumado", ["ghi", "temp_air", "relative_humidity", "wind_speed", "pressure"])


def test_knmi(tables, data):
    found = read_table(tables / "uurgeg_260_2021-2030.zip")
    assert found.spans[0] == ("2021-01-01T00:00:00Z", "2021-01-01T01:00:00Z")
    assert (np.diff(found.frame["end"]) == 3600).all()
    assert (found.frame["wind_direction"].max(), found.frame["precipitation"].min()) == (360, 0)
    assert_same_as_benchmark(found, data, "de-bilt", ["ghi", "temp_air", "relative_humidity", "pressure"])


def test_knmi_days(read_lines):  # noqa: F811
    found = read_lines("# STN,YYYYMMDD,   TG,    Q", "  260,20240615,  152, 1728", zone="Europe/Amsterdam")
    assert found.spans == [("2024-06-14T22:00:00Z", "2024-06-15T22:00:00Z")]
    assert found.frame[["ghi", "temp_air"]].iloc[0].tolist() == pytest.approx([200, 15.2])


def test_toa5_saved_again_by_a_spreadsheet(tables):
    found = read_table(tables / "MET_2015_11_11.dat", timezone="Etc/GMT+7")
    assert (len(found.frame), set(found.seconds)) == (1351, {60})
    expected = {"ghi": -2.679982, "dni": -0.3104626, "temp_air": 3.646, "pressure": 82677.19, "wind_direction": 258}
    first = found.at("2015-11-11T07:00")
    assert {name: first[name] for name in expected} == pytest.approx(expected)
    assert first["Panel_Temp_C_Avg"] == 9.66
    assert "RECORD" not in first


def test_toa5_as_the_logger_writes_it(read_lines):  # noqa: F811
    found = read_lines(
        '"TOA5","Farm","CR1000X","1","Std.05","CPU:met.CR1X","2","Hourly"',
        '"TIMESTAMP","RECORD","SlrMJ_Tot","SlrkW_Avg","AirTC_Avg"',
        '"TS","RN","MJ/m^2","kW/m^2","Deg C"',
        '"","","Tot","Avg","Avg"',
        '"2024-06-15 12:00:00",0,1.8,0.5,"NAN"',
        '"2024-06-15 13:00:00",1,2.16,0.6,21.5',
        timezone="UTC",
    )
    assert (found.ghi, found.rejected) == ([500, 600], 0)
    np.testing.assert_equal(found.frame["temp_air"].to_numpy(), [np.nan, 21.5])


def test_interleaved_stations_need_a_filter(tables):
    path, zone = tables / "chicago_beach_stations.csv", "America/Chicago"
    with pytest.raises(InputError, match=r"differ in 'Station Name': set `where`.*'Oak Street Weather Station'"):
        read_table(path, timezone=zone)
    found = read_table(path, timezone=zone, where={"Station Name": "Oak Street Weather Station"})
    assert (len(found.frame), set(found.seconds)) == (2223, {3600})
    assert found.at("2015-05-22T20:00")["ghi"] == 780
    assert found.at("2015-09-07T08:00")["pressure"] == 99250


def test_plant_export_with_several_header_rows(tables):
    path, sensor = tables / "example_meas_data_aeheaders.csv", "Weather Station 1 (Standard w/ POA GHI), Sun2"
    found = read_table(path, timezone="UTC")
    assert "ghi" not in found.frame, "nothing in the file says which of its sensors is level"
    assert found.at("1990-10-09T00:00")["temp_air"] == pytest.approx((17.7506661 - 32) / 1.8)
    chosen = read_table(path, timezone="UTC", columns={"ghi": sensor})
    assert list(chosen.frame) == ["start", "end", "ghi"]
    assert (len(chosen.frame), chosen.at("1990-10-11T13:00")["ghi"]) == (1440, pytest.approx(756.211249))


def test_uscrn_hourly(tables):
    found = read_table(tables / "CRNH*")
    assert (len(found.frame), found.spans[0]) == (8760, ("2025-01-01T00:00:00Z", "2025-01-01T01:00:00Z"))
    assert found.frame.iloc[0, 2:].to_dict() == {"ghi": 24, "temp_air": 11, "relative_humidity": 20, "precipitation": 0}
    assert (found.frame["ghi"].isna().sum(), found.frame["ghi"].min()) == (4, 0)


def test_uscrn_five_minutes_without_what_the_network_flagged(read_lines):  # noqa: F811
    row = "53131 20190101 {} 20190101 0910  3 -111.17  32.24 -9999.0  0.0 {} {} 4.4 C 0 90 0 -99 -9999 24 0 0.78 0"
    found = read_lines(row.format("1610", 296, 0), row.format("1615", 183, 3))
    assert found.spans[0] == ("2019-01-01T16:05:00Z", "2019-01-01T16:10:00Z")
    np.testing.assert_equal(found.frame[["ghi", "temp_air"]].to_numpy(), [[296, np.nan], [np.nan, np.nan]])


def test_surfrad_as_pvlib_reads_it(tables):
    path = tables / "surfrad-slv16001.dat"
    found, (expected, _) = read_table(path), pvlib.iotools.read_surfrad(str(path))
    np.testing.assert_equal(found.frame["end"].to_numpy(), to_seconds(expected.index))
    for name in ("ghi", "dni", "dhi", "temp_air", "relative_humidity", "wind_speed", "wind_direction"):
        np.testing.assert_allclose(found.frame[name], expected[name])
    np.testing.assert_allclose(found.frame["pressure"], 100 * expected["pressure"])


def test_midc_as_pvlib_reads_it(tables):
    path = tables / "midc_20181014.txt"
    found, expected = read_table(path), pvlib.iotools.read_midc(path)
    np.testing.assert_equal(found.frame["end"].to_numpy(), to_seconds(expected.index))
    np.testing.assert_allclose(found.frame["ghi"], expected["Global PSP [W/m^2]"])
    np.testing.assert_allclose(found.frame["temp_air"], expected["Temperature @ 2m [deg C]"])


def test_parquet_of_instants_with_chosen_columns():
    path = resources.files("pvanalytics") / "data" / "system_50_ac_power_2_full_DST_psm3.parquet"
    found, expected = read_table(path, label="instant", columns=["ghi", "temp_air"]), pd.read_parquet(path)
    assert (list(found.frame), set(found.seconds)) == (["start", "end", "ghi", "temp_air"], {0})
    np.testing.assert_equal(found.frame["end"].to_numpy(), to_seconds(expected["index"]))
    np.testing.assert_allclose(found.frame["ghi"], expected["ghi"])


def test_model_runs(data):
    found = read_table(data / "benchmarks" / "bondville" / "nwp.csv", kind="nwp_table")
    assert (len(found.frame), set(found.seconds)) == (35064, {3600})
    assert found.frame.iloc[2].tolist() == [1483340400, 1483344000, 1483272000, -0.3, 1.9, 0.3, 99306.5]


def test_the_example_settings_read_a_real_logger(tables, tmp_path):
    [site] = load_config(Path(__file__).parents[2] / "configs" / "logger.toml").sites
    settings = site.sources[0].model_copy(update={"path": tables / "MET_2015_11_11.dat"})
    found = read_parts(open_source(settings, site.site, tmp_path).parts(0, {}))
    assert found.at("2015-11-11T18:27")["ghi"] == 711.0826
