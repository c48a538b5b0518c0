import io
import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from forecaster.cli import app
from forecaster.config import load_config
from forecaster.config.sources.gridded import NetcdfSettings
from forecaster.core import sun
from forecaster.core.calendar import to_seconds
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.ingest.inspect import merged, write_csv
from forecaster.sources.registry import open_source
from tests.support.command import forecaster
from tests.support.inspecting import inspect, logging_left_alone, place  # noqa: F401
from tests.support.providers import decoded, message, read  # noqa: F401
from tests.support.tables import finished, lines

pytestmark = pytest.mark.usefixtures("decoded", "logging_left_alone")
OAK_STREET = ["--timezone", "America/Chicago", "--set", "where.Station Name=Oak Street Weather Station"]


def test_the_report(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(lines("time,Global (kW/m2)", *(f"2024-06-15T{hour}:00Z,0.5" for hour in (10, 11, 12, 15, 99))))
    report = " ".join(inspect(path).split())
    for fact in (
        "format text with commas",
        "period 2024-06-15T09:00:00Z to 2024-06-15T15:00:00Z",
        "step 1 h",
        "gaps 1, 2 h in all; longest: 2 h after 2024-06-15T12:00:00Z",
        "line 6: '2024-06-15T99:00Z' is not a date and time",
        "does not say what its stamps mark",
        "sun not checked: give --latitude and --longitude",
        "ghi W/m² 4 500 500 500 'Global (kW/m2)' in kW/m²",
    ):
        assert fact in report


def test_rows_as_csv_with_headings_that_stay_text(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time;ghi;=1+1\n2024-06-15 15:00;2,5;\n2024-06-15 14:00;1;7")
    assert inspect(path, "--csv", "--timezone", "Europe/Berlin", "--label", "instant") == lines(
        "start,end,ghi,'=1+1",
        "2024-06-15T12:00:00Z,2024-06-15T12:00:00Z,1,7",
        "2024-06-15T13:00:00Z,2024-06-15T13:00:00Z,2.5,",
    )


def test_the_csv_can_be_read_again(tmp_path, data):
    once = inspect(data / "formats/tables/surfrad-slv16001.dat", "--csv")
    (tmp_path / "a.csv").write_text(once)
    assert inspect(tmp_path / "a.csv", "--csv") == once


def test_the_zone_of_the_site_does_not_override_that_of_the_file(data):
    rows = inspect(data / "formats/tables/INMET*", "--csv", "--timezone", "America/Bahia")
    assert "\n2024-06-15T14:00:00Z,2024-06-15T15:00:00Z,681.25," in rows


def test_the_sun_check(data):
    path = data / "formats/tables/MET_2015_11_11.dat"
    assert "no disagreement found" in inspect(data / "formats/tables/surfrad-slv16001.dat")
    assert "ahead of the sun" in inspect(path, "--timezone", "UTC", *place(35.05, -106.54))


def test_the_sun_check_takes_the_place_from_the_settings_if_nothing_else_gives_one(data, tmp_path):
    path, config = data / "formats/tables/MET_2015_11_11.dat", tmp_path / "forecaster.toml"
    options = ["--timezone", "UTC", "--config", config]
    site = '[[sites]]\nname = "mesa"\nlatitude = 35.05\nlongitude = -106.54\ntimezone = "America/Denver"\n'
    config.write_text(site)
    report = inspect(path, *options)
    assert "ahead of the sun" in report and "taken to be that of mesa" in report
    assert "mesa" not in inspect(path, *options, *place(35, -106))
    assert "mesa" not in inspect(data / "formats/tables/surfrad-slv16001.dat", "--config", config)
    for text in ("[[sites]]", site + site.replace("mesa", "other")):
        config.write_text(text)
        assert "not checked: give --latitude" in inspect(path, *options)


def test_files_of_one_run_are_separated_together(tmp_path):
    for step, mean in ((1, 100), (2, 200)):
        (tmp_path / f"f{step}").write_bytes(message("ghi", 1738130400, (0, step), mean, over="avg"))
    rows = pd.read_csv(io.StringIO(inspect(tmp_path / "f1", tmp_path / "f2", "--csv", *place(29, 77))))
    assert (list(rows), rows["ghi"].tolist()) == (["start", "end", "run_time", "ghi"], [100, 300])


@pytest.mark.parametrize(
    ("pattern", "kind", "options"),
    [
        ("tables/chicago*", "table", OAK_STREET),
        ("tables/midc*", "table", []),
        ("ndbc/45027.srad", "ndbc", []),
        ("silo/33013.csv", "silo", []),
        ("giovanni/*tehran.csv", "giovanni", []),
        ("open-meteo/forecast.json", "open_meteo", []),
        ("grib/hrrr_utah/*f1[67].grib2", "grib", place(40.7463, -111.9047)),
        ("netcdf/gfs_0p25.nc", "netcdf", [*place(32.25, -110.75), "--averaging", "6h"]),
    ],
)
def test_the_printed_block_loads_and_reads_the_same(data, tmp_path, pattern, kind, options):
    path = data / "formats" / pattern
    if kind == "open_meteo":
        path = shutil.copy(path, tmp_path / "2026-03-01T00.json")
    arguments = [path, "--timezone", "America/Chicago", *options]
    report = inspect(*arguments)
    latitude, longitude = options[1:4:2] if "--latitude" in options else (0, 0)
    site = lines("[[sites]]", 'name = "a"', f"latitude = {latitude}", f"longitude = {longitude}")
    (tmp_path / "a.toml").write_text(f'{site}timezone = "America/Chicago"\n{report[report.index("[[sites.") :]}')
    [site] = load_config(tmp_path / "a.toml").sites
    assert site.sources[0].kind == kind
    rows = read(open_source(site.sources[0], site.site, tmp_path).parts(2**31, {}))
    write_csv(merged(rows), text := io.StringIO())
    by_source, inspected = (pd.read_csv(io.StringIO(each)) for each in (text.getvalue(), inspect(*arguments, "--csv")))
    variable = "ghi" if "ghi" in inspected else inspected.columns[-1]
    wanted = inspected[["start", "end", variable]].dropna()
    assert len(wanted.merge(by_source)) == len(wanted) > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--timezone", "UTC"], r"`date_order`.*\(with inspect: --set date_order=\.\.\.\)"),
        (["--set", "date_order=dmy"], r"no time zone.*\(with inspect: --timezone\)"),
        (["--set", "dateorder=dmy"], "dateorder: is not a setting.*use date_order"),
        (["--set", "units.ghi=lux"], "'lux' is not a unit of ghi"),
        (["--timezone", "Chicago"], "'Chicago' is not a time zone"),
        (["--label", "left"], "--label"),
        (["--latitude", "40"], "both --latitude and --longitude"),
    ],
)
def test_what_is_open_or_wrong_is_named(tmp_path, options, cause):
    (tmp_path / "a.csv").write_text(lines("time,ghi", "01/02/2024 12:00,1", "01/02/2024 13:00,1"))
    with pytest.raises(InputError, match=cause):
        inspect(tmp_path / "a.csv", *options)


