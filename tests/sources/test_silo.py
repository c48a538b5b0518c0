import numpy as np
import pytest

from forecaster.core.clock import DAY, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.site import Site
from forecaster.sources.hints import Hints
from forecaster.sources.services import silo
from tests.support.providers import at, read, source, table
from tests.support.replay import Answer

FARM = Site("farm", -27.86, 150.07, 254, "Australia/Brisbane")
NOW = parse_time("2021-06-02T03:00")


@pytest.mark.parametrize(
    ("name", "count", "start", "megajoules", "hottest"),
    [
        ("miles.met", 36031, "2005-01-01T00:00+10:00", 27, 33.8),
        ("roseworthy.met", 17166, "1957-01-02T00:00+09:30", 30, 37.5),
        ("ppd_72150.met", 587, "2023-12-01T00:00+11:00", 26.1, 28.7),
        ("drill_-35_147.txt", 554, "2024-01-01T00:00+11:00", 31.4, 34),
        ("33013.csv", 616, "2009-01-01T00:00+10:00", 14.2, 31.4),
        ("ppd_8137_all_variables.csv", 31, "2021-06-01T00:00+08:00", 8.9, 15),
        ("datadrill_all_variables.csv", 1, "2021-06-01T00:00+10:00", 12.9, 23.4),
    ],
)
def test_every_format_reads_in_its_own_zone(data, name, count, start, megajoules, hottest):
    [rows] = silo.read_file(data / "formats/silo" / name, Hints())
    assert (len(rows.frame), rows.rejected) == (count, 0)
    [day] = rows.frame[rows.frame["start"] == parse_time(start)].itertuples()
    assert (day.end - day.start, day.ghi, day.temp_air_max) == (DAY, pytest.approx(megajoules / 0.0864), hottest)


def test_a_day_on_which_the_clocks_change_keeps_its_energy():
    day = silo.parse("x", "year day radn maxt\n2024 98 18 25\n", "Australia/Adelaide").frame.iloc[0]
    assert (day["end"] - day["start"], day["ghi"]) == (25 * 3600, 200)


@pytest.mark.parametrize(
    "text",
    [
        "year day radn maxt code\n2024 1 17 20 777207\n2024 2 27 20 077777\n",
        "station,YYYY-MM-DD,radiation,radiation_source\n1,2024-01-01,17,75\n1,2024-01-02,27,42\n",
        "Date Day Date2 T.Max Radn Ssl\n17701231 365 31-12-1770 -99.9 999.9 999\n"
        "20240101 1 x 9 17 75\n20240102 2 x 9 27 0",
    ],
)
def test_a_long_term_average_is_no_days_radiation(text):
    rows = silo.parse("x", text, "Australia/Brisbane")
    np.testing.assert_array_equal(rows.frame["ghi"], [np.nan, 312.5])
    assert not rows.rejected


def test_dates_that_a_spreadsheet_has_turned_round_are_refused():
    with pytest.raises(InputError, match="line 2: YYYY-MM-DD '01/02/2024' is not a date written year first"):
        silo.parse("x", "station,YYYY-MM-DD,radiation\n1,01/02/2024,17\n", "UTC")


@pytest.fixture
def service(data, replay, tmp_path):
    for script, name in (("DataDrill", "datadrill"), ("PatchedPoint", "ppd_8137")):
        replay.files[f"/{script}Dataset.php"] = (data / f"formats/silo/{name}_all_variables.csv").read_bytes()
    return lambda site=FARM, **more: source(tmp_path, site, kind="silo", url=replay.url, email="a@example.org", **more)


def test_a_point_is_asked_for_on_the_grid_up_to_yesterday(service, replay):
    day = at(read(service().parts(NOW, {})), "ghi", "2021-06-02T00:00+10:00")
    assert (day.pressure_msl, day.vapour_pressure) == (102430, 1180)
    wanted = {
        "lat": "-27.85",
        "longitude": "150.05",
        "finish": "20210601",
        "username": "a@example.org",
        "format": "csv",
    }
    assert wanted.items() <= replay.requests[0].query.items()


def test_a_station_is_asked_for_by_number(service, replay):
    assert len(table(read(service(station=8137).parts(NOW, {})), "ghi")) == 31
    assert replay.requests[0].query["station"] == "8137"


def test_an_outage_is_made_good(service, replay):
    [before] = service().parts(NOW - 365 * DAY, {})
    read(service().parts(NOW, {before.name: before.fingerprint}))
    assert replay.requests[0].query["start"] < "20200602"


def test_the_archive_comes_by_decades(service, replay):
    read(service().archive(parse_time("2008-05-01"), NOW + 9 * DAY, NOW))
    periods = [(request.query["start"], request.query["finish"]) for request in replay.requests]
    assert periods == [("20080501", "20091231"), ("20100101", "20191231"), ("20200101", "20210601")]


def test_a_refusal_with_status_200_is_quoted_and_tried_again(service, replay):
    replay.always = Answer(200, b"Sorry, station 1 is not in the list")
    with pytest.raises(ForecasterError, match="Sorry, station 1") as error:
        read(service(station=1).parts(NOW, {}))
    assert not isinstance(error.value, InputError)


def test_a_site_outside_australia_is_an_error(service):
    with pytest.raises(InputError, match="outside SILO's grid"):
        read(service(Site("north", 27.86, 150.07, 0, "UTC")).parts(NOW, {}))


def test_a_csv_file_that_a_spreadsheet_has_saved_again():
    text = "radiation;YYYY-MM-DD;radiation_source;\n#VALUE!;2024-01-01;42;\n13,5;2024/01/02;42;\n;;;\n"
    rows = silo.parse("x", text, "Australia/Brisbane")
    assert (rows.frame["ghi"].tolist(), rows.reasons) == ([156.25], ["x: line 2: radiation '#VALUE!' is not a number"])
