import html
import io
import json
import re
import subprocess
import sys

import httpx
import numpy as np
import pandas as pd
import pytest

from forecaster.config import Config
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR, iso, parse_time
from forecaster.core.forecast import COLUMNS
from forecaster.core.verification import Drift, Score
from forecaster.ingest.read import ingest
from forecaster.plant.power import power_forecasts
from forecaster.store import forecasts, verification
from forecaster.store.database import Store
from forecaster.web.routes import respond
from forecaster.web.server import Server
from tests.support.browser import lay_out
from tests.support.forecast_tables import table, weather

ODD = 'farm <img src=x> & "Süd", #2'
ISSUED = parse_time("2024-06-15T16:00")
NOW = ISSUED + 600
PLACE = {"latitude": 40.05, "longitude": -88.37, "timezone": "America/Chicago"}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """A measured plant, a site that falls back, one with days only, and eight that have issued nothing."""
    folder = tmp_path_factory.mktemp("page")
    source = {"kind": "table", "name": "mast <img>", "path": folder / "mast.csv", "label": "start"}
    sites = [
        {"name": ODD, "sources": [source], "plant": {"dc_kw": 26_000, "ac_kw": 20_000, "mount": "single_axis"}},
        *({"name": name} for name in ("spare", "days", *(f"new-{number}" for number in range(8)))),
    ]
    config = Config(state_dir=folder / "state", http={"listen": "127.0.0.1:0"}, sites=[PLACE | site for site in sites])
    farm, spare, days = (site.site for site in config.sites[:3])
    ghi = weather(farm, ISSUED - 3 * DAY, 3).hourly["ghi"]
    pd.DataFrame({"time": to_datetimes(ghi.start), "ghi": ghi.value}).to_csv(folder / "mast.csv", index=False)
    with Store(config.state_dir) as store:
        ingest(store, config.sites[0], NOW)
        forecasts.save(store, table(farm, [ISSUED - 35 * HOUR, ISSUED - 11 * HOUR], index=(0.4, 0.6)))
        forecasts.save(store, table(farm, ISSUED, ["hourly", "daily"]))
        forecasts.save(store, table(spare, ISSUED, method="fallback-climatology"))
        forecasts.save(store, table(days, ISSUED, ["daily", "monthly"]))
        score = Score("hourly", "2-6h", 900, 30, 1.0, 70.0, 111.0, 50.0, 0.17, 0.89)
        verification.save(store, ODD, NOW - HOUR, [score], [])
        verification.save(store, "spare", NOW, [], [Drift("sensor", "ghi", NOW, 2, "<img> reads high", NOW)])
    return config


@pytest.fixture(scope="module")
def client(config):
    with (
        Server(config, lambda: NOW) as server,
        httpx.Client(base_url=server.url, timeout=120, trust_env=False) as client,
    ):
        yield client


def text_of(config, now=NOW, **query):
    page = respond(config, "/", query, now).body.decode().partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_json_holds_the_newest_issue_and_the_day_s_months(config, client):
    answer = client.get("/api/v1/forecast.json", params={"site": ODD}).json()
    (site,) = answer["sites"]
    rows, expected = pd.DataFrame(site["forecasts"]), table(config.sites[0].site, ISSUED, ["hourly", "daily"])
    assert (site["site"], site["issued"], site["stale"]) == (ODD, iso(ISSUED), False)
    assert answer["units"]["daily"] == "MJ/m²"
    assert rows["issued"].tolist() == [iso(ISSUED)] * 55 + [iso(ISSUED - 11 * HOUR)] * 3
    assert rows["start"][:55].tolist() == [iso(start) for start in expected["start"]]
    np.testing.assert_allclose(rows[["mean", "q05"]][:55], expected[["mean", "q05"]])


def test_csv_is_the_output_format_for_every_site(client):
    response = client.get("/api/v1/forecast.csv", params={"horizon": "daily"})
    rows = pd.read_csv(io.StringIO(response.text))
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    assert tuple(rows.columns) == COLUMNS
    assert rows["site"].tolist() == [ODD] * 7 + ["spare"] * 7 + ["days"] * 7


def test_power_is_served_in_kilowatts_for_sites_with_a_plant(config, client):
    expected = power_forecasts(config.sites[0], table(config.sites[0].site, ISSUED))["q50"].tolist()
    answer = client.get("/api/v1/power.json").json()
    assert answer["units"] == {"hourly": "kW", "daily": "kWh"}
    assert [row["q50"] for site in answer["sites"] for row in site["forecasts"]] == expected
    assert pd.read_csv(io.StringIO(client.get("/api/v1/power.csv").text))["q50"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "now", "issued", "stale"),
    [
        (ODD, NOW + DAY, iso(ISSUED), True),
        (ODD, ISSUED - 10 * HOUR, iso(ISSUED - 11 * HOUR), False),
        ("new-0", NOW, None, True),
    ],
    ids=["old", "the clock was set back", "none yet"],
)
def test_json_says_how_fresh_it_is(config, name, now, issued, stale):
    (site,) = json.loads(respond(config, "/api/v1/forecast.json", {"site": name}, now).body)["sites"]
    assert (site["issued"], site["stale"], bool(site["forecasts"])) == (issued, stale, bool(issued))


