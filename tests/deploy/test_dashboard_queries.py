"""Every panel's query, against a real InfluxDB and a real Prometheus that the daemon's jobs have filled."""

import re
from types import SimpleNamespace

import pytest

from deploy.grafana.panels import SELECTOR
from forecaster.config import Config
from forecaster.core.clock import DAY, HOUR, MINUTE, hour_mark, iso, parse_time
from forecaster.daemon.jobs import Jobs
from forecaster.pipeline.status import site_status
from forecaster.plant.target import Power
from forecaster.store import forecasts
from forecaster.store.database import Store
from forecaster.web.server import Server
from tests.support.daemon import Farm
from tests.support.deployment import DASHBOARDS, RULES
from tests.support.servers import influxd, prometheus, wait_for

NOW = parse_time("2024-06-05T18:20")
SITE = 'O\'Hare "A" (1/2)'
OTHER = f"{SITE} annex"
PANELS = {
    f"{name}: {panel['title']}": (board, panel) for name, board in DASHBOARDS.items() for panel in board["panels"]
}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    # The logger falls silent hours before the end, which is a problem to show.
    farm = Farm(folder, NOW - 7 * HOUR, days=420, quarters=True)
    farm.observed = farm.observed.to_frame("ghi").assign(ac_power=(4.6 * farm.observed).round(1))
    plant = {"dc_kw": 6000, "ac_kw": 5000, "tilt": 0}
    site = {"name": SITE, **farm.place, "sources": farm.sites["farm"], "plant": plant}
    # Midnight in this zone is not on a UTC hour, and the two sites' names begin alike.
    other = {"name": OTHER, "latitude": -34.9, "longitude": 138.6, "timezone": "Australia/Adelaide"}
    recipe = {"member": "boosted-trees", "settings": {"trees": 10, "learning_rate": 0.2}}
    training = {"members": ["boosted-trees"], "memd": "off", "recipes": [recipe]}
    with influxd(folder / "influxdb") as influx:
        tables = {"influxdb": {"url": influx.url, "bucket": "solar"}, "training": training, "sites": [site, other]}
        document = farm.tables | tables | {"retrain": {"effort": "quick"}}
        config = Config.model_validate(document, context={"folder": folder})
        # As few issues as give each lead group an outcome; the first is for May, as a second month.
        now = NOW - 40 * DAY
        with Jobs(config, lambda: now) as jobs:
            farm.log(farm.observed.loc[now - 45 * DAY : now])
            jobs.ingest()
            jobs.retrain()
            jobs.wait_for_training()
            for hours_ago in (40 * 24, 20 * 24, 96, 48, 24, 1, 0):
                now = NOW - hours_ago * HOUR
                farm.log(farm.observed.loc[:now])
                assert len(jobs.cycle()) == 2
                jobs.verify()
                assert jobs.deliver().waiting == 0
            with (
                Server(config, lambda: now, jobs) as server,
                prometheus(folder / "prometheus", server.url.removeprefix("http://"), rule_files=[RULES]) as scraper,
                Store(config.state_dir) as store,
            ):
                wait_for(lambda: scraper.query("forecaster_build_info"), "a scrape")
                yield SimpleNamespace(influx=influx, prometheus=scraper, config=config, store=store)


def influx_rows(filled, dashboard, panel, target, site=SITE):
    """Fill in the variables as Grafana does, with the clock at NOW."""
    since, until = (f"now-{panel['timeFrom']}", "now") if "timeFrom" in panel else dashboard["time"].values()
    query = target["query"].replace("$timeFilter", f"time >= {since} and time <= {until}")
    query = re.sub(r"\bnow\b(\(\))?", f"'{iso(NOW)}' ", query)
    return filled.influx.query(query.replace("${site:regex}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", site)))


def series(filled, target):
    quoted = '"{}"'.format(SITE.replace('"', r"\""))
    return filled.prometheus.query(target["expr"].replace("${site:doublequote}", quoted))


@pytest.mark.parametrize("title", PANELS)
def test_a_panel_has_data(filled, title):
    dashboard, panel = PANELS[title]
    names = {"Time"}
    for target in panel["targets"]:
        if "expr" in target:
            found = series(filled, target)
            assert found, target["expr"]
            assert {one["metric"].get("site", SITE) for one in found} == {SITE}
            assert all(set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(one["metric"]) for one in found)
            names.add(target["legendFormat"])
        else:
            rows = influx_rows(filled, dashboard, panel, target)
            assert rows, target["query"]
            assert all(any(row[column] is not None for row in rows) for column in rows[0]), target["query"]
            names |= set(rows[0])
    for override in panel["fieldConfig"]["overrides"]:
        fills = [change["value"] for change in override["properties"] if change["id"] == "custom.fillBelowTo"]
        assert {override["matcher"]["options"], *fills} <= names


