"""A fault costs no more than it must, and is told of."""

import json
import shutil
import time
from types import SimpleNamespace

import pytest

import forecaster
from forecaster.core.clock import DAY, HOUR, hour_mark, iso
from forecaster.ensemble.model import Model
from forecaster.lifecycle import challenge
from forecaster.lifecycle.holdout import Verdict
from forecaster.models.registry import member_class
from forecaster.pipeline import issue as issuing
from forecaster.pipeline.verify import prune, verify
from forecaster.store import forecasts, outbox, registry, verification
from forecaster.web.routes import respond
from tests.support import forecast_tables
from tests.support.operated import NOW, Operated
from tests.support.replay import closed_url

LEARNERS = {"members": ["decision-tree", "knn"], "memd": "off"}


def crash(*_, **__):
    raise MemoryError("no room")


def operated(folder):
    farm = Operated(folder, days=30)
    farm.settings["training"] = LEARNERS
    return farm


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    farm = operated(tmp_path_factory.mktemp("trained"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(challenge, "judge", lambda *_: Verdict(True, "by default"))
        assert farm.retrain_if_due().state == "promoted"
    return farm.folder


@pytest.fixture
def farm(trained, tmp_path):
    return operated(shutil.copytree(trained, tmp_path / "farm"))


@pytest.fixture(scope="module")
def sound(trained, tmp_path_factory):
    return operated(shutil.copytree(trained, tmp_path_factory.mktemp("sound") / "farm")).issue()


def with_influxdb(folder):
    farm = Operated(folder)
    farm.settings["influxdb"] = {"url": closed_url(), "bucket": "solar"}
    return farm


def queued(farm):
    with farm.store() as store:
        return [line for parcel in outbox.read(store, dict(outbox.waiting(store))) for line in parcel.lines]


def test_a_retrain_whose_learners_all_crash_has_failed(tmp_path, monkeypatch):
    farm = operated(tmp_path)
    for name in LEARNERS["members"]:
        monkeypatch.setattr(member_class(name), "_fit", crash)
    assert farm.retrain_if_due().state == "failed"
    assert "knn: MemoryError('no room')" in farm.shown("retrain")
    assert farm.issue()["method"][0] == "fallback-pretrained"


def test_a_member_that_fails_leaves_the_others_to_forecast(farm, sound, monkeypatch):
    monkeypatch.setattr(member_class("knn"), "predict", crash)
    issued = farm.issue()
    assert (issued["model"][0], issued["method"][3]) == (sound["model"][0], "ensemble")
    assert not issued["mean"].equals(sound["mean"])
    assert "hourly member knn" in farm.shown("fallback")
    monkeypatch.undo()
    farm.issue(NOW + HOUR)
    assert farm.problems("fallback") == []


def test_with_no_learner_left_the_method_says_fallback(farm, monkeypatch):
    for name in LEARNERS["members"]:
        monkeypatch.setattr(member_class(name), "predict", crash)
    assert farm.issue()["method"].str.startswith("fallback-").all()


def test_a_model_that_fails_gives_way_to_the_one_before_the_pretrained_and_its_references(farm, sound, monkeypatch):
    with farm.store() as store:
        first = registry.champion(store, "farm")
        second = registry.add(store, "farm", *registry.read(store, first), NOW - DAY, "promoted", "a copy")
    broken, choice = {second}, Model.choice
    monkeypatch.setattr(Model, "choice", lambda self, group: crash() if self.version in broken else choice(self, group))
    assert farm.issue(NOW - 2 * HOUR)["model"][0] == first.version
    assert f"model {second} failed" in farm.shown("fallback")
    broken.add(first.version)
    assert set(farm.issue(NOW - HOUR)["method"]) == {"fallback-pretrained"}
    monkeypatch.setattr(member_class("pretrained"), "predict", crash)
    issued = farm.issue()
    assert "member pretrained" in " ".join(farm.problems("fallback"))
    assert (issued["model"][0], issued["reference"].equals(sound["reference"][:55])) == ("none", True)


def test_a_demoted_model_leaves_the_fitted_references_that_beat_it(farm, sound, tmp_path):
    with farm.store() as store:
        registry.demote(store, registry.champion(store, "farm"), NOW, "it lost", {})
    issued, priors = farm.issue(), operated(tmp_path / "new").issue()
    assert set(issued["method"]) <= {"fallback-persistence", "fallback-climatology"}
    assert issued["reference"].equals(sound["reference"])
    assert "was demoted" in farm.shown("fallback")
    assert (issued["mean"] - sound["reference"]).abs().sum() < (priors["mean"] - sound["reference"]).abs().sum() / 2


def test_a_fault_in_the_plant_model_costs_only_the_power(tmp_path, monkeypatch):
    farm = with_influxdb(tmp_path)
    farm.site["plant"] = {"dc_kw": 1300, "ac_kw": 1000, "mount": "single_axis"}
    monkeypatch.setattr("forecaster.plant.power.power_curves", crash)
    farm.issue()
    assert {line.partition(",")[0] for line in queued(farm)} == {"gsr_forecast"}
    assert "the plant model failed" in farm.shown("job")
    monkeypatch.undo()
    farm.issue(NOW + HOUR)
    assert sum(line.startswith("power_forecast,") for line in queued(farm)) == 55
    assert farm.problems("job") == []


def test_an_issue_for_a_past_hour_is_marked_and_left_out_of_live_scores(tmp_path, monkeypatch):
    farm, past = with_influxdb(tmp_path), NOW - 2 * DAY
    monkeypatch.setattr("forecaster.pipeline.forecast.deliver", lambda *_: SimpleNamespace(error=None))
    config = farm.config
    forecaster.forecast(config, at=iso(past))
    assert all("backdated=1i" in line for line in queued(farm) if line.startswith("gsr_forecast"))
    assert json.loads(respond(config, "/api/v1/forecast.json", {}, NOW).body)["sites"][0]["backdated"]
    assert b"Backdated" in respond(config, "/", {}, NOW).body
    with farm.store() as store:
        verify(store, config, config.sites[0], NOW)
        assert verification.scores(store, "farm") == []
        issuing.issue(store, config, config.sites[0], past + HOUR, farm.champions)
        forecaster.forecast(config, at=iso(past + HOUR))
        verify(store, config, config.sites[0], NOW + DAY)
        assert verification.scores(store, "farm")[0].count == 1
        monkeypatch.setattr(time, "time", lambda: NOW + 60)
        forecaster.forecast(config, at=iso(NOW))
        assert not forecasts.is_backdated(store, "farm", hour_mark(NOW))


def test_the_record_of_what_was_published_is_pruned_and_nothing_is_written_twice(tmp_path):
    farm, days = with_influxdb(tmp_path), range(NOW - 400 * DAY, NOW + 1, DAY)
    config = farm.config
    with farm.store() as store:
        forecasts.save(store, forecast_tables.table(config.sites[0].site, list(days), ("daily",)))
        assert all(outbox.claim(store, "farm", "gsr_forecast", day) for day in days)
        outbox.revise(store, "farm", "daily", dict.fromkeys(days, 1.0))
        prune(store, config, config.sites[0], NOW)
        assert store.db.execute("SELECT count(*) FROM published").fetchone()[0] <= 2 * 367 + 1
        assert not any(outbox.claim(store, "farm", "gsr_forecast", day) for day in days)
        assert outbox.revise(store, "farm", "daily", {days[0]: 2.0, NOW: 2.0}) == [(NOW, 1, 2.0)]