@pytest.mark.parametrize(
    ("target", "status", "message"),
    [
        ("/api/v1/forecast.csv?site=nowhere", 404, "no site is called 'nowhere'"),
        ("/api/v1/forecast.json?sight=spare", 400, "unknown parameter 'sight'"),
        ("/api/v1/power.json?horizon=monthly", 400, "use one of hourly, daily"),
        ("/api/v1/power.json?site=spare", 404, "[sites.plant]"),
        ("/?site=<b>", 404, "no site is called"),
        ("/?page=3", 404, "the last is 2"),
        ("/api/v1/other.json", 404, "no such page"),
    ],
)
def test_a_bad_request_is_explained(client, target, status, message):
    response = client.get(target)
    assert response.status_code == status
    assert message in response.text
    assert "html" not in response.headers["content-type"]


def test_a_site_shows_local_times_totals_skill_and_health(config):
    text, rows = text_of(config, site=ODD), table(config.sites[0].site, ISSUED)
    assert "Issued Sat 15 Jun 2024, 11:00. Times are local to the site: America/Chicago" in text
    assert f"11:00 to 12:00 {rows['mean'][0]:.0f} W/m²" in text
    assert f"Tomorrow {rows['mean'][49]:.1f} MJ/m²" in text
    assert f"Tomorrow's energy {power_forecasts(config.sites[0], rows)['mean'][49] / 1000:.0f} MWh" in text
    assert "2-6h 30 111 W/m² 17% 89%" in text
    assert "healthy" in text
    assert "allback" not in text and "Out of date" not in text
    assert respond(config, "/", {"site": ODD}, NOW).body.count(b'<circle class="measured"') in range(13, 18)


def test_trouble_is_marked(config):
    text = text_of(config, site="spare")
    assert "comes from fallback-climatology, not from a trained model" in text
    assert "Drift: <img> reads high" in text
    assert "healthy" not in text
    assert "There is no forecast yet" in text_of(config, site="new-0")


def test_months_that_alone_are_a_fallback_are_marked_and_nothing_is_called_violet(tmp_path):
    config = Config(state_dir=tmp_path, sites=[PLACE | {"name": "farm"}])
    rows = table(config.sites[0].site, ISSUED)
    rows.loc[rows["horizon"] == "monthly", "method"] = "fallback-climatology"
    with Store(tmp_path) as store:
        forecasts.save(store, rows)
    text = text_of(config)
    assert "July 2024 fallback" in text
    assert "violet" not in text and "fallback forecast" not in text


def test_an_old_forecast_is_marked_and_its_days_keep_their_dates(config):
    text = text_of(config, NOW + DAY, site=ODD)
    assert "Out of date. This forecast is 24 h old" in text
    assert f"Today {table(config.sites[0].site, ISSUED)['mean'][49]:.1f} MJ/m²" in text
    assert "Today" not in text_of(config, NOW + 30 * DAY, site=ODD)


def test_every_site_is_drawn_on_some_page_and_every_link_works(config, client):
    pages = [client.get("/").text, client.get("/?page=2").text]
    drawn = [html.unescape(name) for page in pages for name in re.findall(r"<h2>([^<]*) <span", page)]
    assert drawn == [site.name for site in config.sites]
    for link in set(re.findall(r'<a href="([^"]*)"', pages[0])):
        assert client.get("/" + html.unescape(link)).status_code == 200


def test_in_a_browser_it_fits_fetches_nothing_and_shows_names_as_text(client, tmp_path):
    (tmp_path / "page.html").write_bytes(client.get("/").content)
    for page in lay_out(tmp_path / "page.html", [360, 1280]):
        assert ODD in page["text"] and "mast <img>" in page["text"]
        assert not {"img", "script"} & set(page["tags"])
        assert (page["overflow"], page["fetched"]) == (0, [])
        assert len(page["charts"]) == len(page["bands"]) == 6
        assert all(width > 150 and height > 50 for _, width, height in page["bands"])
        assert len({colour for colour, *_ in page["bands"]}) == 2


def test_the_page_needs_neither_matplotlib_nor_torch():
    code = "import sys, forecaster.web.routes; sys.exit('matplotlib' in sys.modules or 'torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
