import numpy as np
import pandas as pd
import pytest
import xarray as xr

from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.sources.gridded import netcdf
from forecaster.sources.hints import Hints
from tests.support.providers import at, by_lead, read, source, table

pytestmark = pytest.mark.usefixtures("decoded")
MIDNIGHT = pd.Timestamp("2024-06-15")


@pytest.fixture
def sample(data):
    def read(name, *place, averaging=None):
        return netcdf.read_files([next((data / "formats/netcdf").glob(name))], Hints(*place, averaging=averaging))

    return read


@pytest.fixture
def written(tmp_path):
    """Save variables, the same at each point of a small grid, and read them at its middle."""

    def read(variables, coordinates, averaging=None):
        grid = {"latitude": [49.0, 50.0, 51.0], "longitude": [-1.0, 0.0, 1.0]}
        xr.Dataset(variables, coordinates).pipe(
            lambda dataset: dataset.assign({n: dataset[n].expand_dims(grid) for n in variables if "bounds" not in n})
        ).to_netcdf(tmp_path / "a.nc")
        return netcdf.read_files([tmp_path / "a.nc"], Hints(50, 0, averaging=averaging))

    return read


@pytest.mark.parametrize("averaging", ["6h", None])
def test_gfs_means_that_restart(sample, averaging):
    found = sample("gfs_0p25.nc", 32.25, -110.75, averaging=averaging)
    hours = by_lead(found)
    assert [hours[end - 1, end] for end in range(13, 25)] == [
        10,
        150,
        350,
        566,
        744,
        892,
        980,
        1000,
        870,
        510,
        340,
        362,
    ]
    assert set(table(found, "ghi")["run_time"]) == {parse_time("2019-07-15")}
    assert {(120, 123), (123, 126)} <= hours.keys()
    assert max(end for _, end in hours) == 240
    assert by_lead(found, "cloud_cover")[1, 2] == 99


@pytest.mark.parametrize(("name", "ghi"), [("nam_12km.nc", 1057.7), ("hrrr_hourly.nc", 1058)])
def test_two_dimensional_coordinates(data, sample, name, ghi):
    with xr.open_dataset(data / "formats/netcdf" / name) as dataset:
        place = float(dataset["latitude"][1, 1]) + 0.005, float(dataset["longitude"][1, 1]) - 360
    assert by_lead(sample(name, *place))[19, 19] == pytest.approx(ghi)
    with pytest.raises(InputError, match="outside the grid"):
        sample(name, 33, -110.3)


def test_a_climate_model_is_shown_as_ghi_but_ingested_as_a_predictor(data, sample, tmp_path):
    shown = at(sample("rsds_test.nc", 39, -105), "ghi", "2015-01-02")
    assert (shown.start, shown.ghi) == (parse_time("2015-01-01"), pytest.approx(109.21, abs=0.01))
    site = Site("a", 39, -105, 0, "UTC")
    [rows] = read(source(tmp_path, site, kind="netcdf", path=data / "formats/netcdf/rsds_test.nc").parts(0, {}))
    assert (list(rows.frame), len(rows.frame)) == (["start", "end", "model_ghi"], 365)


def test_pressure_levels_and_a_year_without_leap_days(sample):
    found = sample("ta_day_CanESM5*", 86, 1)
    first = at(found, "temp_air_850hpa", "1991-01-02")
    assert (first.temp_air_1000hpa, first.temp_air_850hpa) == pytest.approx((-20.46, -19.11), abs=0.01)
    frame = found[0].frame
    assert (len(frame), set(frame["end"] - frame["start"]), frame["end"].max()) == (
        3650,
        {DAY},
        parse_time("2001-01-01"),
    )
    assert parse_time("1992-02-29") not in set(frame["start"])


def test_a_year_of_360_days_and_an_unmasked_fill_value(sample):
    frame = sample("ta_day_KACE*", 88.2, 1)[0].frame
    # Fifteen 30ths and eleven 29ths of February do not exist.
    assert (len(frame), frame["start"].max()) == (5400 - 26, parse_time("2014-12-30"))
    assert frame["temp_air_1000hpa"].isna().any()
    assert frame["temp_air_1000hpa"].max() < 20


