import bz2
import shutil

import numpy as np
import pytest

from forecaster.core.clock import HOUR, parse_time
from forecaster.core.errors import InputError
from forecaster.sources.gridded import grib
from forecaster.sources.hints import Hints
from tests.support.providers import at, by_lead, message, running_mean, table

pytestmark = pytest.mark.usefixtures("decoded")
RUN = parse_time("2025-01-30")


@pytest.fixture
def samples(data):
    return data / "formats/grib"


@pytest.fixture
def files(tmp_path):
    def read(*contents, place=(29, 77), averaging=None):
        paths = [tmp_path / f"{number}.grib2" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return grib.read_files(paths, Hints(*place, averaging=averaging))

    return read


@pytest.mark.parametrize(
    ("name", "place", "run", "start", "end", "ghi"),
    [
        ("gfs_20250129T06_f027_radiation.grib", (29, 77), "2025-01-29T06", "2025-01-30T06", "2025-01-30T09", 639.18),
        ("gfs.t12z.pgrbf120.2p5deg.grib2", (-25, 27.5), "2011-01-10T12", "2011-01-15T06", "2011-01-15T12", 420),
        ("hrrr_utah/*", (40.7463, -111.9047), "2016-09-14T01", "2016-09-14T18", "2016-09-14T18", 770),
    ],
)
def test_real_forecasts(samples, name, place, run, start, end, ghi):
    found = grib.read_files(sorted(samples.glob(name)), Hints(*place))
    row = at(found, "ghi", end)
    assert (row.run_time, row.start, row.ghi) == (parse_time(run), parse_time(start), pytest.approx(ghi, abs=0.01))
    assert not found[0].rejected


def test_weather_comes_from_the_right_levels_and_from_messages_that_hold_two_fields(samples):
    found = grib.read_files([samples / "gfs.t12z.pgrbf120.2p5deg.grib2"], Hints(-25, 27.5))
    row = at(found, "temp_air", "2011-01-15T12")
    assert (row.temp_air, row.relative_humidity, row.wind_speed) == pytest.approx((25.47, 73.8, 0.96), abs=0.01)
    assert at(found, "cloud_cover", "2011-01-15T12").cloud_cover == 97


def test_instant_cloud_is_taken_before_averaged(samples):
    assert by_lead(grib.read_files([samples / "gfs_20250129T00_f006_cloud.grib"], Hints(29, 77)), "cloud_cover") == {
        (6, 6): 5
    }


def test_era5_land_runs_from_midnight_and_is_no_forecast(samples):
    found = grib.read_files([samples / "era5land_ssrd.grib"], Hints())
    assert at(found, "ghi", "2019-01-01T11").ghi == pytest.approx(413.8, abs=0.05)
    assert at(found, "ghi", "2019-01-01T00").start == parse_time("2018-12-31")
    assert at(found, "ghi", "2019-01-02T01").ghi == 0
    assert "run_time" not in found[0].frame


def test_a_missing_step_merges_two_hours_and_spoils_no_other(files):
    def step(hour):
        hours, mean = running_mean(lambda end: 50 * end, hour)
        return message("ghi", RUN, hours, mean, over="avg")

    found = files(*(step(hour) for hour in (8, 1, 2, 4, 5, 7)))
    assert by_lead(found) == {(0, 1): 50, (1, 2): 100, (2, 4): 175, (4, 5): 250, (6, 7): 350, (7, 8): 400}


def test_rounding_is_clipped_but_a_total_that_falls_is_not_made_zero(files):
    totals = {1: 100, 2: 97, 3: 597, 4: 100}
    found = files(
        b"".join(message("ghi", RUN, (0, hour), total * HOUR, over="accum") for hour, total in totals.items())
    )
    assert by_lead(found) == {(0, 1): 100, (1, 2): 0, (2, 3): 500}
    assert "-497 W/m²" in found[0].reasons[0]


def test_mislabelled_totals_are_refused_until_averaging_is_set(files):
    content = b"".join(message("ghi", RUN, (hour - 1, hour), 600 * hour * HOUR, over="accum") for hour in range(1, 7))
    with pytest.raises(InputError, match="set `averaging`"):
        files(content)
    assert set(by_lead(files(content, averaging="24h")).values()) == {600}


def test_members_are_separated_and_then_averaged(files):
    rates = {(0, 1): 100, (0, 2): 100, (0, 3): 100, (1, 1): 300, (1, 3): 300}
    totals = [message("ghi", RUN, (0, h), rate * h * HOUR, over="accum", member=m) for (m, h), rate in rates.items()]
    winds = [message(part, RUN, 1, speed, member=m) for m, speed in enumerate((3, -3)) for part in "uv"]
    found = files(b"".join(totals + winds))
    assert by_lead(found) == {(0, 1): 200, (1, 2): 100, (2, 3): 100}
    assert by_lead(found, "wind_speed") == {(1, 1): 4.2}


def test_of_several_runs_and_grids_each_run_takes_the_finest_that_covers_the_site(files):
    grids = {(39, 67, 19, 87): 1, (30, 76, 28, 78): 2, (50.1, 9.9, 49.9, 10.1): 3}
    content = [message("ghi", run, 6, value, box=box) for run in (RUN, RUN + HOUR) for box, value in grids.items()]
    rows = table(files(b"".join(content[:4])), "ghi")
    assert rows[["run_time", "ghi"]].to_numpy().tolist() == [[RUN, 2], [RUN + HOUR, 1]]


@pytest.mark.parametrize("sample", ["regular_gg_sfc_grib2", "reduced_gg_pl_32_grib2"])
@pytest.mark.parametrize("place", [(40, -105), (-33.9, 151.2), (51.5, -0.1), (-90, 0)])
def test_gaussian_grids(files, sample, place):
    north = message("ghi", RUN, 1, lambda latitudes, _: latitudes + 90, sample=sample)
    east = message("ghi", RUN, 2, lambda _, longitudes: longitudes, sample=sample)
    values = by_lead(files(north + east, place=place))
    assert (values[1, 1] - 90, (values[2, 2] + 180) % 360 - 180) == pytest.approx(place, abs=2.2)


def test_a_grid_across_the_zero_meridian(files):
    content = message("ghi", RUN, 1, lambda *_: np.arange(9.0), box=(52, 359, 50, 1))
    assert [by_lead(files(content, place=(51, east)))[1, 1] for east in (-1.4, -0.2, 0.9)] == [3, 4, 5]
    with pytest.raises(InputError, match="outside the grid"):
        files(content, place=(51, 1.6))


def test_winds_along_a_lambert_grid_are_turned_to_north(samples, files):
    import eccodes

    path, place = samples / "hrrr_utah/hrrr.t01z.wrfsfcf17.grib2", (40.7463, -111.9047)
    unturned = b""
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_set(handle, "uvRelativeToGrid", 0)
            unturned += eccodes.codes_get_message(handle)
    turned, plain = (table(files(c, place=place), "wind_direction").iloc[0] for c in (path.read_bytes(), unturned))
    # The cone constant of HRRR's projection, times the distance from its central meridian.
    expected = np.sin(np.radians(38.5)) * (place[1] + 97.5)
    assert turned["wind_direction"] - plain["wind_direction"] == pytest.approx(expected, abs=0.1)


def test_quarter_hours_and_statistics_that_are_no_mean(files):
    minutes = message("ghi", RUN, 45, 300, indicatorOfUnitOfTimeRange=0, forecastTime=45)
    assert by_lead(files(minutes + message("ghi", RUN, (0, 1), 900, over="max"))) == {(0.75, 0.75): 300}


def test_a_masked_point_is_missing(files):
    masked = message("ghi", RUN, 1, lambda north, _: np.where(north == 29, 9999.0, 5), bitmapPresent=1)
    assert by_lead(files(masked + message("ghi", RUN, 2, 7))) == {(2, 2): 7}


@pytest.mark.parametrize("place", [(40.7, 111.9), (42, -111.9), (40.7, -113.5)])
def test_a_site_outside_the_grid_is_an_error(samples, place):
    with pytest.raises(InputError, match=r"f00.grib2: the site at .* is outside the grid, which covers latitudes 39"):
        grib.read_files([samples / "hrrr_utah/hrrr.t01z.wrfsfcf00.grib2"], Hints(*place))


def test_a_grid_needs_a_place(files):
    with pytest.raises(InputError, match="--latitude and --longitude"):
        files(message("ghi", RUN, 1, 1), place=())


@pytest.mark.parametrize("lost", [2, 50, 150])
def test_a_cut_file_keeps_its_whole_messages_and_says_so(files, lost):
    found = files((message("ghi", RUN, 1, 1) + message("ghi", RUN, 2, 2))[:-lost])
    assert (by_lead(found), found[0].rejected) == ({(1, 1): 1}, 1)
    assert "cut short" in found[0].reasons[0]


def test_packed_files_are_read_and_nothing_is_written_beside_the_data(samples, tmp_path):
    name = "gfs_20250129T06_f027_radiation.grib"
    shutil.copy(samples / name, tmp_path)
    (tmp_path / "packed.bz2").write_bytes(bz2.compress((samples / name).read_bytes()))
    paths = sorted(tmp_path.iterdir())
    assert all(
        grib.recognises(path) and by_lead(grib.read_files([path], Hints(29, 77))) == {(24, 27): 639.2} for path in paths
    )
    assert sorted(tmp_path.iterdir()) == paths
