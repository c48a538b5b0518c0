"""A site whose resolution is 15min, from its logger's file to the store, the outbox and the API."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import forecaster
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, MINUTE, iso
from forecaster.core.errors import ConfigError
from forecaster.core.forecast import QUANTILES, public
from forecaster.core.site import Site
from forecaster.daemon.jobs import Jobs
from forecaster.daemon.schedule import Schedule
from forecaster.ingest.history import load_history
from forecaster.pipeline.verify import prune
from forecaster.store import forecasts, outbox
from forecaster.web.routes import respond
from tests.support.daemon import PLACE, measurements
from tests.support.feeds import series
from tests.support.operated import NOW, Operated

QUARTER = 15 * MINUTE
NUMBERS = ["mean", *QUANTILES]
TREES = {
    "members": ["boosted-trees"],
    "memd": "off",
    "recipes": [{"member": "boosted-trees", "settings": {"trees": 10, "learning_rate": 0.3}}],
}
UNSENT = {"url": "http://127.0.0.1:9", "bucket": "unused"}


def sky(days):
    """Return each minute's radiation, by its end, up to a day after NOW."""
    quarters = measurements(NOW + DAY, days + 1, 4)
    ends = np.arange(quarters.index[0] - QUARTER, quarters.index[-1], MINUTE) + MINUTE
    clouds = np.random.default_rng(0).uniform(0.85, 1.1, len(quarters)) * quarters
    return pd.Series(np.interp(ends - MINUTE / 2, quarters.index - QUARTER / 2, clouds), ends)


def logged(minutes, every, shift=0):
    """Return a logger's means over `every` minutes, which end `shift` minutes after the marks."""
    means = minutes.rolling(every).mean().dropna().round(1)
    return means[(means.index - shift * MINUTE) % (every * MINUTE) == 0].to_frame("ghi")


def site_with(folder, rows, **settings):
    farm = Operated(folder, days=1)
    farm.site["resolution"] = "15min"
    farm.settings |= settings
    farm.rows = rows
    farm.write(rows)
    return farm


def issued_rows(farm):
    with farm.store() as store:
        return forecasts.load(store, "farm").groupby(["issued", "horizon"]).size().to_dict()


def sent(farm):
    with farm.store() as store:
        return [line for parcel in outbox.read(store, dict(outbox.waiting(store))) for line in parcel.lines]


def assert_quarters_agree_with_hours(table, tolerance=0.02):
    hours, quarters = (table[table["horizon"] == name] for name in ("hourly", "15min"))
    assert hours["mean"].max() > 300
    np.testing.assert_allclose(quarters["mean"].to_numpy().reshape(48, 4).mean(axis=1), hours["mean"], atol=tolerance)