def test_the_site_variables_list_the_sites(filled):
    for name, sites in {
        "forecast": {SITE, OTHER},
        "accuracy": {SITE, OTHER},
        "quarters": {SITE},
        "plant": {SITE},
    }.items():
        query = DASHBOARDS[name]["templating"]["list"][-1]["query"]
        assert {row["value"] for row in filled.influx.query(query)} == sites
    query = DASHBOARDS["health"]["templating"]["list"][1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", query).groups()
    assert {one["metric"][label] for one in filled.prometheus.query(metric)} == {SITE, OTHER}


def shown(filled, title, site=SITE):
    dashboard, panel = PANELS[title]
    return {row["time"]: row for row in influx_rows(filled, dashboard, panel, panel["targets"][0], site)}


@pytest.mark.parametrize("site", [SITE, OTHER])
@pytest.mark.parametrize(
    ("title", "horizon", "periods"),
    [("Global radiation", "hourly", 48), ("Seven days", "daily", 7), ("Months", "monthly", 3)],
)
def test_the_newest_issue_is_shown_whole(filled, site, title, horizon, periods):
    stored = forecasts.load(filled.store, site, horizon=horizon)
    newest = stored[stored["issued"] == stored["issued"].max()]
    assert len(newest) == periods
    rows = shown(filled, f"forecast: {title}", site)
    for start, mean, low, high in newest[["start", "mean", "q05", "q95"]].itertuples(index=False):
        assert [rows[start][column] for column in ("mean", "5%", "95%")] == pytest.approx([mean, low, high], abs=0.01)


def test_the_time_of_issue_is_shown(filled):
    assert [row["issued"] for row in shown(filled, "forecast: Issued").values()] == [1000 * hour_mark(NOW)]
    assert [row["issued"] for row in shown(filled, "quarters: Issued").values()] == [1000 * (NOW - 5 * MINUTE)]


def test_each_quarter_hour_is_shown_as_last_forecast_and_passes_for_no_hour(filled):
    newest = forecasts.load(filled.store, SITE, horizon="15min").groupby("start").last().loc[hour_mark(NOW) :].head(40)
    rows = shown(filled, "quarters: Global radiation")
    assert newest["issued"].nunique() == 2
    assert [rows[start]["mean"] for start in newest.index] == pytest.approx(newest["mean"].tolist(), abs=0.01)
    for measurement in ("gsr_forecast", "power_forecast"):
        points = filled.influx.query(f'SELECT "mean", "horizon" FROM {measurement} WHERE lead_hours <= 6')
        assert {point["horizon"] for point in points} == {"hourly"}


def test_the_plant_s_figures_are_this_hour_s_today_s_and_tomorrow_s(filled):
    newest = forecasts.load(filled.store, Power.of(filled.config.sites[0]).key(SITE), issued=(hour_mark(NOW),) * 2)
    hours, days = (newest["mean"][newest["horizon"] == name].tolist() for name in ("hourly", "daily"))
    figures = [row["mean"] for name in ("Now", "Today", "Tomorrow") for row in shown(filled, f"plant: {name}").values()]
    assert figures == pytest.approx([hours[0], *days[:2]], abs=0.01)


def test_a_day_is_judged_by_a_forecast_from_before_it(filled):
    rows = shown(filled, "accuracy: Daily totals, as forecast the evening before")
    assert len(rows) == 4
    assert all(row[SELECTOR] < start for start, row in rows.items())


def test_the_alerts_agree_with_status(filled):
    def alerted():
        labels = [alert["labels"] for alert in filled.prometheus.alerts()]
        return {(one["site"], one["topic"]) for one in labels if "topic" in one}

    statuses = [site_status(filled.store, filled.config, site, NOW) for site in filled.config.sites]
    problems = {(status.site, problem.topic) for status in statuses for problem in status.problems}
    assert (SITE, "data") in problems
    wait_for(lambda: alerted() == problems, f"alerts for {problems}", seconds=2 * MINUTE)
