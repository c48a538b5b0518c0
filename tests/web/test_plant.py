"""A site with a meter, as its operator sees it: the page, status, the metrics, the models and the report."""

import html
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from forecaster.core.clock import DAY, HOUR, iso, parse_time
from forecaster.core.verification import Drift, Score
from forecaster.monitoring.metrics import METRICS
from forecaster.pipeline.verify import verify
from forecaster.plant.target import Power
from forecaster.scores.day_ahead import day_ahead
from forecaster.store import forecasts, verification
from forecaster.web import scrape
from forecaster.web.routes import respond
from tests.support.browser import lay_out
from tests.support.daemon import parse_metrics
from tests.support.operated import NOW, Operated

AC_KW = 5000
YESTERDAY = parse_time("2024-06-14T00:00-05:00")
EVE_AT_NOON = YESTERDAY - 12 * HOUR


def metered(folder, *columns):
    farm = Operated(folder, days=45)
    farm.site["plant"] = {"dc_kw": 6000, "ac_kw": AC_KW, "tilt": 0}
    farm.rows = farm.rows.assign(ac_power=(4.6 * farm.rows["ghi"]).round(1))[list(columns)]
    farm.write(farm.rows)
    return farm


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    farm = metered(tmp_path_factory.mktemp("plant"), "ghi", "ac_power")
    farm.write(farm.rows.loc[: NOW - 5 * DAY])
    farm.trained = farm.run("retrain")
    farm.write(farm.rows)
    for time in (EVE_AT_NOON - HOUR, EVE_AT_NOON, EVE_AT_NOON + HOUR, EVE_AT_NOON + DAY, NOW):
        farm.issue(time)
    farm._with(lambda *given: verify(*given, NOW))
    return farm


@pytest.fixture
def farm(issued, tmp_path):
    copy = metered(tmp_path, "ghi", "ac_power")
    shutil.copytree(issued.folder / "state", tmp_path / "state")
    return copy


def key_of(farm):
    return Power.of(farm.config.sites[0]).key("farm")


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page.partition("<body>")[2])).split())


def test_the_page_leads_with_the_meter_s_own_forecast_in_local_time(farm):
    farm.site["plant"]["limits"] = [{"from": "2024-06-15T09:30", "export_kw": 3000}]
    text = words(respond(farm.config, "/", {}, NOW).body.decode())
    with farm.store() as store:
        rows = forecasts.load(store, key_of(farm)).set_index(["issued", "horizon", "start"])["mean"].sort_index() / 1000
    hours, days = rows[NOW, "hourly"], rows[NOW, "daily"]
    figures = (
        f"Now, 10:00 to 11:00 {hours.iloc[0]:.2f} MW",
        f"Today's energy {days.iloc[0]:.1f} MWh",
        f"Tomorrow's energy {days.iloc[1]:.1f} MWh",
        "Capacity 5.00 MW limited to 3.00 now",
        "Sun 16 Jun MW 90% interval",
        f"12:00 to 13:00 {hours[NOW + 26 * HOUR]:.2f}",
        "Global radiation",
    )
    places = [text.index(figure) for figure in figures]
    assert places == sorted(places)
    assert "As of 15 June 2024, 10:00, America/Chicago" in text and "UTC" not in text

    planned = rows[EVE_AT_NOON, "hourly"].loc[YESTERDAY : YESTERDAY + DAY - 1]
    read = farm.rows["ac_power"][planned.index + HOUR] / 1000
    assert f"the meter read {read.sum():.1f} MWh, against {planned.sum():.1f} forecast" in text


def test_in_a_browser_it_fits(issued, tmp_path):
    (tmp_path / "page.html").write_bytes(respond(issued.config, "/", {}, NOW).body)
    for page in lay_out(tmp_path / "page.html", [360, 1280]):
        assert (page["overflow"], len(page["charts"])) == (0, 4)


