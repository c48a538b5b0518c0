from pathlib import Path

import pytest

from forecaster.config.loading import load_config
from forecaster.core.errors import ConfigError

SITE = '[[sites]]\nname = "a"\nlatitude = 1.0\nlongitude = 2.0\ntimezone = "UTC"\n[[sites.sources]]\n'
INFLUX = 'kind = "influxdb"\nbucket = "b"\nmeasurement = "m"\nlabel = "end"\ncolumns = { ghi = "g" }\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.toml").write_text(SITE + text)
        return load_config(tmp_path / "site.toml").sites[0].sources[0]

    return load


def test_a_token_comes_from_a_variable_a_file_or_a_credential(load, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "one")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "key").write_text("three\n")
    (tmp_path / "key").write_bytes(b"\xef\xbb\xbftwo\r\n")
    places = ["", 'token_env = "KEY"', 'token_file = "key"', 'token_file = "$CREDENTIALS_DIRECTORY/key"']
    assert [load(f'kind = "open_meteo"\n{place}').token() for place in places] == [None, "one", "two", "three"]


def test_the_service_finds_a_credential_that_its_unit_does_not_load(load, tmp_path, monkeypatch):
    for folder, names in {"credentials": ["influxdb-token", "scada"], "run": ["influxdb-token"]}.items():
        (tmp_path / folder).mkdir()
        for name in names:
            (tmp_path / folder / name).write_text(f"{folder} {name}")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "run"))
    for name, token in {"influxdb-token": "run influxdb-token", "scada": "credentials scada"}.items():
        assert load(f'kind = "open_meteo"\ntoken_file = "$CREDENTIALS_DIRECTORY/{name}"').token() == token


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('token_env = "hunter2"', "is not set"),
        ('token_file = "hunter2"', "cannot be read"),
        ('token_file = "two lines"', "one line"),
        ('token_file = "$CREDENTIALS_DIRECTORY/key"', "LoadCredential"),
        ('token_env = "A"\ntoken_file = "hunter2"', "not both"),
        ('url = "https://me:hunter2@example.org"', "no user, password or query"),
        ('url = "https://example.org?apikey=hunter2"', "no user, password or query"),
    ],
)
def test_no_error_shows_a_token(load, tmp_path, monkeypatch, text, cause):
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    (tmp_path / "two lines").write_text("hunter2\nhunter2")
    with pytest.raises(ConfigError, match=cause) as error:
        load(f'kind = "open_meteo"\n{text}').token()
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('kind = "ndbc"', "either `station`"),
        ('kind = "ndbc"\nstation = "45027"\npath = "x"', "either `station`"),
        ('kind = "silo"', "set `email`"),
        ('kind = "netcdf"\npath = "x"\naveraging = "sometimes"', '"instant", "interval"'),
        ('kind = "gfs"\nrun_hours = [3]', "run_hours"),
        ('kind = "gfs"\nurl = "example.org"', "not an address"),
        (INFLUX + 'url = "http://127.0.0.1:1"\nunits = { ghi = "hPa" }', "not a unit of ghi"),
    ],
)
def test_bad_settings_name_the_cure(load, text, cause):
    with pytest.raises(ConfigError, match=cause):
        load(text)


def test_downloads_have_their_providers_delay_unless_one_is_set(load):
    texts = ["station = 45027", 'station = 45027\ndelay = "5m"', 'path = "x"']
    assert [load(f'kind = "ndbc"\n{text}').delay for text in texts] == [1800, 300, 0]


@pytest.mark.parametrize(("name", "kinds"), [("oksi2", ["ndbc", "gfs"]), ("queensland", ["silo", "ecmwf"])])
def test_the_examples_load(name, kinds):
    [site] = load_config(Path(__file__).parents[2] / "configs" / f"{name}.toml").sites
    assert [source.kind for source in site.sources] == kinds
