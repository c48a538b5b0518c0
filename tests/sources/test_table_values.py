# ruff: noqa: F811
import numpy as np
import pytest

from forecaster.core.errors import InputError
from forecaster.sources.tabular.headings import meaning
from tests.support.tables import read_lines  # noqa: F401


def hours(*cells, separator=","):
    return [f"2024-06-15T{hour:02}:00Z{separator}{cell}" for hour, cell in enumerate(cells, 1)]


@pytest.mark.parametrize(
    ("heading", "variable", "unit"),
    [
        ("GHI [W/m^2]", "ghi", "W/m²"),
        ("GHI W/m²", "ghi", "W/m²"),
        ("ghi_kwh_m2", "ghi", "kWh/m²"),
        ("MET01 Global Horizontal Irradiance (W/mÂ²)", "ghi", "W/m²"),
        ("Daily global solar exposure (MJ/m*m)", "ghi", "MJ/m²"),
        ("Direct Normal Irradiance", "dni", None),
        ("POA Irradiance (W/m2)", "poa_global", "W/m²"),
        ("Air Temp (øF)", "temp_air", "°F"),
        ("Wind Speed 10m (kt)", "wind_speed", "knots"),
        ("Global_mV_Avg", None, None),
        ("Global 40-South LI-200 [W/m^2]", None, "W/m²"),
        ("Solar Radiation (max) [W/m2]", None, "W/m²"),
        ("Clearsky GHI", None, None),
        ("Net Radiation", None, None),
        ("Solar Energy (kWh)", None, "kWh"),
        ("Module Temperature", None, None),
        ("Inverter 1, Temp", None, None),
        ("Wdir_Std", None, None),
    ],
)
def test_headings(heading, variable, unit):
    found = meaning(heading)
    assert (found.variable, found.unit and found.unit.name) == (variable, unit)


def test_units_come_from_a_row_or_the_settings(read_lines):
    rows = ("time,Irradiance,Temperature", ",kW/m2,°F", *hours("0.5,68", "0.6,50"))
    np.testing.assert_allclose(read_lines(*rows).frame[["ghi", "temp_air"]], [[500, 20], [600, 10]])
    assert read_lines(*rows, units={"ghi": "MJ/m²"}).ghi == pytest.approx([0.5e6 / 3600, 0.6e6 / 3600])


def test_units_that_only_one_size_of_value_fits(read_lines):
    found = read_lines("time,pressure,temp_air,rh", *hours("1013.2,293.15,0.55", "1013,283.15,1"))
    assert found.frame.iloc[0, 2:].to_dict() == pytest.approx(
        {"temp_air": 20, "relative_humidity": 55, "pressure": 101320}
    )


@pytest.mark.parametrize(
    "rows",
    [
        ("date,Radiation", "2024-06-15,27.1", "2024-06-16,25"),
        ("date,ghi", "2024-06-15,7100", "2024-06-16,6500"),
        ("time,Insolation", *hours(500, 600)),
        ("time,ghi (mV)", *hours(5, 6)),
        ("time,ghi", ",lux", *hours(5, 6)),
        ("time,Temperature", *hours(75, 80)),
    ],
)
def test_an_open_unit_is_asked_for(read_lines, rows):
    with pytest.raises(InputError, match=r"set `units` to \{ (ghi|temp_air) ="):
        read_lines(*rows)


def test_an_instant_has_no_total(read_lines):
    with pytest.raises(InputError, match="set `label`"):
        read_lines("time,ghi (kJ/m2)", *hours(900, 950), label="instant")


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (";", ["1.034", "12,5"], [1034, 12.5]),
        (";", ["1,034", ",5"], [1.034, 0.5]),
        (";", ["1.034", "12.5"], [1.034, 12.5]),
        (",", ['"1,034"', '"1,034.5"'], [1034, 1034.5]),
        (",", ["１２．５", "－２"], [12.5, -2]),  # noqa: RUF001
        (",", ["1.034", "5e2"], [1.034, 500]),
        ("\t", ["1\u202f034,5", "−2"], [1034.5, -2]),
    ],
)
def test_decimal_marks(read_lines, separator, cells, expected):
    assert read_lines(f"time{separator}ghi", *hours(*cells, separator=separator)).ghi == expected


