import os
import pty
import re
import shlex

import pytest

from forecaster.config import load_config
from forecaster.core.errors import ConfigError, InputError
from tests.support.command import forecaster
from tests.support.inspecting import MESA, export, inspect, invoke, logging_left_alone, weather  # noqa: F401
from tests.support.tables import lines

PLACE = ("--latitude", 40.05, "--longitude", -88.37, "--elevation", 230, "--timezone", "America/Chicago")
AT_MESA = ("--site", "mesa", "--latitude", 40.5, "--longitude", -108.5, "--elevation", 0, "--timezone", MESA.timezone)
pytestmark = pytest.mark.usefixtures("logging_left_alone")


def init(folder, *options):
    return invoke("init", "--config", folder / "forecaster.toml", *options)


def logger(folder, zone):
    (folder / "logger").mkdir()
    return export(folder / "logger/2023-06.csv", weather(MESA, "2023-06-01", 28, 3600), zone=zone).parent


def test_it_writes_a_file_that_loads_and_never_overwrites(tmp_path):
    path = tmp_path / "etc" / "farm.toml"
    assert forecaster("init", "--config", path, "--site", 'Süd "2"', *PLACE, input="").returncode == 0
    written = path.read_text("utf-8")
    [site] = load_config(path).sites
    assert (site.name, site.latitude, site.longitude, site.elevation) == ('Süd "2"', 40.05, -88.37, 230)

    again = forecaster("init", "--config", path, *PLACE, input="")
    assert (again.returncode, path.read_text("utf-8")) == (2, written)

    path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", written), "utf-8")
    assert [source.kind for source in load_config(path).sites[0].sources] == ["table", "gfs"]


def test_with_no_terminal_it_invents_no_place(tmp_path):
    result = forecaster("init", input="", cwd=tmp_path)
    assert "Fill in latitude, longitude, timezone" in result.stdout
    with pytest.raises(ConfigError, match="latitude: is required"):
        load_config(tmp_path / "forecaster.toml")


def at_a_terminal(folder, answers, *options):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, lines(*answers).encode())
    result = forecaster("init", *options, stdin=terminal, cwd=folder, timeout=120)
    for end in (keyboard, terminal):
        os.close(end)
    return result


def test_at_a_terminal_it_asks_until_the_answers_are_good(tmp_path):
    answers = "", "139.74", "39,74", "39.74", "Denver", "America/Denver", "", "", ""
    result = at_a_terminal(tmp_path, answers, "--longitude", -105.18)
    assert "'Denver' is not a time zone" in result.stderr
    [site] = load_config(tmp_path / "forecaster.toml").sites
    assert (site.name, site.latitude, site.timezone) == ("my-site", 39.74, "America/Denver")
    assert 1500 < site.elevation < 2200
    assert (site.sources, site.plant) == ((), None)


def test_at_a_terminal_it_asks_for_the_logger_the_plant_and_a_weather_model(tmp_path):
    logger(tmp_path, zone="Etc/GMT+7")
    plant = "6000000", "5000", "", "25", "", "6000", "5000"
    result = at_a_terminal(tmp_path, ["lost", "logger", "Etc/GMT+7", *plant, "icon", "ecmwf"], *AT_MESA)
    for said in ("lost: no such file", "give both in kW", "MB a day. CC BY 4.0", "paid Professional plan"):
        assert said in result.stderr
    [site] = load_config(tmp_path / "forecaster.toml").sites
    assert (site.plant.dc_kw, site.plant.ac_kw, site.plant.tilt, site.plant.azimuth) == (6000, 5000, 25, 180)
    model, table = site.sources
    assert (model.kind, model.run_hours, model.variables) == ("ecmwf", (0, 12), ("ghi", "cloud_cover"))
    assert (table.path, table.timezone) == (tmp_path / "logger", "Etc/GMT+7")


@pytest.mark.parametrize("kind", ["gfs", "ecmwf", "open_meteo", "none", None])
def test_only_a_weather_model_that_was_chosen_is_a_source(tmp_path, kind):
    plant = "--dc-kw", 60, "--ac-kw", 50, "--mount", "single_axis"
    said = init(tmp_path, *AT_MESA, *plant, *(["--weather-model", kind] if kind else []))
    [site] = load_config(tmp_path / "forecaster.toml").sites
    assert [source.kind for source in site.sources] == [kind] * (kind not in ("none", None))
    assert ("MB a day" in said, site.plant.mount) == (True, "single_axis")


def test_a_logger_that_the_sun_disagrees_with_is_left_out_with_the_way_to_add_it(tmp_path):
    folder = logger(tmp_path, zone="UTC")
    with pytest.raises(InputError, match="is written, but without the logger") as error:
        init(tmp_path, *AT_MESA, "--logger", folder)
    assert load_config(tmp_path / "forecaster.toml").sites[0].sources == ()
    inspect(*shlex.split(re.search("`forecaster inspect (.*)`", str(error.value))[1]), "--timezone", "UTC")
    assert load_config(tmp_path / "forecaster.toml").sites[0].sources[0].timezone == "UTC"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--dc-kw", 60], "a plant needs --ac-kw"),
        (["--dc-kw", 60, "--ac-kw", 50], "fixed modules need a `tilt`"),
        (["--dc-kw", "nan"], "--dc-kw: should be"),
        (["--mount", "roof"], "--mount: should be 'fixed' or 'single_axis'"),
        (["--weather-model", "icon"], "--weather-model: use one of gfs, ecmwf, open_meteo or none"),
        (["--logger", "/no/such/*.csv"], "--logger: .* no such file"),
        (["--logger", __file__], "give --latitude too"),
        (["--logger-timezone", "Mars"], "--logger-timezone: 'Mars' is not a time zone"),
        (["--logger-timezone", "UTC"], "give --logger too"),
    ],
)
def test_a_bad_choice_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        init(tmp_path, *options)
    assert list(tmp_path.iterdir()) == []


def test_a_bad_option_writes_nothing(tmp_path):
    result = forecaster("init", "--timezone", "Mars", input="", cwd=tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "--timezone: 'Mars' is not a time zone" in result.stderr