def test_a_bad_file_costs_only_itself_and_the_exit_is_2(tmp_path):
    (tmp_path / "a.csv").write_text(lines("time,ghi", "2024-06-15T12:00Z,1", "2024-06-15T13:00Z,2"))
    (tmp_path / "b.csv").write_text("Not found")
    result = forecaster("inspect", tmp_path, "--csv", "--label", "end")
    assert (result.returncode, len(result.stdout.splitlines())) == (2, 3)
    assert result.stderr.startswith(f"forecaster: {tmp_path / 'b.csv'}: no table was found")


def test_a_last_line_that_a_source_would_wait_for_is_noted(tmp_path):
    path, table = tmp_path / "a.csv", lines("time,ghi", "2024-06-15T12:00Z,1", "2024-06-15T13:00Z,2")
    path.write_text(table.rstrip())
    assert "rows 2 " in (report := " ".join(inspect(path).split()))
    assert "no line end" in report
    assert "no line end" not in inspect(finished(path, table.rstrip()))
    path.write_text(table)
    assert "no line end" not in inspect(path)


def test_each_station_is_shown_but_none_is_chosen(tmp_path):
    path, stations = tmp_path / "a.csv", {"O'Hare": 100, "Midway": 200}
    rows = [f"{name},2024-06-15 {hour}:00,{ghi}" for hour in (12, 13) for name, ghi in stations.items()]
    path.write_text(lines("Station Name,time,ghi", *rows))

    def refused(*options):
        result = CliRunner().invoke(app, ["inspect", str(path), *options])
        assert isinstance(result.exception, InputError)
        return " ".join(result.stdout.split()), str(result.exception).splitlines()

    assert [re.search("set `(.+?)`", cause)[1] for cause in refused()[1]] == ["where", "timezone"]
    report, _ = refused("--timezone", "UTC")
    for name, ghi in stations.items():
        assert re.search(f'is {name} .*?ghi W/m² 2 {ghi} .*?where = {{ "Station Name" = "{name}" }}', report)
    printed, [cause] = refused("--timezone", "UTC", "--csv")
    advised = shlex.split(re.search(r"with inspect: (.*)\)$", cause)[1])
    assert printed == ""
    assert pd.read_csv(io.StringIO(inspect(path, "--timezone", "UTC", "--csv", *advised)))["ghi"].tolist() == [100, 100]


