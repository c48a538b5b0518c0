# ruff: noqa: F811
import numpy as np
import pytest

from forecaster.core.clock import iso, parse_time
from forecaster.core.errors import InputError
from tests.support.tables import finished, lines, read_lines, read_table  # noqa: F401

NOON = parse_time("2024-06-15T12:00")
CHICAGO = "America/Chicago"


def at_minutes(minutes):
    return ["time,ghi", *(f"{iso(NOON + 60 * minute)},1" for minute in minutes)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("time", "2024-06-15T16:00:00+02:00"),
        ("time", "2024-06-15 23:30 +0930"),
        ("time", "2024-06-15 13:59:59.9"),
        ("time", "20240615T1400Z"),
        ("time", "202406151400"),
        ("MESS_DATUM", "2024061514"),
        ("time", "1718460000"),
        ("time", "1718460000000"),
        ("time", "45458.5833333333"),
        ("time", "15.06.2024 14.00"),
        ("time", "6/15/24 2:00 PM"),
        ("time", "15-Jun-2024 02:00:00 p.m."),
        ("time", '"Saturday, June 15, 2024 2:00 PM"'),
        ("", "2024/06/15 14:00"),
        ("Date,Time", "15/06/2024,14:00"),
        ("Time,Date", "2:00 PM,06/15/2024"),
        ("Date,Time", "2024-06-15 00:00:00,14:00:00"),
        ("Date,Hour", "2024-06-15,14"),
        ("Date,Hour,Minute", "2024-06-15,14,0"),
        ("Date,HHMM", "20240615,1400"),
        ("Year,Month,Day,Hour,Minute", "2024,6,15,14,0"),
        ("Year,DOY,HHMM", "2024,167,1400"),
        ("Local,Time (UTC)", "2024-06-15 09:00,2024-06-15 14:00"),
    ],
)
def test_stamps(read_lines, headings, cells):
    found = read_lines(f"{headings},ghi", f"{cells},500", timezone="UTC", step="1h")
    assert found.frame.to_dict("list") == {"start": [NOON + 3600], "end": [NOON + 7200], "ghi": [500]}


@pytest.mark.parametrize("midnight", ["2024-06-15 24:00", "2024-06-16 12:00 AM", "2024-06-16"])
def test_midnight(read_lines, midnight):
    found = read_lines("time,ghi", "2024-06-15 23:00,0", f"{midnight},0", timezone="UTC")
    assert found.ends == ["2024-06-15T23:00:00Z", "2024-06-16T00:00:00Z"]


@pytest.mark.parametrize(
    ("label", "span"), [("start", (0, 10)), ("centre", (-5, 5)), ("end", (-10, 0)), ("instant", (0, 0))]
)
def test_labels(read_lines, label, span):
    assert read_lines(*at_minutes([0, 10]), label=label).spans[0] == tuple(iso(NOON + 60 * edge) for edge in span)


def test_both_ends_given(read_lines):
    found = read_lines("start,end,ghi (Wh/m2)", "2024-06-15T12:00Z,2024-06-15T12:30Z,100", label="start")
    assert (found.seconds, found.ghi) == ([1800], [200])


@pytest.mark.parametrize(
    "rows",
    [
        ("Date,From,To,ghi", "2024-06-15,23:00,23:30,1", "2024-06-15,23:30,00:00,1"),
        ("Date,Time,ghi", "2024-06-15,23:00 - 23:30,1", "2024-06-15,23:30 - 00:00,1"),
        ("Date,Hour,ghi", "2024-06-15,23.5,1", "2024-06-15,24,1"),
        ("Date,Time,ghi", "45458,0.9791666667,1", "45459,0,1"),
        ("Date,Time,ghi", "20240615,233000,1", "20240616,0,1"),
    ],
)
def test_ranges_and_fractions_in_the_time_of_day(read_lines, rows):
    assert read_lines(*rows, timezone="UTC").spans[1] == ("2024-06-15T23:30:00Z", "2024-06-16T00:00:00Z")


def test_a_range_is_not_taken_for_an_offset_nor_an_offset_for_a_range(read_lines):
    rows = ("time,ghi", "2024-06-15 09:00-10:00,1")
    assert read_lines(*rows, "2024-06-15 10:00-11:00,1", timezone="UTC").ends[0] == "2024-06-15T10:00:00Z"
    assert read_lines(*rows, "2024-06-15 10:00-10:00,1", timezone="UTC").ends[0] == "2024-06-15T19:00:00Z"
    changing = ("time,ghi", "2024-11-03 01:00-05:00,1", "2024-11-03 01:00-06:00,1", "2024-11-03 02:00-06:00,1")
    assert read_lines(*changing).seconds == [3600] * 3