@pytest.mark.parametrize(("every", "shift"), [(1, 0), (5, 0), (10, 0), (30, 0), (60, 0), (60, 30)])
def test_any_logger_gives_quarter_hours_that_agree_with_their_hours(tmp_path, every, shift):
    minutes = sky(4)
    farm = site_with(tmp_path, logged(minutes, every, shift))
    table = farm.issue(NOW + 5 * MINUTE)
    assert_quarters_agree_with_hours(table)
    lit = (
        table.groupby(["horizon", table["start"] // HOUR])[["clear_sky", "q05", "q95"]].mean().query("clear_sky > 300")
    )
    width = lit["q95"] - lit["q05"]
    assert (width["15min"] / width["hourly"]).min() > 1

    soon = farm.issue(NOW + 50 * MINUTE)
    assert soon["start"].tolist() == list(range(NOW + 3 * QUARTER, NOW + 19 * QUARTER, QUARTER))
    assert (set(soon["horizon"]), soon["lead"].tolist()) == ({"15min"}, list(range(1, 17)))
    truth = logged(minutes, 15)["ghi"].rename(lambda end: end - QUARTER)
    assert soon["q01"][0] < truth[soon["start"][0]] < soon["q99"][0]

    with farm.store() as store:
        measured = load_history(store, farm.config.sites[0]).series.get("15min", {}).get("ghi")
    assert (measured is not None) == (every <= 15)
    if measured:
        found = series(measured).loc[NOW - 3 * DAY : NOW]
        assert len(found) == 3 * 96 + 1
        # A row of ten minutes is shared between two quarter hours.
        assert (found - truth[found.index]).abs().max() < (25 if every == 10 else 0.5)


@pytest.mark.parametrize(("every", "shift"), [(30, 0), (60, 30)])
def test_the_newest_row_reaches_the_next_hour_with_no_setting(tmp_path, every, shift):
    """The newest row is darkened at one site, and the one before it at the other."""
    farm, means = site_with(tmp_path, logged(sky(40), every, shift).loc[:NOW]), []
    del farm.site["resolution"]
    for back in (1, 2):
        rows = farm.rows.copy()
        rows.iloc[-back] *= 0.2
        farm.write(rows)
        means.append(forecaster.backtest(farm.config, iso(NOW), iso(NOW + 1))["mean"][0])
    assert means[0] < 0.8 * means[1]


def test_a_cloud_edge_above_the_clear_sky_is_kept_and_a_fault_is_not(tmp_path):
    rows, starts = logged(sky(2), 5), np.array([NOW - 2 * QUARTER, NOW + HOUR])
    bright = sun.over(Site("farm", **PLACE), starts, starts + QUARTER).ghi_clear * [1.45, 2.3]
    for start, ghi in zip(starts, bright, strict=True):
        rows.loc[start + 1 : start + QUARTER, "ghi"] = ghi + np.array([-5, 0, 5])
    farm = site_with(tmp_path, rows)
    farm.ingest(NOW + DAY)
    with farm.store() as store:
        kept = series(load_history(store, farm.config.sites[0]).series["15min"]["ghi"])
    assert kept[starts[0]] == pytest.approx(bright[0], abs=1)
    assert starts[1] not in kept


def test_a_record_that_turns_finer_is_trained_on_and_a_new_resolution_starts_a_retrain(tmp_path):
    minutes, turn = sky(60), NOW - 40 * DAY
    farm = site_with(tmp_path, pd.concat([logged(minutes, 60).loc[:turn], logged(minutes, 5).loc[turn + 1 :]]))
    del farm.site["resolution"]
    first = farm.retrain_if_due()
    assert (first.state, farm.retrain_if_due()) == ("promoted", None)

    farm.site["resolution"] = "15min"
    assert "`resolution` has changed" in farm.shown("settings")
    before = farm.issue()
    assert_quarters_agree_with_hours(before)
    second = farm.retrain_if_due(NOW + 5 * MINUTE)
    assert (second.cause, second.state, farm.problems("settings")) == ("settings", "promoted", [])
    after = farm.issue(NOW + QUARTER)
    assert (set(before["model"]), set(after["model"])) == ({first.version}, {second.version})
    assert after["method"][0] == "ensemble"


START = NOW + 7 * HOUR
"""Two hours before calibration's lesson, and three before sunset."""


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Rows of ten minutes straddle every other mark, so both true and provisional quarter hours are read."""
    rows = logged(sky(40), 10)
    farm = site_with(tmp_path_factory.mktemp("quarters"), rows, training=TREES)
    table = forecaster.backtest(farm.config, iso(START), iso(START + 3 * HOUR))
    assert table.loc[table["horizon"] == "15min", "method"].iloc[0] == "ensemble"
    return rows, table


def test_changing_the_rows_after_a_quarter_hour_changes_no_forecast_up_to_it(tmp_path, replayed):
    (rows, before), time = replayed, START + QUARTER
    changed = rows.mul(np.where(rows.index > time, np.random.default_rng(0).random(len(rows)), 1), axis=0)
    after = forecaster.backtest(site_with(tmp_path, changed, training=TREES).config, iso(START), iso(START + 3 * HOUR))
    early, quarters = before["issued"] <= iso(time), before["horizon"] == "15min"
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert not np.allclose(before.loc[~early & quarters, NUMBERS], after.loc[~early & quarters, NUMBERS], atol=1)


def test_a_daemon_that_starts_between_the_hours_issues_what_the_backtest_does(tmp_path, replayed):
    rows, expected = replayed
    farm, now = site_with(tmp_path, rows.loc[:START], training=TREES), START
    assert farm.retrain_if_due(START).state == "promoted"
    with Jobs(farm.config, lambda: now) as jobs:
        for now in range(START + 20 * MINUTE, START + 3 * HOUR, QUARTER):
            farm.write(rows.loc[:now])
            assert jobs.cycle()["farm"].new
    with farm.store() as store:
        live = public(forecasts.load(store, "farm"))
    labels = ["horizon", "issued", "start", "end", "lead", "method"]
    pd.testing.assert_frame_equal(live[labels], expected[labels], check_dtype=False)
    # One step of rounding, since float32 sums differ in their last digit with the size of a batch.
    np.testing.assert_allclose(live[NUMBERS], expected[NUMBERS], atol=0.011)


def test_the_schedule_serves_each_site_at_its_own_step_and_waits_for_due_rows(tmp_path):
    farm, now, reads = site_with(tmp_path, logged(sky(2), 5)), NOW, []
    farm.settings["sites"].append({key: value for key, value in farm.site.items() if key != "resolution"})
    farm.settings["sites"][1]["name"] = "hourly"
    with Jobs(farm.config, lambda: now) as jobs:
        jobs.ingest = lambda sites, wait: reads.extend((site.name, (now - NOW) // MINUTE) for site in sites)
        schedule, made = Schedule(jobs), {}
        for minute in (5, 19, 20, 22, 35, 50, 65):
            now = NOW + minute * MINUTE
            # At 20 minutes past, the row that ended at 15 is still on its way.
            farm.write(farm.rows.loc[: NOW + 10 * MINUTE if minute in (19, 20) else now])
            schedule._issue()
            schedule._ingest()
            with farm.store() as store:
                for name in ("farm", "hourly"):
                    made.setdefault((name, (forecasts.latest_issue(store, name) - NOW) // MINUTE), minute)
    quarters = {("farm", 0): 5, ("farm", 15): 22, ("farm", 30): 35, ("farm", 45): 50, ("farm", 60): 65}
    assert made == quarters | {("hourly", 0): 5, ("hourly", 60): 65}
    assert reads == [("hourly", 20), ("hourly", 35), ("hourly", 50)]


def test_the_months_go_with_the_day_s_first_hour_where_a_quarter_hour_comes_before_it(tmp_path):
    farm, midnight = site_with(tmp_path, logged(sky(1), 60)), NOW + 3 * HOUR + 30 * MINUTE
    farm.site.update({"timezone": "Asia/Kolkata", "latitude": 26.9, "longitude": 75.8, "sources": []})
    for time in (midnight, midnight + 30 * MINUTE, midnight + 90 * MINUTE):
        farm.issue(time)
    monthly = [issued for issued, horizon in issued_rows(farm) if horizon == "monthly"]
    assert monthly == [midnight - 30 * MINUTE, midnight + 30 * MINUTE]


def test_forecast_between_the_hours_prints_the_hour_s_issue_too(tmp_path):
    farm = site_with(tmp_path, logged(sky(2), 5))
    for _ in range(2):
        table = pd.read_csv(io.StringIO(farm.run("forecast", "--at", iso(NOW + 40 * MINUTE), "--csv").stdout))
        hour = {(iso(NOW), "hourly"): 48, (iso(NOW), "daily"): 7, (iso(NOW), "monthly"): 3}
        assert table.groupby(["issued", "horizon"]).size().to_dict() == hour | {(iso(NOW + 2 * QUARTER), "15min"): 16}
    assert issued_rows(farm)[NOW, "15min"] == 192
    assert "15min, W/m²" in farm.run("forecast", "--at", iso(NOW)).stdout


def test_a_site_that_is_measured_by_the_day_has_only_its_days(tmp_path):
    days = pd.DataFrame({"ghi": 250.0 + np.arange(20)}, NOW - 10 * HOUR - DAY * np.arange(20)[::-1])
    farm = site_with(tmp_path, days)
    assert len(farm.issue(NOW + 20 * MINUTE)) == len(farm.issue(NOW + 35 * MINUTE)) == 10
    assert issued_rows(farm) == {(NOW, "daily"): 7, (NOW, "monthly"): 3}
    assert farm.problems("forecast", now=NOW + 70 * MINUTE) == []


def test_an_issue_that_could_not_keep_up_is_refused(tmp_path):
    farm = site_with(tmp_path, logged(sky(1), 60), schedule={"issue_after": "15m"})
    with pytest.raises(ConfigError, match=r"farm issues every quarter hour, so .*issue_after` must be shorter"):
        farm.ingest()


@pytest.mark.parametrize("resolution", ["1h", "15min"])
def test_only_a_15min_site_sends_and_serves_quarter_hours_and_no_point_twice(tmp_path, resolution):
    farm, now = site_with(tmp_path, logged(sky(2), 5), influxdb=UNSENT), NOW
    farm.site.update({"resolution": resolution, "plant": {"dc_kw": 1200, "ac_kw": 1000, "tilt": 30}})
    with Jobs(farm.config, lambda: now) as jobs:
        for now in range(NOW + 5 * MINUTE, NOW + 2 * HOUR, QUARTER):
            farm.write(farm.rows.loc[:now])
            jobs.cycle()
        jobs.verify()
    points = [(line.split()[0], line.split()[-1]) for line in sent(farm)]
    assert len(points) == len(set(points))
    with_quarters = {series.split(",")[0] for series, _ in points if "15min" in series}
    answers = [respond(farm.config, f"/api/v1/{name}.json", {}, now).body for name in ("forecast", "power")]
    page = respond(farm.config, "/", {}, now).body
    if resolution == "1h":
        assert not with_quarters
        assert not any(b"15min" in body or b"quarter" in body for body in (*answers, page))
        assert respond(farm.config, "/api/v1/forecast.csv", {"horizon": "15min"}, now).status == 400
        return
    assert with_quarters == {"gsr_forecast", "power_forecast", "gsr_observed", "gsr_score"}
    assert b"11:45 to 12:00" in page and b"The next four hours" in page
    for answer, unit in zip(map(json.loads, answers), ("W/m²", "kW"), strict=True):
        rows = pd.DataFrame(answer["sites"][0]["forecasts"]).query("horizon == '15min'")
        assert answer["units"]["15min"] == unit
        assert rows["start"].tolist() == [iso(start) for start in range(NOW + 7 * QUARTER, NOW + 49 * HOUR, QUARTER)]
        assert rows["issued"].tolist() == [iso(NOW + 7 * QUARTER)] * 16 + [iso(NOW + HOUR)] * 173
    power = pd.DataFrame(json.loads(respond(farm.config, "/api/v1/power.json", {}, NOW).body)["sites"][0]["forecasts"])
    assert_quarters_agree_with_hours(power, tolerance=0.005 * 1000)
    assert [bool(farm.problems("forecast", now=now + late * MINUTE)) for late in (65, 75)] == [False, True]


def test_quarter_hours_leave_the_store_before_their_hours(tmp_path):
    farm = site_with(tmp_path, logged(sky(1), 60), retention={"quarter_hours": "32d"})
    farm.site["sources"] = []
    table = farm.issue()
    with farm.store() as store:
        for day in range(1, 40):
            forecasts.save(store, table.assign(issued=NOW - day * DAY))
        prune(store, farm.config, farm.config.sites[0], NOW)
    kept = pd.Series([horizon for _, horizon in issued_rows(farm)]).value_counts()
    assert (kept["hourly"], kept["15min"]) == (40, 33)
