"""A horizon or a target is data: declaring one is all that it takes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from forecaster.config import Config
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.horizon import HORIZONS, HOURLY, Horizon
from forecaster.core.site import Site
from forecaster.core.step import HOURS, Step
from forecaster.core.target import Target
from forecaster.ensemble.drafting import draft
from forecaster.features.build import IssueTimes, build
from forecaster.features.spec import choose_inputs
from forecaster.ingest.refresh import queue_observations
from forecaster.lifecycle.challenge import pack, unpack
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.due import request_if_due
from forecaster.lifecycle.retrain import run_requests
from forecaster.pipeline.issue import issue
from forecaster.pipeline.verify import verify
from forecaster.store import forecasts, outbox, requests, verification
from forecaster.targets import TARGETS
from forecaster.training.train import train
from tests.support.feeds import JUNE, PLACE, feed, rows, scratch_store
from tests.support.weather import CHICAGO, FIRST, history

HALF_HOURS = Horizon(Step("30min", 1800, "half hour"), 72, (("30min", 1), ("1-6h", 12), ("7-36h", 72)))


@dataclass(frozen=True)
class EastWall(Target):
    """A collector that has twice the light in the morning that it has in the afternoon."""

    def clear_sky(self, site, edges, sun):
        return sun.ghi_clear * np.where(sun.east > 0, 1.0, 0.5)


HEAT = EastWall("heat", "heat", "heat", "calorimeter", "MW", 0.02, "MWh", 0.02 * 24, 300.0)


def test_a_new_horizon_and_a_new_target_are_trained_issued_and_verified(tmp_path, monkeypatch):
    monkeypatch.setitem(HORIZONS, HALF_HOURS.name, HALF_HOURS)
    monkeypatch.setitem(TARGETS, HEAT.variable, lambda site: HEAT)
    settings = {
        "state_dir": tmp_path,
        "influxdb": {"url": "http://127.0.0.1:9", "bucket": "unused"},
        "training": {"device": "cpu"},
        "retrain": {"effort": "quick"},
        "fleet": {"workers": 1},
        "sites": [PLACE | {"sources": [{"kind": "table", "path": "unused", "label": "end"}]}],
    }
    config, now = Config.model_validate(settings), JUNE + 50 * DAY + 8 * HOUR
    [site], frame = config.sites, rows(JUNE, now + 3 * DAY, every=1800, index=1.0)
    walk = np.random.default_rng(0).normal(0, 0.15, len(frame)).cumsum()
    frame["ghi"] *= 0.65 + 0.3 * np.sin(walk)
    frame["heat"] = 0.02 * frame["ghi"] * np.where(frame["end"] % DAY <= 12 * HOUR, 1.0, 0.5)
    with scratch_store(tmp_path) as store:
        feed(store, site, frame)
        request_if_due(store, config, site, now)
        ended = run_requests(config, [request.id for request in requests.queued(store)], now)
        assert [request.state for request in ended] == ["promoted", "promoted"]
        champions = Champions()
        for time in range(now, now + 8 * HOUR, HOUR):
            issue(store, config, site, time, champions)
        queue_observations(store, config, site, now, now + DAY)
        assert verify(store, config, site, now + 2 * DAY)

        for target, brightest in ((Target(), 900), (HEAT, 18)):
            key = target.key(site.name)
            table = forecasts.load(store, key, issued=(now, now), horizon="30min")
            assert table["start"].tolist() == list(range(now, now + 36 * HOUR, 1800))
            assert (set(table["method"]), set(table["site"])) == ({"ensemble"}, {"farm"})
            assert table["clear_sky"].max() == pytest.approx(brightest, rel=0.1)
            measured = frame.set_index("start")[target.variable]
            assert table["mean"][0] == pytest.approx(measured[now], rel=0.2)
            scores = {(score.horizon, score.lead_group): score for score in verification.scores(store, key)}
            assert {"30min", "hourly", "daily"} == {horizon for horizon, _ in scores}
            assert scores["30min", "30min"].count == 8
            assert 0 < scores["30min", "30min"].rmse < 0.12 * brightest
        parcels = outbox.read(store, dict(outbox.waiting(store)))
    sent = {line.split(",site")[0] for parcel in parcels for line in parcel.lines}
    for prefix in ("gsr", "heat"):
        assert {f"{prefix}_forecast,horizon=30min,lead=72", f"{prefix}_observed,horizon=30min,revision=0"} <= sent


@pytest.mark.parametrize("count", [72, 192, 240])
def test_hours_may_reach_any_distance_and_reload(count, monkeypatch, hasty):
    longer = Horizon(HOURS, count, (("1h", 1), ("2-6h", 6), ("7-24h", 24), ("later", count)))
    monkeypatch.setitem(HORIZONS, longer.name, longer)
    whole, now = history(40), np.array([FIRST + 38 * DAY])
    model = train(whole, int(now[0]), TrainingSettings(memd="off", alone="network", device="cpu"), "quick")
    loaded = unpack(pack(model))
    assert list(loaded.members["hourly"]["network"].parts) == [1, 6, count]
    before, after = (draft(each, whole, now, now[:0])[longer] for each in (model, loaded))
    assert len(after.periods) == count
    np.testing.assert_array_equal(before.quantiles, after.quantiles)
    assert np.isnan(after.periods.nwp[60:]).all()


def inputs(whole, spec, time):
    return build(whole, spec, IssueTimes.at(np.array([time])), [HOURLY])[HOURLY]


def test_a_model_reads_a_weather_model_by_its_role_and_not_its_name():
    whole, now = history(20), FIRST + 19 * DAY
    spec, renamed = choose_inputs(whole, now), replace(whole, nwp={"another": whole.nwp["model"]})
    assert np.isfinite(inputs(renamed, spec, now).column("nwp1:index")).any()
    np.testing.assert_array_equal(inputs(renamed, spec, now).matrix(), inputs(whole, spec, now).matrix())
    assert [spec.for_operator(name) for name in ("nwp1:index", "lead")] == ["model:index", "lead"]


def test_the_same_solar_time_and_season_look_alike_on_the_other_side_of_the_world():
    names = ("issue_hour_sin", "issue_hour_cos", "half_day_sin", "season_sin", "season_cos")
    north = history(3, replace(CHICAGO, longitude=-90.0), nwp=False)
    south = history(3, Site("south", -41.9, 150.0, 0, "Australia/Sydney"), nwp=False)
    spec = choose_inputs(north, FIRST)
    here, there = inputs(north, spec, FIRST + 15 * HOUR), inputs(south, spec, FIRST + 182 * DAY + 23 * HOUR)
    np.testing.assert_allclose(here.only(names).matrix(), there.only(names).matrix(), atol=0.02)