def test_a_zone_comes_from_the_heading_or_the_settings_and_never_from_the_site(read_lines):
    rows = ("2024-06-15 12:00,1", "2024-06-15 13:00,1")
    assert read_lines('"Date Time, GMT-07:00",ghi', *rows).ends[0] == "2024-06-15T19:00:00Z"
    assert read_lines("time,ghi", *rows, timezone="Australia/Adelaide").ends[0] == "2024-06-15T02:30:00Z"
    with pytest.raises(InputError, match=r"logger\.csv: the stamps under 'time' have no time zone: set `timezone`"):
        read_lines("time,ghi", *rows, zone=CHICAGO)


def test_short_names_of_zones_need_their_zone(read_lines):
    rows = ("time,ghi", "2024-11-03 01:00 CDT,1", "2024-11-03 01:00 CST,2")
    assert read_lines(*rows, timezone=CHICAGO).ends == ["2024-11-03T06:00:00Z", "2024-11-03T07:00:00Z"]
    with pytest.raises(InputError, match="`timezone`"):
        read_lines(*rows)


def test_day_or_month_first(read_lines):
    rows = ("01/02/2024 12:00Z,1", "01/02/2024 13:00Z,1")
    with pytest.raises(
        InputError, match=r'\'01/02/2024\'.*`date_order` to "dmy" for 2024-02-01 or "mdy" for 2024-01-02'
    ):
        read_lines("time,ghi", *rows)
    assert read_lines("time,ghi", *rows, date_order="mdy").ends[0] == "2024-01-02T12:00:00Z"
    assert read_lines("time (dd/mm/yyyy),ghi", *rows).ends[0] == "2024-02-01T12:00:00Z"
    assert read_lines("time,ghi", *rows, "13/02/2024 12:00Z,1").ends[0] == "2024-02-01T12:00:00Z"


def test_dates_in_both_orders_are_refused(read_lines):
    dates = [f"{day}/06/2024" for day in (13, 14, 15, 16)] + [f"06/{day}/2024" for day in (17, 18, 19)]
    with pytest.raises(InputError, match="most dates are in the order dmy"):
        read_lines("time,ghi", *(f"{date} 12:00Z,1" for date in dates))


def test_years_of_two_digits(read_lines):
    assert read_lines("time,ghi", "24-06-15 23:00Z,1", "24-06-16 00:00Z,1").ends[0] == "2024-06-15T23:00:00Z"
    with pytest.raises(InputError, match="`date_order`"):
        read_lines("time,ghi", "24/06/15 12:00Z,1", "24/06/15 13:00Z,1")


@pytest.mark.parametrize("order", [range(6), range(5, -1, -1), [0, 1, 3, 2, 4, 5]], ids=["forward", "back", "sorted"])
def test_the_hour_that_comes_twice(read_lines, order):
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    found = read_lines("time,ghi", *(f"2024-11-03 {clocks[i]},{i}" for i in order), timezone=CHICAGO)
    assert (found.frame["end"] - parse_time("2024-11-03T05:30")).tolist() == [1800 * i for i in order]


def test_a_repeated_hour_that_is_there_once_is_set_aside_unless_it_is_the_newest(read_lines):
    rows = ["time,ghi", "2024-11-02 23:00,1", "2024-11-03 00:00,1", "2024-11-03 01:00,2"]
    assert read_lines(*rows, timezone=CHICAGO).ends[-1] == "2024-11-03T06:00:00Z"
    found = read_lines(*rows, "2024-11-03 02:00,3", timezone=CHICAGO)
    assert (found.ghi, found.rejected) == ([1, 1, 3], 1)
    assert "line 4: '2024-11-03 01:00' came twice" in found.reasons[0]


def test_the_hour_that_is_skipped(read_lines):
    found = read_lines("time,ghi", *(f"2024-03-10 0{hour}:00,{hour}" for hour in range(5)), timezone=CHICAGO)
    assert (found.ghi, found.seconds) == ([0, 1, 3, 4], [3600] * 4)
    assert "standard time, set `timezone`" in found.reasons[0]


