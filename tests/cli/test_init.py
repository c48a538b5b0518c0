import os
import pty
import re

import pytest

from forecaster.config import load_config
from forecaster.core.errors import ConfigError
from tests.support.command import forecaster

PLACE = ("--latitude", 40.05, "--longitude", -88.37, "--elevation", 230, "--timezone", "America/Chicago")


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


def test_at_a_terminal_it_asks_until_the_answers_are_good(tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\n139.74\n39.74\nDenver\nAmerica/Denver\n")
    result = forecaster("init", "--longitude", -105.18, stdin=terminal, cwd=tmp_path, timeout=120)
    for end in (keyboard, terminal):
        os.close(end)
    assert "'Denver' is not a time zone" in result.stderr
    [site] = load_config(tmp_path / "forecaster.toml").sites
    assert (site.name, site.latitude, site.timezone) == ("my-site", 39.74, "America/Denver")
    assert 1500 < site.elevation < 2200


def test_a_bad_option_writes_nothing(tmp_path):
    result = forecaster("init", "--timezone", "Mars", input="", cwd=tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "--timezone: 'Mars' is not a time zone" in result.stderr
