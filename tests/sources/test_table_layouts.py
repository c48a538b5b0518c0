# ruff: noqa: F811
"""Vendors' layouts, written small."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from forecaster.core.errors import InputError
from tests.support.inspecting import inspect, logging_left_alone  # noqa: F401
from tests.support.tables import finished, lines, read_lines, read_table  # noqa: F401

pytestmark = pytest.mark.usefixtures("logging_left_alone")
DAVIS = (
    "                  Temp     Hi    Low   Out         Wind        Wind   Heat  Solar   Solar Hi Solar    Cool",
    "  Date    Time     Out   Temp   Temp   Hum    Dew Speed   Dir   Run  Index   Rad.  Energy    Rad.     D-D ",
    "-" * 106,
    "12/02/21   9:20    8.2    8.4    8.1    99    8.1   0.0   ---  0.00    8.5     40    0.57      47    0.000",
    "12/02/21   9:30    8.3    8.5    8.2    98    8.0   3.2   WSW  0.54    8.6     51    0.73      58    0.000",
)
PVGIS = ("Latitude (decimal degrees): 45.000", "Longitude (decimal degrees): 8.000", "month,year", "1,2018", "2,2007")


def test_two_rows_of_headings_are_joined_by_position(read_lines):
    row = read_lines(*DAVIS, timezone="Europe/Madrid", date_order="dmy").at("2021-02-12T08:30")
    wanted = {"ghi": 51, "temp_air": 8.3, "relative_humidity": 98, "wind_direction": 247.5, "Hi Solar Rad.": 58}
    assert {name: row[name] for name in wanted} == wanted


@pytest.mark.parametrize("rows", [DAVIS, ("time,Run,ghi", "2021-02-12 09:20,0.5,40", "2021-02-12 09:30,0.6,51")])
def test_a_wind_run_is_no_model_run(tmp_path, rows):
    report = inspect(finished(tmp_path / "a.txt", lines(*rows)), "--timezone", "UTC", "--set", "date_order=dmy")
    assert 'kind = "table"' in report


def test_compass_points(read_lines):
    cells = ["N.N.W.", "n", "South-West", "Calm", "---", "90"]
    rows = [f"2024-06-14T0{hour}:00Z,40,55,{cell}" for hour, cell in enumerate(cells)]
    found = read_lines("Date & Time,Inside Hum - %,Hum - %,Wind Direction", *rows)
    np.testing.assert_equal(found.frame["wind_direction"].to_numpy(), [337.5, 0, 225, np.nan, np.nan, 90])
    assert (found.rejected, found.frame["relative_humidity"][0]) == (0, 55)


@pytest.mark.parametrize(
    "note",
    [
        ["Notes on the data", "The time of each day is local", "It has 2 columns of 3 values", "1 2 3 4 5 6 7", "End"],
        ["Byte Explanation", "1-10 Product code", "12-17 Station number", "19-22 Year", "24-25 Month", "27-28 Day"],
        ["Station, Name", "72150, Wagga Wagga"],
    ],
)
def test_notes_in_a_zip_do_not_cost_the_table(tmp_path, note):
    header = "Product code,Bureau of Meteorology station number,Year,Month,Day,Daily global solar exposure (MJ/m*m)"
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a_Data.csv", lines(header, "ID16,072150,2020,10,19,20.1", "ID16,072150,2020,10,20,23.3"))
        archive.writestr("a_Note.txt", lines(*note))
    found = read_table(tmp_path / "a.zip", "Australia/Sydney")
    assert found.frame.iloc[1, 2:].to_dict() == {"ghi": pytest.approx(269.7, abs=0.05)}


def test_a_short_header_is_read_if_its_format_is_known_and_else_counted(read_lines):
    rows = ["0,2019,319,0,-1.05,-7999,0", "0,2019,319,1,-1.08,-7999,0"]
    assert read_lines(",Year,DOY,CST,Global Horizontal [W/m^2]", *rows).at("2019-11-15T06:00")["ghi"] == -1.05
    with pytest.raises(InputError, match="has 2 names, and the rows have 3 values"):
        read_lines("time,ghi", "2024-06-15T01:00Z,1,2", "2024-06-15T02:00Z,1,2")


def test_pvgis_with_its_legend(read_lines):
    rows = [f"20180101:{hour}00,2.04,{10 * hour + 30}.0" for hour in range(10, 16)]
    legend = ["", "T2m: 2-m air temperature (degree Celsius)", "G(h): Global irradiance (W/m2)", "", "PVGIS (c), 2025"]
    found = read_lines(*PVGIS, "time(UTC),T2m,G(h)", *rows, *legend, label="instant")
    assert (found.at("2018-01-01T11:00")["ghi"], found.rejected) == (140, 0)


def test_json_is_called_that(read_lines):
    with pytest.raises(InputError, match="is JSON"):
        read_lines('{"inputs": {"location": {"latitude": 45.0}}, "outputs": {"hourly": []}}')


@pytest.mark.parametrize(
    "form",
    [
        "20240615T{}3000Z",
        "20240615T{}30+0000",
        "2024-06-15T{}:30:00,000+00",
        "2024-06-15T{},5Z",
        "2024-06-15t{}:30z",
        "2024-W24-6T{}:30Z",
        "2024W246T{}30Z",
        "2024-167T{}:30Z",
        "2024167T{}3000Z",
        "2024-06-15T{}:30:00+00:00[UTC]",
        "2024-06-15 {}:30:00 +0000 UTC",
        "PT1H/2024-06-15T{}:30Z",
        "20240615:{}30",
        "20240615{}30",
        "20240615_{}3000",
        "15.06.2024 {}.30",
    ],
)
def test_forms_of_a_stamp(read_lines, form):
    found = read_lines("time;ghi", f"{form.format(13)};1", f"{form.format(14)};2", timezone="UTC")
    assert found.spans[1] == ("2024-06-15T13:30:00Z", "2024-06-15T14:30:00Z")


@pytest.mark.parametrize("end", ["2024-06-15T14:30+02:00", "14:30", "PT30M"])
def test_an_interval_of_iso_8601(read_lines, end):
    found = read_lines("period,ghi", f"2024-06-15T14:00+02:00/{end},1")
    assert found.spans == [("2024-06-15T12:00:00Z", "2024-06-15T12:30:00Z")]


def test_dst_marks_summer_time_in_the_zone_given(read_lines):
    stamps = ["28 13:00:00 DST", "28 14:00:00 DST", "29 02:00:00 DST", "29 02:00:00", "29 03:00:00"]
    rows = ["Statistical Period,Global Irradiation (kWh/㎡)", *(f"2023-10-{stamp},0.513" for stamp in stamps)]
    found = read_lines(*rows, timezone="Europe/Madrid", label="start")
    assert [end[8:13] for end in found.ends] == ["28T12", "28T13", "29T01", "29T02", "29T03"]
    assert found.ghi[0] == pytest.approx(513)
    with pytest.raises(InputError, match="no daylight saving: set `timezone`"):
        read_lines(*rows, timezone="Etc/GMT-1")


@pytest.mark.parametrize(
    ("headings", "time"),
    [
        ("Year Month Day Hours Minutes in YYYY,MM,DD,HH24,MI format in Local standard time", ()),
        ("YYYY,MM,DD,hh,mm", ()),
        ("a,b,c,d,e", tuple("abcde")),
    ],
)
def test_a_time_in_five_columns(read_lines, headings, time):
    header = f"{headings},Mean global irradiance (over 1 minute) in W/sq m"
    found = read_lines(
        header, "2019,01,14,09,00,704.59", "2019,01,14,09,01,707", timezone="Australia/Darwin", time=time
    )
    assert found.at("2019-01-13T23:30")["ghi"] == 704.59


@pytest.mark.parametrize("kind", ["duration", "time"])
@pytest.mark.parametrize("time", [(), ("Fecha", "Hora")])
def test_a_time_of_day_in_parquet(tmp_path, kind, time):
    stamps = pd.date_range("2019-03-01", periods=288, freq="5min")
    clock = stamps - stamps[0] if kind == "duration" else stamps.time
    pd.DataFrame({"Fecha": stamps.normalize(), "Hora": clock, "ghi": range(288)}).to_parquet(tmp_path / "a.parquet")
    found = read_table(tmp_path / "a.parquet", timezone="Europe/Madrid", time=time)
    assert (len(found.frame), found.at("2019-03-01T11:00")["ghi"]) == (288, 144)


@pytest.mark.parametrize(
    ("header", "form", "time_format", "time"),
    [
        ("time", "15062024 {}h30", "%d%m%Y %Hh%M", ()),
        ("logged", "{}:30 on 15 of June 2024", "%H:%M on %d of %B %Y", ()),
        ("time", "Sat Jun 15 {}:30:00 UTC 2024", "%a %b %d %H:%M:%S UTC %Y", ()),
        ("time", "2024-06-15-{}.30.00.000000", "%Y-%m-%d-%H.%M.%S.%f", ()),
        ("time", "15Jun2024:{}:30:00", "%d%b%Y:%H:%M:%S", ()),
        ("time", "24167{}30", "%y%j%H%M", ()),
        ("a,b", "150624,{}30", "%d%m%y %H%M", ("a", "b")),
    ],
)
def test_time_format_settles_the_rest(read_lines, header, form, time_format, time):
    rows = f"{header},ghi", f"{form.format(13)},1", f"{form.format(14)},2", f"{form.format(99)},3"
    found = read_lines(*rows, timezone="UTC", time_format=time_format, time=time)
    assert (found.ends, found.rejected) == (["2024-06-15T13:30:00Z", "2024-06-15T14:30:00Z"], 1)


def test_time_format_takes_the_short_name_of_a_zone(read_lines):
    rows = "time,ghi", "Sun Nov 03 01:00:00 MDT 2024,1", "Sun Nov 03 01:00:00 MST 2024,2"
    java = "%a %b %d %H:%M:%S %Z %Y"
    found = read_lines(*rows, "Sun Nov 03 02:00:00 CET 2024,3", timezone="America/Denver", time_format=java)
    assert (found.ends, found.rejected) == (["2024-11-03T07:00:00Z", "2024-11-03T08:00:00Z"], 1)
    with pytest.raises(InputError, match="short name of a zone"):
        read_lines(*rows, time_format=java)


def test_time_format_is_asked_for_and_checked(read_lines):
    rows = "time,ghi", "13:30 on 15 of June 2024,1", "14:30 on 15 of June 2024,2"
    with pytest.raises(InputError, match="set `time_format`"):
        read_lines(*rows, timezone="UTC")
    with pytest.raises(InputError, match="no stamp fits '%Y%m%d'"):
        read_lines(*rows, timezone="UTC", time_format="%Y%m%d")
    with pytest.raises(ValueError, match="must give a whole date"):
        read_lines(*rows, time_format="%H:%M")


def test_a_date_order_that_the_dates_belie_is_refused(read_lines):
    rows = [f"06/{day:02}/2024 12:00,1" for day in range(1, 20)]
    with pytest.raises(InputError, match='not in the order dmy: set `date_order` to "mdy"'):
        read_lines("time,ghi", *rows, timezone="UTC", date_order="dmy")