@pytest.mark.parametrize(("cell", "as_comma"), [("1.034", 1034), ("1,034", 1.034)])
def test_a_mark_that_nothing_settles_is_asked_for(read_lines, cell, as_comma):
    rows = ("time;ghi", *hours(cell, "980", separator=";"))
    with pytest.raises(InputError, match=r"may be 1\.034 or 1034: set `decimal`"):
        read_lines(*rows)
    assert read_lines(*rows, decimal=",").ghi == [as_comma, 980]


def test_missing_values_are_not_zeros_and_real_nines_stay(read_lines):
    rows = hours(",20", "NAN,999.9", "-9999,-99.9", "999,21", "offline,-40")
    found = read_lines("time,ghi,temp_air", *rows, missing=["offline", -40])
    np.testing.assert_equal(found.ghi, [np.nan, np.nan, np.nan, 999, np.nan])
    np.testing.assert_equal(found.frame["temp_air"].to_numpy(), [20, np.nan, np.nan, 21, np.nan])
    assert found.rejected == 0


def test_a_bad_line_costs_only_itself_and_is_named(read_lines):
    good = hours("1,20", "2,20", "#DIV/0!,20", "4", "5,20,7", '6,"20', "7,20", "8,20")
    found = read_lines("Title", "", "time,ghi,temp_air", *good, "", ",,", "# note", "2024-02-30T09:00Z,9,20")
    np.testing.assert_equal(found.ghi, [1, 2, np.nan, 6, 7, 8])
    assert found.rejected == 4
    assert [reason.split(": ", 1)[1][:38] for reason in found.reasons] == [
        "line 6: '#DIV/0!' under 'ghi' is not a",
        "line 7: has 2 values where the header ",
        "line 8: has 4 values where the header ",
        "line 15: '2024-02-30T09:00Z' is not a ",
    ]


def test_other_numbers_pass_through_and_words_and_counters_do_not(read_lines):
    found = read_lines("time,RECORD,ghi,Soiling Ratio,Status,ghi", *hours("1,5,0.98,ok,6", "2,7,0.97,ok,8"))
    assert found.frame.iloc[0, 2:].to_dict() == {"ghi": 5, "Soiling Ratio": 0.98, "ghi #6": 6}


def test_columns_and_rows_are_chosen(read_lines):
    rows = ("time,Logger,East,West,Temp", *hours("1,5,6,20", "1,7,8,21"), *hours("2.0,1,2,22", "2,3,4,23"))
    found = read_lines(*rows, columns={"ghi": "west", "temp_air": "temp_air"}, where={"Logger": 2})
    assert found.frame.iloc[:, 2:].to_dict("list") == {"ghi": [2, 4], "temp_air": [22, 23]}
    with pytest.raises(InputError, match=r"has no column 'Wets': set `columns` to one like 'West'"):
        read_lines(*rows, columns={"ghi": "Wets"})
    with pytest.raises(InputError, match=r"no row has the values in `where`.*'1', '2\.0'"):
        read_lines(*rows, where={"Logger": 3})


def test_titles_with_dates_and_numbers_are_not_the_table(read_lines):
    titles = ("Date:,2024-07-01,", "Latitude,40.05,", "Period,2024-06-15 01:00,2024-06-15 02:00", ",,")
    found = read_lines(*titles, "time,ghi,temp_air", *hours("1,20", "2,21"))
    assert (found.ghi, found.rejected) == ([1, 2], 0)


def test_joined_files_are_read_unless_their_columns_differ(read_lines):
    header, rows = ("time,ghi,temp_air", ",W/m2,C"), hours("1,20", "2,20", "3,20", "4,20")
    found = read_lines(*header, *rows[:2], *header, *rows[2:])
    assert (found.ghi, found.rejected) == ([1, 2, 3, 4], 0)
    with pytest.raises(InputError, match="line 5 is a header with other columns"):
        read_lines(*header, *rows[:2], "time,temp_air,ghi", *rows[2:])


def test_a_note_may_run_over_lines(read_lines):
    found = read_lines("time,note,ghi", *hours('"dome\ncleaned",1', ",2"))
    assert (found.ghi, found.rejected) == ([1, 2], 0)


