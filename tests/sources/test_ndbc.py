import gzip

import numpy as np
import pytest

from forecaster.core import sun
from forecaster.core.clock import parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.site import Site
from forecaster.sources.download import Unavailable
from forecaster.sources.hints import Hints
from forecaster.sources.services import ndbc
from tests.support.providers import at, read, source, table
from tests.support.replay import FAULTS, Answer

NOW = parse_time("2018-08-01T15:20")
RADIATION = "#YY  MM DD hh mm  SRAD1  SWRAD  LWRAD\n#yr  mo dy hr mn   w/m2   w/m2   w/m2\n"


@pytest.fixture
def sample(data):
    return lambda name: ndbc.read_file(data / "formats/ndbc" / name, Hints())


@pytest.mark.parametrize(
    ("name", "count", "time", "variable", "value"),
    [
        ("45027.srad", 6542, "2018-07-04T18:10", "ghi", 219.7),
        ("41002.txt", 6560, "2018-08-01T15:10", "pressure", 102290),
        ("42040h1996.txt", 8784, "1996-01-01T00:00", "wind_direction", 339),
        ("42040h2003.txt", 8760, "2003-12-31T23:00", "temp_dew", 13.5),
        ("42040h2005.txt", 8251, "2005-06-11T13:00", "pressure", 99900),
        ("42040h2012.txt", 7940, "2012-01-10T21:50", "wind_direction", 99),
        ("46097h201908qc.txt", 4464, "2019-08-01T00:10", "temp_air", 15.8),
        ("vcaf1h2005.nc", 7274, "2005-02-01T21:00", "pressure", 101770),
    ],
)
def test_every_generation_reads(sample, decoded, name, count, time, variable, value):
    [rows] = sample(name)
    assert (len(rows.frame), rows.rejected) == (count, 0)
    assert getattr(at([rows], variable, time), variable) == pytest.approx(value)
    assert rows.frame["end"].is_monotonic_increasing
    limits = {"wind_speed": 60, "wind_gust": 60, "wind_direction": 360, "temp_air": 45, "pressure": 105_000, "wvht": 20}
    assert not any((rows.frame[column] > limit).any() for column, limit in limits.items() if column in rows.frame)


def test_nines_are_missing_by_column(sample):
    assert np.isnan(at(sample("42040h2012.txt"), "wind_direction", "2012-01-10T21:50").temp_dew)
    lines = ["2020 06 01 15 00 99.0 9999.0 9999.0", "2020 06 01 16 00 900 999.0 MM", "2020 06 01 17 00 9999.0 // MM"]
    [rows] = ndbc.parse("x", RADIATION + "\n".join(lines))
    np.testing.assert_array_equal(rows.frame["ghi"], [99, 999, np.nan])
    assert set(rows.frame["end"] - rows.frame["start"]) == {3600}


def test_ten_minute_radiation_fits_the_sun_better_than_hourly_means_would(sample):
    frame = sample("45027.srad")[0].frame.dropna()
    assert set(frame["end"] - frame["start"]) == {600}
    brightest = frame.groupby(frame["end"] % 86400)["ghi"].quantile(0.9)
    end = parse_time("2018-07-09") + brightest.index.to_numpy()
    site = Site("buoy", 46.86, -91.93, 183, "UTC")
    ten, sixty = (np.corrcoef(brightest, sun.over(site, end - window, end).ghi_clear)[0, 1] for window in (600, 3600))
    assert ten > sixty


def test_the_window_can_be_set_and_gzip_is_read(data, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress((data / "formats/ndbc/45027.srad").read_bytes()))
    found = read(source(tmp_path, kind="ndbc", path=tmp_path, radiation_window="1h").parts(NOW, {}))
    assert at(found, "ghi", "2018-07-04T18:10").start == parse_time("2018-07-04T17:10")


def test_a_bad_line_costs_itself_and_is_named():
    lines = ["2020 06 01 15 00 1 MM MM", "2020 06 31 16 00 2 MM MM", "2020 06 01 17 00 x MM MM", "2020 06 01 18 00 4"]
    [rows] = ndbc.parse("f.srad", RADIATION + "\n".join(lines))
    assert (rows.frame["ghi"].tolist(), rows.rejected) == ([1], 3)
    assert rows.reasons[1] == "f.srad: line 5: SRAD1 'x' is not a number"