def test_twelve_hours_without_am_or_pm_are_refused(read_lines):
    with pytest.raises(InputError, match="no AM or PM"):
        read_lines("time,ghi", *(f"2024-06-15 {(hour - 1) % 12 + 1}:00Z,{hour}" for hour in range(24)))


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ([0, 120, 180, 420, 540], [60] * 5),
        ([0, 10, 20, 30, 40, 100, 160, 220, 280], [10] * 5 + [60] * 4),
        ([0, 60, 120, 180, 240, 241, 242, 243, 244], [60] * 5 + [1] * 4),
        ([0, 10, 20, 30, 40, 60, 80, 100, 120, 130], [10] * 10),
        ([0, 60, 120, 180, 240, 247, 300], [60] * 5 + [7, 53]),
        ([30, 20, 20, 0, 10], [10] * 5),
    ],
    ids=["gaps", "longer", "shorter", "every other lost", "an extra row", "out of order"],
)
def test_steps(read_lines, minutes, lengths):
    assert read_lines(*at_minutes(minutes)).seconds == [60 * length for length in lengths]


def test_a_jittering_clock_keeps_its_step(read_lines):
    assert set(read_lines("time,ghi", *(f"{iso(NOON + s)},1" for s in (0, 301, 599, 902, 1200))).seconds) == {300}


def test_one_row_takes_its_step_from_the_settings_or_the_file_before(tmp_path):
    finished(tmp_path / "b.csv", lines(*at_minutes([30])))
    with pytest.raises(InputError, match=r"only one stamp.*`step`"):
        read_table(tmp_path)
    assert read_table(tmp_path, step="5m").seconds == [300]
    finished(tmp_path / "a.csv", lines(*at_minutes([0, 15])))
    assert read_table(tmp_path).seconds == [900] * 3


@pytest.mark.parametrize(
    ("label", "stamps"),
    [
        ("end", ["2024-03-09", "2024-03-10"]),
        ("start", ["2024-03-09 00:00", "2024-03-10 00:00"]),
        ("end", ["2024-03-10 00:00", "2024-03-11 00:00"]),
        ("end", ["2024-03-09 24:00", "2024-03-10 24:00"]),
        ("start", ["2024-03-09T00:00Z", "2024-03-10T00:00Z"]),
        ("end", ["2024-03-10T00:00-06:00", "2024-03-11T00:00-05:00"]),
    ],
)
def test_daily_rows_are_local_days(read_lines, label, stamps):
    found = read_lines("date,Radiation (MJ/m2)", *(f"{stamp},8.28" for stamp in stamps), label=label, zone=CHICAGO)
    assert found.spans[1] == ("2024-03-10T06:00:00Z", "2024-03-11T05:00:00Z")
    assert found.ghi == pytest.approx([8.28e6 / 86400, 100])


def test_months_are_not_taken_for_days(read_lines):
    with pytest.raises(InputError, match="more than a day apart"):
        read_lines("date,ghi (MJ/m2)", "2024-01-01,300", "2024-02-01,350", "2024-03-01,400")


def run_rows(values, run=NOON):
    return [f"{iso(run)},{iso(run + 3600 * lead)},{value},20" for lead, value in values.items()]


def test_a_run_lengthens_its_step_and_may_miss_one(read_lines):
    rows = run_rows(dict.fromkeys([1, 2, 4, 5, 6, 9, 12, 18], 1)) + run_rows({1: 1}, NOON + 3600)
    found = read_lines("run_time,time,ghi,temp_air", *rows, kind="nwp_table")
    assert found.seconds == [3600 * hours for hours in (1, 1, 1, 1, 1, 3, 3, 3, 1)]


@pytest.mark.parametrize(
    ("averaging", "unit", "values"), [("2h", "W/m2", [100, 200, 500, 600]), ("run", "Wh/m2", [100, 400, 900, 1600])]
)
def test_running_means_and_totals(read_lines, averaging, unit, values):
    rows = run_rows(dict(enumerate(values, 1)))
    found = read_lines(f"run_time,time,ghi ({unit}),temp_air", *rows, kind="nwp_table", averaging=averaging)
    np.testing.assert_allclose(found.frame[["ghi", "temp_air"]], [[100, 20], [300, 20], [500, 20], [700, 20]])
    assert found.seconds == [3600] * 4


def test_forecasts_and_measurements_are_not_mistaken_for_each_other(read_lines):
    with pytest.raises(InputError, match='set `kind` to "nwp_table"'):
        read_lines("run_time,time,ghi,temp_air", *run_rows({1: 1, 2: 1}))
    with pytest.raises(InputError, match="no column `run_time`"):
        read_lines(*at_minutes([0, 60]), kind="nwp_table")