@pytest.mark.parametrize("heading", ["Station No", "latitude", "number"])
@pytest.mark.parametrize("interleaved", [True, False])
def test_series_that_are_told_apart_by_a_number(read_lines, heading, interleaved):
    rows = [*hours("101,500", "101,600", "101,700"), *hours("102,250", "102,300", "102,350")]
    table = [f"time,{heading},ghi", *(sorted(rows) if interleaved else rows)]
    with pytest.raises(InputError, match=f"differ in '{heading}': set `where`.*'101', '102'"):
        read_lines(*table)
    assert read_lines(*table, where={heading: 101}).ghi == [500, 600, 700]


def test_a_grid_needs_both_coordinates(read_lines):
    rows = [row for point in ("1,5", "1,6", "2,5", "2,6") for row in hours(*[f"{point},{point[::2]}"] * 3)]
    with pytest.raises(InputError, match=r'differ in .lon.: set `where` to { lat = 2, lon = "..." }'):
        read_lines("time,lat,lon,ghi", *rows, where={"lat": 2})
    assert read_lines("time,lat,lon,ghi", *rows, where={"lat": 2, "lon": 5}).ghi == [25] * 3


def test_rows_that_were_sent_again_corrected_are_no_second_series(read_lines):
    rows = hours("500,12.1", "600,12.2", "700,12.3") + hours("501,12.4", "601,12.5", "701,12.6")
    assert read_lines("time,ghi,battery", *rows).ghi[-1] == 701


@pytest.mark.parametrize(
    "header",
    [
        ['time,"Weather Station 1 (POA), Irradiance (W/m²)","Weather Station 2 (GHI), Irradiance (W/m²)"'],
        [",Met Station POA,Met Station GHI", "time,Irradiance,Irradiance", ",W/m²,W/m²"],
        [",Met POA,Met", "time,Irradiance,Solar"],
    ],
)
def test_a_tilted_sensor_is_known_by_its_device(read_lines, header):
    frame = read_lines(*header, *hours("720,576", "790,633")).frame
    assert (frame["ghi"].tolist(), frame["poa_global"].tolist()) == ([576, 633], [720, 790])


@pytest.mark.parametrize(
    ("heading", "variable"),
    [
        ("direct_radiation (W/m²)", None),
        ("direct_normal_irradiance (W/m²)", "dni"),
        ("In Temp", None),
        ("In Humidity", None),
        ("Temp Out", "temp_air"),
        ("In-plane irradiance", "poa_global"),
        ("Weather Station (rear), Irradiance", None),
        ("Weather Station (POA and GHI), Irradiance", None),
        ("Weather Station (POA), GHI", "ghi"),
        ("Met module sensor: Temperature", None),
    ],
)
def test_headings_that_are_nearly_another_variable(heading, variable):
    assert meaning(heading).variable == variable


def test_units_above_the_headings(read_lines):
    found = read_lines(",kJ/m2,degF", "time,GHI,Temperature", *hours("1800,32", "3600,41"))
    np.testing.assert_allclose(found.frame[["ghi", "temp_air"]], [[500, 0], [1000, 5]], atol=1e-9)


def test_minus_99_is_missing_in_any_unit_but_tenths_of_a_degree(read_lines):
    rows = hours("1800,5,3,50", "-99.9,-99.9,99.9,-99")
    found = read_lines("time,GHI (kJ/m2),Dew Point,Wind Speed,T", *rows, units={"temp_air": "0.1 °C"})
    assert found.frame[["ghi", "temp_dew", "wind_speed"]].iloc[1].isna().all()
    tenths = read_lines("time,a,b,c,temp", *rows, units={"temp_air": "0.1 °C"})
    assert tenths.frame["temp_air"].tolist() == pytest.approx([5, -9.9])


def test_a_unit_must_show_in_the_first_rows_as_in_the_rest(read_lines):
    stamps = np.arange("2024-01-01T00:00", "2024-01-08", dtype="datetime64[m]")
    rows = [f"{stamp}Z,{0 if place < 5000 else 0.5}" for place, stamp in enumerate(stamps)]
    with pytest.raises(InputError, match=r"first values suggest another.*set `units`"):
        read_lines("time,cloud_cover", *rows)