def test_status_and_the_metrics_tell_of_power_as_of_radiation(farm):
    assert farm.problems("coverage", "drift") == []
    with farm.store() as store:
        score = Score("hourly", "1h", 300, 25, bias=-1, mae=2, rmse=3, crps=4, skill=0.25, coverage=0.5)
        verification.save(store, key_of(farm), NOW, [score], [Drift("sensor", "ac_power", NOW, 1.5, "low", NOW)])
    assert farm.shown("coverage") == "power: at 1h, the 90% interval covers only 50%"
    assert farm.shown("drift") == "power: low"

    value = parse_metrics(scrape.gather(farm.config, NOW + 60, None).render().decode())
    assert value("power_score_rmse") == 3 != value("score_rmse", lead_group="1h")
    assert value("power_metered_watts") == pytest.approx(1000 * farm.rows["ac_power"][NOW])
    assert (value("power_metered_age_seconds"), value("power_capacity_watts")) == (60, 1000 * AC_KW)
    for name in (name for name in METRICS if name.startswith("power_") and name != "power_retrain_last_outcome"):
        assert value(name) is not None, name

    assert re.search(r"power coverage +hourly: 1h 50%", farm.run("status", "--acknowledge", "drift").stdout)
    assert farm.problems("drift") == []
    (site,) = json.loads(farm.run("status", "--json").stdout)["sites"]
    assert (site["power"]["scores"][0]["rmse"], site["power"]["model"]["site"]) == (3, "farm")


def test_the_models_commands_reach_the_power_model(issued, farm):
    assert re.findall(r"^(.*): promoted", issued.trained.stdout, re.M) == ["farm", "farm, power"]
    before = farm.status()
    assert "farm, power" in farm.run("models", "list").stdout
    assert "of farm, power: in use" in farm.run("models", "show", "--power").stdout
    assert farm.run("models", "export", farm.folder / "power.zip", "--power").exit_code == 0
    assert "forecasts ac_power, not ghi" in str(farm.run("models", "import", farm.folder / "power.zip").exception)
    version = farm.run("models", "import", farm.folder / "power.zip", "--power").stdout.split()[3].rstrip(":")
    farm.run("models", "promote", version, "--power")
    assert farm.status().power.model.version == version != before.power.model.version
    farm.run("models", "rollback", "--power")
    assert (farm.status().model, farm.status().power.model.version) == (before.model, before.power.model.version)
    del farm.site["plant"]
    assert "farm has no plant" in str(farm.run("models", "show", "--power").exception)


def test_with_a_meter_alone_retrain_succeeds_and_the_report_opens_with_the_day_ahead_error(tmp_path):
    farm = metered(tmp_path, "ac_power")
    assert farm.run("retrain").exit_code == 0
    period = "--from", iso(NOW - 6 * DAY), "--until", iso(NOW - 3 * DAY + 6 * HOUR), "--issue-hours", "12,17,20"
    assert farm.run("backtest", *period, "--out", tmp_path / "out").exit_code == 0

    rows = pd.read_csv(tmp_path / "out/power.csv", parse_dates=["issued", "start", "end"]).query("horizon == 'hourly'")
    # Noon is 17:00 UTC, and the next day's sun is over 5° from 06:00 to 20:00.
    rows = rows[(rows["issued"].dt.hour == 17) & rows["lead"].between(19, 32)]
    errors = rows["mean"].to_numpy() - farm.rows["ac_power"][rows["end"].map(pd.Timestamp.timestamp)].to_numpy()
    scores = json.loads((tmp_path / "out/power/scores.json").read_text())["day_ahead"]
    assert (scores["n"], scores["days"]) == (len(rows), 4)
    assert scores["relative_mae"] == pytest.approx(np.abs(errors).mean() / AC_KW, rel=1e-4)
    for report in ("report.html", "power/report.html"):
        opening = words((tmp_path / "out" / report).read_text())[:700]
        assert f"an hour's power was off by {scores['relative_mae']:.1%} of capacity" in opening
        assert "This rests on only 4 days" in opening


@pytest.mark.parametrize(("hours", "chosen"), [((6, 11, 12, 13), 12), ((6, 13), 6), ((14, 20), 14)])
def test_a_day_is_scheduled_on_the_last_issue_by_noon_or_else_the_first(hours, chosen):
    """The next day has 25 hours."""
    midnight = parse_time("2024-11-02T00:00-05:00")
    issues = np.repeat(midnight + HOUR * np.array(hours), 48)
    rows = pd.DataFrame({"issued": issues, "start": issues + HOUR * np.tile(np.arange(48), len(hours))})
    found = day_ahead(rows, "America/Chicago")
    assert set(found["issued"]) == {midnight + chosen * HOUR}
    assert found["start"].tolist() == list(range(midnight + DAY, midnight + 2 * DAY + HOUR, HOUR))
