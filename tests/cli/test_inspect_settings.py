"""`inspect` takes what the settings say of the site, and adds to them."""

import pytest

from forecaster.config import load_config
from forecaster.core.clock import HOUR
from forecaster.core.errors import InputError
from tests.support.inspecting import MESA, export, inspect, logging_left_alone, place, weather  # noqa: F401
from tests.support.providers import decoded, message  # noqa: F401
from tests.support.tables import finished, lines

pytestmark = pytest.mark.usefixtures("decoded", "logging_left_alone")
SITE = '[[sites]]\nname = "mesa"  # ours\nlatitude = 40.5\nlongitude = -108.5\ntimezone = "America/Denver"\n'
OTHER = "# The other one.\n" + SITE.replace("mesa", "other")
JUNE = weather(MESA, "2023-06-01", 28, HOUR)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return finished(tmp_path / "forecaster.toml", SITE)


@pytest.fixture
def local(tmp_path):
    return export(tmp_path / "2023-06.csv", JUNE, zone=MESA.timezone)


def test_the_sites_zone_is_taken_with_a_note_unless_another_is_given(config, local):
    report = inspect(local)
    assert "taken to be in that of mesa, America/Denver" in report
    assert "no disagreement found at 40.5, -108.5" in report
    assert inspect(local, "--csv") == inspect(local, "--csv", "--timezone", MESA.timezone)
    for options in (["--timezone", "UTC"], ["--set", "timezone=UTC"]):
        report = inspect(local, *options)
        assert ("name no zone" in report, "ahead of the sun" in report) == (False, True)
    config.write_text(SITE + OTHER)
    with pytest.raises(InputError, match="have no time zone"):
        inspect(local)
    assert "that of other" in inspect(local, "--site", "other")


def test_a_grid_is_read_at_the_site(config, tmp_path):
    config.write_text(SITE.replace("40.5", "29.0").replace("-108.5", "77.0"))
    grid = finished(tmp_path / "f1", message("ghi", 1738130400, (0, 1), 100, over="avg"))
    assert inspect(grid, "--csv") == inspect(grid, "--csv", *place(29, 77))


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_block_goes_to_its_site_and_the_rest_stays(config, local, tmp_path, line_end):
    finished(config, f"{SITE}\n{OTHER}".replace("\n", line_end)).chmod(0o640)
    inspect(local, "--add", "--site", "mesa")
    inspect(export(tmp_path / "b.csv", JUNE), "--add", "--site", "mesa", "--timezone", "UTC")
    mesa, other = load_config(config).sites
    assert [(each.id, each.timezone) for each in mesa.sources] == [("table", MESA.timezone), ("table-2", "UTC")]
    assert other.sources == ()
    text = config.read_bytes().decode()
    assert text.startswith(SITE.replace("\n", line_end)) and text.endswith(OTHER.replace("\n", line_end))
    assert (config.stat().st_mode & 0o777, len(list(tmp_path.iterdir()))) == (0o640, 3)


def test_the_path_matches_the_files_that_the_logger_will_write(config, tmp_path):
    (folder := tmp_path / "logger").mkdir()
    months = [export(folder / f"CR1000_2023-0{month}-01.csv", JUNE) for month in (6, 7)]
    assert f'path = "{folder}"' in inspect(folder, "--timezone", "UTC")
    finished(folder / "notes.txt", "none")
    assert f'path = "{folder}/CR1000_*.csv"' in inspect(*months, "--timezone", "UTC")
    finished(folder / "CR1000_daily.csv", "none")
    assert f'path = "{folder}/CR1000_2023-0*-01.csv"' in inspect(*months, "--timezone", "UTC")


def test_nothing_doubtful_is_added(config, local, tmp_path):
    def refusal(*arguments):
        before = config.read_bytes()
        with pytest.raises(InputError) as error:
            inspect(*arguments, "--add")
        assert config.read_bytes() == before
        return str(error.value)

    assert "the sun disagrees" in refusal(local, "--timezone", "UTC")
    assert "takes the site's place" in refusal(local, *place(1, 1))
    assert "nothing is added" in refusal(local, finished(tmp_path / "bad.csv", "no table"))
    unlit = finished(tmp_path / "air.csv", lines("time,temp_air", "2023-06-01 10:00,20", "2023-06-01 11:00,21"))
    assert "cannot confirm the zone" in refusal(unlit)
    assert "files that were not inspected" in refusal(local, export(tmp_path / "b.csv", JUNE, zone=MESA.timezone))
    inspect(local, "--add")
    assert "reads it already, as the source table" in refusal(local)
    config.write_text(SITE + "sources = []\n")
    assert "add this one by hand" in refusal(local)
    config.write_text(SITE + OTHER)
    assert "choose a site with --site" in refusal(local)
