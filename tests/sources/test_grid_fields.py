"""Which fields of a grid are read, which are named as left out, and how `columns` chooses."""

from dataclasses import asdict

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from forecaster.config import Config
from forecaster.config.sources.gridded import GribSettings, NetcdfSettings
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.ingest.check import check_all
from forecaster.sources.gridded import grib, netcdf
from forecaster.sources.hints import Hints
from tests.support.providers import at, by_lead, message, read, source, table

RUN = parse_time("2024-06-01T09")
FLUX = {"units": "W m-2"}


@pytest.fixture
def gribs(tmp_path, decoded):
    def read(*contents, **settings):
        paths = [tmp_path / f"{number}.grib" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return grib.read_files(paths, Hints(29, 77), GribSettings(kind="grib", path=tmp_path, **settings))

    return read


@pytest.fixture
def arrays(tmp_path, decoded):
    """Save constant arrays, given as a value and attributes, for three steps at one point."""

    def read(variables, first="2017-09-24T12", step="1D", run=None, **settings):
        coordinates = {"time": pd.date_range(first, periods=3, freq=step), "lat": [0.0], "lon": [205.0]}
        coordinates |= {"reftime": pd.Timestamp(run)} if run else {}
        shaped = {
            name: (("time", "lat", "lon"), np.broadcast_to(value, 3).reshape(3, 1, 1).astype(float), attributes)
            for name, (value, attributes) in variables.items()
        }
        xr.Dataset(shaped, coordinates).to_netcdf(path := tmp_path / "a.nc")
        return netcdf.read_files([path], Hints(), NetcdfSettings(kind="netcdf", path=path, **settings))

    return read


def first_edition(value, **keys):
    handle = eccodes.codes_grib_new_from_samples("GRIB1")
    for key, setting in {
        "dataDate": 20240601,
        "dataTime": 900,
        "indicatorOfTypeOfLevel": 1,
        "level": 0,
        **keys,
    }.items():
        eccodes.codes_set(handle, key, setting)
    eccodes.codes_set_values(handle, np.full(eccodes.codes_get(handle, "numberOfPoints"), float(value)))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def running(number, means, centre=78):
    keys = {"centre": centre, "parameterNumber": number}
    return b"".join(message("ghi", RUN, (0, hour), mean, over="avg", **keys) for hour, mean in enumerate(means, 1))


@pytest.mark.parametrize(("centre", "direct", "diffuse"), [(78, 198, 199), (215, 198, 199), (74, 13, 14)])
def test_direct_and_diffuse_add_up_where_there_are_both(gribs, centre, direct, diffuse):
    found = gribs(running(direct, [500, 510, 520, 530], centre), running(diffuse, [110, 110, 110], centre))
    assert by_lead(found) == {(0, 1): 610, (1, 2): 630, (2, 3): 650}
    assert list(found[0].frame) == ["start", "end", "run_time", "ghi"]


def test_global_radiation_comes_before_the_sum_and_local_codes_are_their_centres_alone(gribs):
    assert by_lead(gribs(running(198, [500]), running(199, [100]), running(7, [590]))) == {(0, 1): 590}
    with pytest.raises(InputError, match=r"holds no surface radiation.*, only .*: name the field in `columns`"):
        gribs(running(198, [500], centre=7) + running(199, [100], centre=7))


def test_the_met_offices_radiation(gribs):
    keys = {"centre": 74, "table2Version": 3, "indicatorOfParameter": 116}
    found = gribs(b"".join(first_edition(value, **keys, P1=hour) for hour, value in enumerate([0, 12, 156], 1)))
    assert by_lead(found) == {(1, 1): 0, (2, 2): 12, (3, 3): 156}


def test_a_spread_of_the_first_edition_is_not_the_value(gribs):
    keys = {"table2Version": 128, "indicatorOfParameter": 167}
    found = gribs(first_edition(279.41, **keys, marsType="em"), first_edition(0.39, **keys, marsType="es"))
    assert by_lead(found, "temp_air") == {(0, 0): 6.3}
    assert found[0].notes[0].startswith("left out: 2t:spread (2 metre temperature)")


@pytest.mark.parametrize(
    ("first", "second", "cause", "variable", "value"),
    [
        (("u", {}), ("v", {}), "has wind_u but no wind_v", "wind_speed", 5),
        (("v", {}), ("u", {}), "has wind_v but no wind_u", "wind_speed", 5),
        (("ghi", {"parameterNumber": 13}), ("ghi", {"parameterNumber": 14}), "but no ghi_diffuse", "ghi", 7),
    ],
)
def test_half_of_a_pair_is_named_and_waits_for_the_other(gribs, tmp_path, first, second, cause, variable, value):
    half, other = (message(what, RUN, 1, size, **keys) for (what, keys), size in ((first, 3), (second, 4)))
    assert cause in gribs(half, message("temperature", RUN, 1, 280))[0].notes[0]
    with pytest.raises(InputError, match=cause):
        gribs(half, message(second[0], RUN, 2, 4, **second[1]) if variable == "ghi" else half)
    (tmp_path / "1.grib").unlink()
    opened = source(tmp_path / "cache", kind="grib", path=tmp_path / "*.grib")
    [waiting] = opened.parts(0, {})
    with pytest.raises(InputError, match=cause):
        read([waiting])
    (tmp_path / "late.grib").write_bytes(other)
    [whole] = opened.parts(0, {})
    assert (whole.fingerprint != waiting.fingerprint, by_lead(read([whole]), variable)) == (True, {(1, 1): value})


def aloft(pressure, kelvin):
    return message("temperature", RUN, 1, kelvin, typeOfFirstFixedSurface=100, scaledValueOfFirstFixedSurface=pressure)


def test_what_is_listed_as_left_out_can_be_mapped(gribs):
    unknown = message("ghi", RUN, 1, 0.4, centre=34, parameterNumber=250)
    hottest = b"".join(message("temperature", RUN, (0, hour), 290, over="max") for hour in (1, 2))
    content = aloft(85000, 270) + aloft(50000, 250) + unknown + hottest + message("temperature", RUN, 1, 280)
    [note] = gribs(content)[0].notes
    names = [entry.split()[0] for entry in note.removeprefix("left out: ").partition(";")[0].split(", ")]
    assert names[:3] == ["t@850hPa", "t@500hPa", "0-4-250"]
    columns = dict(zip(["t850", "temp_air", "ghi", "temp_air_max"], names, strict=True))
    with pytest.raises(InputError, match=r"field 0-4-250: its unit, 'unknown', is no unit of ghi.*set `units`"):
        gribs(content, columns=columns)
    found = gribs(content, columns=columns, units={"ghi": "kW/m2"})
    assert [by_lead(found, name)[1, 1] for name in columns] == [270, -23.1, 400, 16.9]
    assert by_lead(found, "temp_air_max")[2, 2] == 16.9
    assert found[0].notes[0].startswith("left out: 2t (")
    assert by_lead(gribs(content, columns={"t850": "0-0-0@850hPa"}), "t850") == {(1, 1): 270}
    with pytest.raises(InputError, match=r"no values of 't' for `columns\.t850`: .* include t@850hPa .*, t@500hPa"):
        gribs(content, columns={"t850": "t"})


def test_mapped_totals_are_separated(gribs):
    def totals(category, number, values):
        keys = {"parameterCategory": category, "parameterNumber": number}
        return b"".join(message("ghi", RUN, (0, hour), value, over="accum", **keys) for hour, value in values.items())

    found = gribs(
        totals(1, 8, {1: 2, 3: 5}) + totals(4, 54, {1: 100 * HOUR, 3: 700 * HOUR}),
        columns={"precipitation": "0-1-8", "dni": "0-4-54"},
        units={"precipitation": "mm"},
    )
    assert by_lead(found, "precipitation") == {(0, 1): 2, (1, 3): 3}
    assert by_lead(found, "dni") == {(0, 1): 100, (1, 3): 300}


def test_a_source_decodes_again_for_new_columns_and_names_what_it_lacks(tmp_path):
    (tmp_path / "a.grib").write_bytes(message("ghi", RUN, 1, 400, parameterNumber=9) + message("cloud", RUN, 1, 50))

    def rows(**settings):
        return read(source(tmp_path / "cache", kind="grib", path=tmp_path / "a.grib", **settings).parts(0, {}))

    assert "left out: " in rows()[0].notes[0]
    found = rows(columns={"ghi": "0-4-9", "dni": "typo"})
    assert (by_lead(found), found[0].notes, found[0].rejected) == ({(1, 1): 400}, (), 1)
    assert "no values of 'typo' for `columns.dni`" in found[0].reasons[0]


BUOY = {
    "RD_495": (303.07, {"long_name": "DOWNGOING SHORTWAVE RADIATION", "units": "W/M**2"}),
    "RDP_497": (1136, {"long_name": "SHORTWAVE RAD PEAK", "units": "W/M**2"}),
}


@pytest.mark.parametrize("columns", [{}, {"ghi": "RD_495"}])
def test_netcdf_radiation_by_its_description_or_by_choice(arrays, columns):
    row = at(arrays(BUOY, columns=columns), "ghi", "2017-09-25")
    assert (row.end - row.start, row.ghi, row.RDP_497) == (DAY, pytest.approx(303.07), 1136)


@pytest.mark.parametrize(
    "description",
    [
        "Net shortwave radiation",
        "Surface downward short-wave radiation flux, clear sky",
        "incident solar radiation",
        "Downward long-wave radiation flux",
        "downwelling shortwave radiation std dev",
    ],
)
def test_other_radiation_is_left_out_and_named(arrays, description):
    variables = {"x": (100, {"long_name": description, **FLUX}), "T_2M": (280, {"units": "K"})}
    [rows] = arrays(variables, run="2017-09-24")
    assert (list(rows.frame)[3:], rows.notes[0].partition(";")[0]) == (["temp_air"], f"left out: x ({description})")


def test_two_arrays_that_may_be_radiation_are_left_to_the_operator(arrays):
    both = {name: (value, BUOY["RD_495"][1]) for name, value in {"raw": 100, "corrected": 200}.items()}
    [rows] = arrays(both)
    assert "ghi" not in rows.frame
    assert "ghi could be raw or corrected: choose with `columns`" in rows.reasons[0]
    assert set(table(arrays(both, columns={"ghi": "corrected"}), "ghi")["ghi"]) == {200}
    assert set(table(arrays(both | {"rsds": (300, FLUX)}), "ghi")["ghi"]) == {300}
    with pytest.raises(InputError, match=r"no values of 'corected' for `columns\.ghi`"):
        arrays(both, columns={"ghi": "corected"})


def test_icon_as_netcdf(arrays):
    variables = {"ASWDIR_S": ([500, 510, 520], FLUX), "ASWDIFD_S": (110, FLUX), "CLCT": (20, {"units": "%"})}
    found = arrays(variables, "2024-06-01T10", "1h", run="2024-06-01T09", averaging="run")
    assert (by_lead(found), by_lead(found, "cloud_cover")[1, 1]) == ({(0, 1): 610, (1, 2): 630, (2, 3): 650}, 20)


def test_netcdf_in_local_time(arrays):
    variables, settings = {"sdswrf": ([100, 200, 300], FLUX)}, {"step": "1h", "averaging": "interval"}
    row = at(
        arrays(variables, "2021-04-01T11", run="2021-04-01T01", timezone="America/Bogota", **settings),
        "ghi",
        "2021-04-01T17",
    )
    assert (row.run_time, row.start, row.ghi) == (parse_time("2021-04-01T06"), parse_time("2021-04-01T16"), 200)
    [rows] = arrays(variables, "2021-10-31T02", timezone="Europe/Berlin", **settings)
    assert (len(rows.frame), rows.rejected) == (2, 1)
    assert "2021-10-31T02:00 has a time that Europe/Berlin skips or repeats" in rows.reasons[0]


def test_checks_advice_on_a_netcdf_files_zone_can_be_followed(tmp_path, decoded):
    place = Site("farm", 6.25, -75.5, 100, "America/Bogota")
    ghi = sun.hourly(place, parse_time("2021-04-01T05"), 72).ghi_clear
    coordinates = {"time": pd.date_range("2021-04-01T01", periods=72, freq="1h"), "reftime": pd.Timestamp("2021-04-01")}
    xr.Dataset({"sdswrf": ("time", ghi, FLUX)}, coordinates | {"lat": 6.25, "lon": -75.5}).to_netcdf(tmp_path / "a.nc")

    def warnings(**settings):
        sources = [{"kind": "netcdf", "path": tmp_path / "a.nc", "averaging": "interval", **settings}]
        config = Config.model_validate({"state_dir": tmp_path, "sites": [asdict(place) | {"sources": sources}]})
        return [result.text for result in check_all(config, config.sites, RUN) if result.outcome not in ("ok", "next")]

    assert 'set the source\'s `timezone` to "America/Bogota"' in warnings()[0]
    assert warnings(timezone="America/Bogota") == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"columns": {"run": "x"}}, "cannot have a variable called 'run'"),
        ({"units": {"ghi": "W/m2"}}, "must be in `columns`"),
        ({"columns": {"wind_u": "x"}, "units": {"wind_u": "K"}}, "not a unit of wind_speed"),
        ({"timezone": "UTC"}, "timezone"),
    ],
)
def test_settings_that_cannot_apply_are_refused(tmp_path, settings, cause):
    with pytest.raises(ValueError, match=cause):
        source(tmp_path, kind="grib", path=tmp_path, **settings)
