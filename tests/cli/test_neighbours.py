"""Neighbours as the operator meets them: in the settings, and from NDBC's list."""

import pytest

from forecaster import ForecasterError, load_config
from forecaster.config.settings import places_of
from tests.support import command
from tests.support.network import block
from tests.support.replay import serving

SITE = '[[sites]]\nname = "{}"\nlatitude = 41.9\nlongitude = -87.62\ntimezone = "America/Chicago"\n'
FARM, OTHER = SITE.format("farm"), SITE.format("other")


def settings(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    return tmp_path / "site.toml"


def test_the_listing_can_be_appended_to_the_settings(tmp_path, data):
    with serving() as server:
        server.files["/activestations.xml"] = (data / "networks/activestations.xml").read_bytes()
        file = settings(tmp_path, FARM + f'sources = [{{ kind = "ndbc", station = "oksi2", url = "{server.url}" }}]\n')
        done = command.forecaster("neighbours", "--config", file, "--within", "30")
        assert done.returncode == 0, done.stderr
        assert ["#", "45174", "26", "354", "N", "buoy"] in [line.split()[:6] for line in done.stdout.splitlines()]
        file.write_text(file.read_text() + done.stdout)
        assert "[[sites" not in command.forecaster("neighbours", "--config", file, "--within", "30").stdout
    stations = load_config(file).sites[0].stations
    assert list(stations) == ["CHII2", "45198", "CNII2", "CMTI2", "45174"]
    assert (stations["CMTI2"].elevation, stations["CMTI2"].sources[0].url) == (178.5, server.url)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<stations><station id=", "is not whole XML"),
        ("<html/>", "lists no stations"),
        ('<stations><station id="x" lat="nan" lon="0" met="y"/></stations>', "station 'x' has no usable"),
    ],
)
def test_a_bad_list_is_named(tmp_path, content, message):
    (tmp_path / "list.xml").write_text(content)
    done = command.forecaster("neighbours", "--config", settings(tmp_path, FARM), "--stations", tmp_path / "list.xml")
    assert done.returncode == 2 and message in done.stderr


def test_a_station_that_several_sites_name_is_one_place(tmp_path):
    text = FARM + block("west") + '[[sites.neighbours]]\nsite = "other"\n'
    text += OTHER + block("west", "upwind") + block("east", "west") + '[[sites.neighbours]]\nsite = "farm"\n'
    farm, other = load_config(settings(tmp_path, text)).sites
    assert farm.stations["west"] is other.stations["upwind"]
    assert len(places_of([farm, other])) == 4
    assert [place.is_station for place in places_of([farm])] == [False, True, False]


def test_two_instruments_at_one_place_keep_their_rows_apart(tmp_path):
    [farm] = load_config(settings(tmp_path, FARM + block("west") + block("west", "mast", path="mast.csv"))).sites
    assert len(places_of([farm])) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (block("west") * 2, "two neighbours are called 'west'"),
        ('[[sites.neighbours]]\nsite = "farm"\n', "no other site of this file"),
        ('[[sites.neighbours]]\nsite = "moon"\n', "no other site of this file"),
        ('[[sites.neighbours]]\nsite = "moon"\nlatitude = 3\n', "remove `latitude`"),
        ('[[sites.neighbours]]\nname = "x"\nlatitude = 3\n', "needs `longitude`"),
        (block("west").replace('"table"', '"nwp_table"'), "is a weather model"),
    ],
)
def test_a_slip_in_a_neighbours_block_is_named(tmp_path, text, message):
    with pytest.raises(ForecasterError, match=message):
        load_config(settings(tmp_path, FARM + text))
