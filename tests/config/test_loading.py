import codecs
import re

import pytest

from forecaster.config import load_config
from forecaster.core.errors import ConfigError
from tests.support.deployment import ROOT

SETTINGS = """\
[influxdb]
url = "http://127.0.0.1:8086"
bucket = "solar"

[[sites]]
name = "Müritz"
latitude = 53.4
longitude = 12.7
timezone = "Europe/Berlin"

[[sites.sources]]
kind = "table"
path = "logger"
label = "end"
delay = "1h30m"
"""


@pytest.fixture
def file(tmp_path):
    return tmp_path / "forecaster.toml"


def refusal(file, text=None):
    if text is not None:
        file.write_text(text, "utf-8")
    with pytest.raises(ConfigError) as caught:
        load_config(file)
    assert all(line.startswith(f"{file}: ") for line in str(caught.value).splitlines())
    return str(caught.value).replace(f"{file}: ", "")


@pytest.mark.parametrize("example", sorted((ROOT / "configs").iterdir()), ids=lambda path: path.name)
def test_an_example_loads_also_with_its_comments_taken_up(example, file):
    assert load_config(example).sites
    file.write_text(re.sub(r"(?m)^# (?=\[\[?[a-z.]+\]\]?$|\w+ = )", "", example.read_text("utf-8")), "utf-8")
    assert load_config(file).sites


@pytest.mark.parametrize(
    "saved",
    [
        SETTINGS.encode(),
        SETTINGS.replace("\n", "\r\n").encode("utf-8-sig"),
        SETTINGS.replace("\n", "\r").encode(),
        SETTINGS.encode("utf-16"),
        codecs.BOM_UTF16_BE + SETTINGS.encode("utf-16-be"),
    ],
    ids=["plain", "notepad", "old-mac", "utf-16", "utf-16-be"],
)
def test_any_editors_file_reads_the_same(file, saved):
    file.write_bytes(saved)
    config = load_config(file)
    (site,) = config.sites
    assert (site.name, site.latitude, site.sources[0].delay) == ("Müritz", 53.4, 5400)
    assert (config.state_dir, site.sources[0].path) == (file.with_name("state"), file.with_name("logger"))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("delay", "dealy", r"^sites\[1\].sources\[1\].dealy: unknown key; did you mean `delay`\?$"),
        ("[influxdb]", "[InfluxDB]", r"^InfluxDB: unknown key; did you mean `influxdb`\?$"),
        ("delay", "xyzzy", "unknown key; use kind, name, delay"),
        ("latitude = 53.4", "", r"^sites\[1\].latitude: is required"),
        ("53.4", "153.4", r"^sites\[1\].latitude: should be less than or equal to 90$"),
        ("53.4", '"53.4"', "latitude: should be a number, with no quotes"),
        ("53.4", "nan", "latitude: should be"),
        ("53.4", "true", "latitude: should be"),
        ('kind = "table"', "", "`kind` is required"),
        ('"table"', '"csv"', "unknown kind 'csv'; use one of 'table'"),
        ('"end"', '"ending"', r"sources\[1\].label: should be 'start', 'centre', 'end' or 'instant'"),
        ('"1h30m"', "90", "delay: 90 is not a duration"),
        ("Europe/Berlin", "Berlin", "timezone: 'Berlin' is not a time zone"),
        ("[[sites]]", "[sites]", r"^sites: must be a list: write \[\[double brackets"),
        ("[influxdb]", "[[influxdb]]", r"^influxdb: must be a table"),
        ("[influxdb]", '[training]\nmembers = "network"\n[influxdb]', r"members: must be a list: put it in \["),
        ('"logger"', '"~no-such-user/logger"', "a path begins with ~"),
        ("53.4", "53,4", "line 7.*decimal point"),
        ("12.7", "\u221212.7", "line 8.*plain hyphen"),
        ("latitude = ", "latitude =\u00a0", "line 7.*no-break"),
        ('"table"', "\u201ctable\u201d", "line 12.*curly quotes"),
        ('"logger"', r'"D:\logger"', "line 13.*single quotes"),
        ('"logger"', "/srv/logger", "line 13.*in quotes"),
        ('"1h30m"', "90m", "line 15.*in quotes"),
        ('delay = "1h30m"', "backup = True", "line 15.*small letters"),
        ('delay = "1h30m"', 'label = "end"', "line 15.*once"),
        ('"1h30m"\n', '"1h30m', "not valid TOML: Unterminated string"),
    ],
)
def test_a_mistake_is_named_with_its_place(file, right, wrong, message):
    assert re.search(message, refusal(file, SETTINGS.replace(right, wrong)))


def test_all_mistakes_are_named_at_once(file):
    assert len(refusal(file, SETTINGS.replace("53.4", "99").replace('"end"', "1")).splitlines()) == 2


@pytest.mark.parametrize(
    "line",
    [
        'token = "hunter2"',
        "token = hunter2",
        'tokn = "hunter2"',
        'token_env = ["hunter2"]',
        'url = "http://a:hunter2@b"',
    ],
)
def test_a_misplaced_secret_is_not_shown(file, line):
    assert "hunter2" not in refusal(file, SETTINGS.replace('url = "http://127.0.0.1:8086"', line))


def test_a_file_that_cannot_be_read_says_why(file):
    assert "forecaster init" in refusal(file)
    assert "cannot be read" in refusal(file.parent)
    assert refusal(file, "") == "sites: is required: add it"
    file.write_bytes(SETTINGS.encode("cp1252"))
    assert "line 6 is not UTF-8" in refusal(file)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a = " + "{ a = " * 5000 + "1" + " }" * 5000, "nested"),
        ("[training.recipes" + ".a" * 900 + "]", "nested"),
        ("a = " + "9" * 5000, "thousands of digits"),
        ("```toml\na = 1\n```", "take out the lines of backticks"),
    ],
    ids=["lists", "tables", "dots", "digits", "fence"],
)
def test_text_that_is_no_usable_toml(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load_config(tmp_path / "a.toml")