def test_runs_steps_and_members_as_cfgrib_saves_them(written):
    totals = np.array([100.0, 300.0])[:, None, None] * np.array([1, 2])[:, None] * np.array([0, 3, 6]) * HOUR
    found = written(
        {"ssrd": (("number", "time", "step"), totals, {"units": "J m**-2", "GRIB_shortName": "ssrd"})},
        {
            "number": [0, 1],
            "time": ("time", [MIDNIGHT, MIDNIGHT + pd.Timedelta("12h")], {"standard_name": "forecast_reference_time"}),
            "step": pd.to_timedelta([0, 3, 6], "h"),
        },
    )
    rows = table(found, "ghi")
    assert rows["ghi"].tolist() == [200, 200, 400, 400]
    assert ((rows["start"] - MIDNIGHT.timestamp()) / HOUR).tolist() == [0, 3, 12, 15]


def test_bounds_and_heights_as_thredds_serves_them(written):
    hours = {"units": "hours since 2024-06-15T06:00:00Z"}
    name = "Downward_Short-Wave_Radiation_Flux_surface_Mixed_intervals_Average"
    found = written(
        {
            name: ("time1", [100.0, 200.0], {"units": "W.m-2"}),
            "time1_bounds": (("time1", "edge"), [[0, 3], [0, 6]]),
            "Temperature_height_above_ground": (("time", "height"), [[280.15, 290.15]], {"units": "K"}),
        },
        {
            "time1": ("time1", [1.5, 3], {**hours, "bounds": "time1_bounds"}),
            "time": ("time", [3], hours),
            "reftime": ((), 0, hours),
            "height": ("height", [80, 2], {"units": "m"}),
        },
    )
    assert (by_lead(found), by_lead(found, "temp_air")) == ({(0, 3): 100, (3, 6): 300}, {(3, 3): 17})


@pytest.mark.parametrize("from_midnight", [False, True])
def test_the_sun_tells_era5s_totals_from_era5_lands(written, from_midnight):
    means = sun.hourly(Site("a", 50, 0, 0, "UTC"), int(MIDNIGHT.timestamp()), 48).ghi_clear / 2
    totals = (means.reshape(2, 24).cumsum(axis=1).ravel() if from_midnight else means) * HOUR
    stamps = pd.date_range(MIDNIGHT, periods=49, freq="h")[1:]
    found = written({"ssrd": ("valid_time", totals, {"units": "J m**-2"})}, {"valid_time": stamps})
    np.testing.assert_allclose(table(found, "ghi")["ghi"], means, atol=1e-6)


def test_averaging_that_nothing_settles_must_be_set(written):
    stamps = MIDNIGHT + pd.to_timedelta([10, 11, 13, 14], "h")
    dataset = {"dswrf": ("time", [500.0, 600, 700, 650], {"units": "W/m^2"})}, {"time": stamps}
    with pytest.raises(InputError, match=r"a\.nc: does not say .* set `averaging` \(--averaging"):
        written(*dataset)
    for averaging, length in (("instant", 0), ("interval", HOUR)):
        rows = table(written(*dataset, averaging), "ghi")
        assert (rows["ghi"].tolist(), set(rows["end"] - rows["start"])) == ([500, 600, 700, 650], {length})


def test_a_variable_without_a_unit_costs_only_itself(written):
    found = written({"t2m": ("time", [280.0]), "tcc": ("time", [0.5], {"units": "(0 - 1)"})}, {"time": [MIDNIGHT]})
    assert found[0].frame.columns[2:].tolist() == ["cloud_cover"]
    assert (found[0].frame["cloud_cover"][0], found[0].rejected) == (50, 1)
    assert "variable t2m: its unit, '', is no unit of temp_air" in found[0].reasons[0]


def test_a_cut_file_is_refused(data, tmp_path):
    (tmp_path / "cut.nc").write_bytes((data / "formats/netcdf/gfs_0p25.nc").read_bytes()[:30_000])
    with pytest.raises(InputError, match=r"cut\.nc: is not a whole netCDF file"):
        netcdf.read_files([tmp_path / "cut.nc"], Hints(32.25, -110.75))


@pytest.mark.parametrize("run", ["06:00", "05:00"])
def test_each_hour_s_own_energy_is_never_taken_for_a_running_total(written, run):
    hourly = np.array([0, 0, 43, 116, 165, 183, 168, 121, 50, 0, 0, 0], float)
    start = pd.Timestamp(f"2023-12-15 {run}")
    variables = {"ssrd": (("time", "step"), hourly[None] * HOUR, {"units": "J m**-2", "GRIB_shortName": "ssrd"})}
    steps = pd.to_timedelta(range(1, 13), "h")
    clock = {"time": ("time", [start], {"standard_name": "forecast_reference_time"}), "step": steps}
    with pytest.raises(InputError, match="set `averaging`"):
        written(variables, clock)
    assert table(written(variables, clock, "interval"), "ghi")["ghi"].tolist() == hourly.tolist()