@pytest.mark.parametrize(
    ("header", "settings"),
    [("Run (UTC),Time (UTC+10),ghi", {}), ("run_time_utc,time_local,ghi", {"timezone": "Australia/Brisbane"})],
)
def test_a_run_keeps_its_own_zone(read_lines, header, settings):
    rows = [f"2024-06-15 12:00,2024-06-16 {hour}:00,500" for hour in (11, 12)]
    found = read_lines(header, *rows, kind="nwp_table", **settings)
    assert (set(found.frame["run_time"]), found.ends[0]) == ({NOON}, "2024-06-16T01:00:00Z")


def test_runs_that_look_like_utc_beside_local_times_are_asked_about(read_lines):
    rows = [f"2024-06-15 12:00,2024-06-16 {hour}:00,500" for hour in (11, 12)]
    settings = {"kind": "nwp_table", "timezone": "Australia/Brisbane"}
    with pytest.raises(InputError, match=r"look like UTC.*'run_time \(UTC\)'"):
        read_lines("run_time,time,ghi", *rows, **settings)
    assert set(read_lines("run_time (local),time,ghi", *rows, **settings).frame["run_time"]) == {NOON - 36_000}


@pytest.mark.parametrize(
    ("header", "run"),
    [
        ("run,cycle", "2024-06-15,12"),
        ("init_date,init_hour", "20240615,12z"),
        ("run_date,run_time", "2024-06-15,12:00"),
    ],
)
def test_a_run_s_date_and_hour_are_joined(read_lines, header, run):
    rows = [f"{run},2024-06-16T0{hour}:00Z,500" for hour in (1, 2)]
    found = read_lines(f"{header},time,ghi", *rows, kind="nwp_table", timezone="UTC")
    assert (list(found.frame), set(found.frame["run_time"])) == (["start", "end", "run_time", "ghi"], {NOON})


def test_in_a_table_from_cfgrib_time_is_the_run(read_lines):
    rows = [f"2024-06-15 12:00,0 days 0{step}:00:00,2024-06-15 1{2 + step}:00,500" for step in (1, 2)]
    found = read_lines("time,step,valid_time,ghi", *rows, kind="nwp_table", timezone="UTC")
    assert (set(found.frame["run_time"]), found.frame["end"].tolist()) == ({NOON}, [NOON + 3600, NOON + 7200])


@pytest.mark.parametrize("header, day", [("Date", "2024-06-0{}"), ("Year,Month,Day", "2024,6,{}")])
@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Time of maximum wind gust", ["20:41", "16:23", "21:08"]),
        ("Gust at", ["2024-06-01 20:41", "2024-06-02 16:23", "2024-06-03 21:08"]),
        ("Sunrise", ["06:30"] * 3),
        ("Sonnenaufgang", ["06:30", "06:31", "06:31"]),
        ("valid", [1, 1, 1]),
        ("TS", [12.5, 13.25, 11.5]),
        ("HR", [18, 22, 20]),
    ],
)
def test_a_table_of_days_may_hold_other_times(read_lines, header, day, heading, cells):
    rows = [f"{day.format(number)},8.64,{cell}" for number, cell in enumerate(cells, 1)]
    found = read_lines(f"{header},Solar Radiation (MJ/m2),{heading}", *rows, zone="Australia/Brisbane")
    assert found.spans[0] == ("2024-05-31T14:00:00Z", "2024-06-01T14:00:00Z")
    assert found.ghi == pytest.approx([100] * 3)


def test_a_clock_under_an_unknown_heading_needs_rows_that_show_it(read_lines):
    rows = ["Date,Czas,ghi", "2024-06-15,12:00,500", "2024-06-15,13:00,600"]
    assert read_lines(*rows, timezone="UTC").ends == ["2024-06-15T12:00:00Z", "2024-06-15T13:00:00Z"]
    with pytest.raises(InputError, match=r"too few rows to show whether 'Czas'.*set `time`"):
        read_lines(*rows[:2], timezone="UTC", step="1h")


def test_minutes_in_a_heading_are_no_minimum(read_lines):
    found = read_lines("5 Min Interval,ghi", "2024-06-15T12:00Z,500", "2024-06-15T12:05Z,600")
    assert found.frame["end"].tolist() == [NOON, NOON + 300]


def test_a_zone_as_windows_names_it_is_no_fixed_offset(read_lines):
    rows = ["Timestamp (UTC-05:00) Eastern Time (US & Canada),ghi", "2024-06-15 08:00,1", "2024-06-15 09:00,2"]
    with pytest.raises(InputError, match="set `timezone`"):
        read_lines(*rows)
    assert read_lines(*rows, timezone="America/New_York").frame["end"][0] == NOON