def test_joined_files_and_a_tide_column_that_comes_late():
    text = "YY MM DD hh WD BAR\n98 12 31 23 10 1000.0\n"
    text += "YYYY MM DD hh WD BAR TIDE\n2000 01 01 00 20 1001\n2000 08 01 00 30 1002 1.5"
    assert table(ndbc.parse("x", text), "wind_direction")["wind_direction"].tolist() == [10, 20, 30]


def test_other_kinds_of_file_are_refused():
    with pytest.raises(InputError, match="stdmet or srad"):
        ndbc.parse("x", "#YY MM DD hh mm DEPTH OTMP\n2020 01 01 00 00 1 2\n")


def test_a_cut_netcdf_file_is_refused(data, tmp_path, decoded):
    (tmp_path / "cut.nc").write_bytes((data / "formats/ndbc/vcaf1h2005.nc").read_bytes()[:-20])
    with pytest.raises(InputError, match="not a whole netCDF file"):
        ndbc.read_file(tmp_path / "cut.nc", Hints())


@pytest.fixture
def station(replay, tmp_path):
    return source(tmp_path, kind="ndbc", station="oksi2", url=replay.url)


def test_realtime_radiation_and_weather_come_through_every_fault(data, replay, station):
    for suffix, name in (("txt", "41002.txt"), ("srad", "45027.srad")):
        replay.files[f"/data/realtime2/OKSI2.{suffix}"] = (data / "formats/ndbc" / name).read_bytes()
    replay.faults["/data/realtime2/OKSI2.txt"] += [FAULTS["page"], "cut unmarked"]
    replay.faults["/data/realtime2/OKSI2.srad"] += ["cut", Answer(200, b"Try later\n")]
    found = read(station.parts(NOW, {}))
    assert (len(found[1].frame), at(found, "ghi", "2018-07-04T18:10").ghi) == (6542, 219.7)
    assert at(found, "wind_speed", "2018-08-01T15:10").wind_speed == 6


def test_a_wrong_station_is_an_error_but_one_without_a_pyranometer_is_not(station):
    weather, radiation = station.parts(NOW, {})
    assert radiation.read() == []
    with pytest.raises(ForecasterError, match="check `station`"):
        weather.read()


def test_the_archive_takes_months_until_the_years_file_appears(replay, station):
    def month(year, number):
        return f"{RADIATION}{year} {number} 01 18 00 {year}.{number:02} MM MM\n".encode()

    replay.files |= {
        "/data/historical/srad/oksi2r2016.txt.gz": gzip.compress(month(2016, 1)),
        "/data/srad/Oct/oksi2a2017.txt.gz": gzip.compress(month(2017, 10)),
        "/data/srad/Dec/oksi2c2017.txt.gz": gzip.compress(month(2017, 12)),
        "/data/srad/Jun/oksi262018.txt.gz": gzip.compress(month(2018, 6)),
        "/data/srad/Jul/oksi2.txt": month(2018, 7),
    }
    since = parse_time("2016-03-01")
    found = read(station.archive(since, NOW, NOW))
    assert sorted(set(table(found, "ghi")["ghi"])) == [2016.01, 2017.1, 2017.12, 2018.06, 2018.07]
    assert "/data/historical/stdmet/oksi2h2016.txt.gz" in replay.paths()
    today, tomorrow = ({p.name: p.fingerprint for p in station.archive(since, NOW, now)} for now in (NOW, NOW + 86400))
    assert [name for name in today if today[name] == tomorrow[name]] == ["stdmet 2016", "srad 2016"]


def test_a_cut_archive_is_not_taken_for_the_year(replay, station):
    replay.always = Answer(200, gzip.compress(RADIATION.encode() * 50)[:-10])
    with pytest.raises(Unavailable, match="cut short"):
        read(station.archive(parse_time("2016-01-01"), parse_time("2016-02-01"), NOW))