def test_the_advice_on_naming_the_radiation_keeps_the_other_variables(data):
    arguments = [data / "formats/tables/example_meas_data_aeheaders.csv", "--timezone", "Etc/GMT+7"]
    columns, choices = re.search(r"set `columns` to (\{.*\}), with one of (.*)", inspect(*arguments)).groups()
    chosen = columns.replace("...", re.findall("'(.+?)'", choices)[2])
    rows = pd.read_csv(io.StringIO(inspect(*arguments, "--csv", "--set", f"columns={chosen}")))
    assert list(rows) == ["start", "end", "ghi", "temp_air", "wind_speed"]
    assert rows["ghi"].max() == pytest.approx(1250.72, abs=0.01)


@pytest.mark.parametrize(
    ("heading", "stamps", "first"),
    [
        ("interval_start", ["2024-06-15T00:00Z", "2024-06-15T01:00Z"], "2024-06-15T00:00:00Z"),
        ("interval_end", ["2024-06-15T00:00+10:00", "2024-06-16T00:00+10:00"], "2024-06-13T14:00:00Z"),
        ("time", ["2024-06-15T00:00+10:00", "2024-06-16T00:00+10:00"], "2024-06-14T14:00:00Z"),
        ("time", ["2024-06-15 24:00", "2024-06-16 24:00"], "2024-06-14T14:00:00Z"),
    ],
)
def test_the_label_that_a_file_shows(tmp_path, heading, stamps, first):
    path = finished(tmp_path / "a.csv", lines(f"{heading},ghi (W/m2)", *(f"{stamp},100" for stamp in stamps)))
    assert inspect(path, "--csv", "--timezone", "Australia/Brisbane").splitlines()[1].startswith(first)


def test_a_second_column_that_could_be_the_radiation_is_named(tmp_path):
    rows = ["time,Irradiance 1,Irradiance 2", "2024-06-15T01:00Z,1,2", "2024-06-15T02:00Z,1,2"]
    assert "ghi could also be 'Irradiance 2'" in inspect(finished(tmp_path / "a.csv", lines(*rows)))


def test_settings_reach_a_grid_and_its_advice_can_be_followed(tmp_path):
    local = pd.date_range("2021-04-01 01:00", periods=48, freq="h")
    utc = to_seconds(local.tz_localize("America/Bogota"))
    light = sun.over(Site("a", 6.25, -75.5, 0, "UTC"), utc, utc).ghi_clear
    xr.Dataset({"RD": ("time", light, {"units": "W m-2"})}, {"time": local, "lat": 6.25, "lon": -75.5}).to_netcdf(
        path := tmp_path / "a.nc"
    )
    arguments = [path, *place(6.25, -75.5), "--timezone", "America/Bogota", "--averaging", "instant"]
    arguments += ["--set", "columns.ghi=RD"]
    report = inspect(*arguments, *shlex.split(re.search(r"with inspect: (.*)\)", inspect(*arguments))[1]))
    assert "no disagreement found" in report
    assert NetcdfSettings.model_validate(tomllib.loads(report.split("]]")[1])).timezone == "America/Bogota"
    with pytest.raises(InputError, match="date_order: is not a setting of a netcdf source"):
        inspect(*arguments, "--set", "date_order=dmy")


@pytest.mark.parametrize("option", [("--set", "step=1h"), ("--label", "end"), ("--averaging", "run")])
def test_an_option_that_does_not_apply_is_an_error(data, option):
    with pytest.raises(InputError, match=f"{option[0]} does not apply to SILO"):
        inspect(data / "formats/silo/33013.csv", *option)


def test_a_setting_that_is_nested_without_end(tmp_path):
    with pytest.raises(InputError, match="nested too deeply"):
        inspect(tmp_path, "--set", "time=" + "[" * 5000 + "]" * 5000)


def test_an_ascii_locale(tmp_path):
    table = finished(tmp_path / "a.csv", lines("time,Zoë", "2024-06-15T01:00Z,1", "2024-06-15T02:00Z,1"))
    options = {"env": os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, "cwd": tmp_path}
    options["env"]["PYTHONPATH"] = str(Path(__file__).parents[2])
    site = lines("[[sites]]", 'name = "Zoë"', "latitude = 0", "longitude = 0", 'timezone = "UTC"')
    report = forecaster("inspect", table, "--set", 'columns.ghi="Zo\\u00eb"', **options).stdout
    (tmp_path / "forecaster.toml").write_text(site + report[report.index("[[sites.") :], "utf-8")
    assert "Zo\\xeb/table: read 2 rows" in forecaster("check", **options).stdout
    assert forecaster("inspect", table, "--csv", **options).stdout.startswith("start,end,Zoë\n")
    (tmp_path / "forecaster.toml").write_text(f'state_dir = "Zoë"\n{site}', "utf-8")
    assert "this locale cannot spell the path" in forecaster("check", **options).stderr
