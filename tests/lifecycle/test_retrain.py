"""Retraining, promotion and the commands around them, with real models."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from structlog.testing import capture_logs

from forecaster.cli import retrain as retrain_command
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.history import History, Series
from forecaster.daemon import lock
from forecaster.ingest.read import ingest
from forecaster.lifecycle import challenge, versions
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.due import due
from forecaster.lifecycle.holdout import Verdict
from forecaster.lifecycle.retrain import run_requests
from forecaster.pipeline.issue import issue
from forecaster.store import archive, registry, requests
from forecaster.store.database import Store
from tests.support.command import FORECASTER, forecaster
from tests.support.fleet import dask_cluster, wait_until
from tests.support.versions import NOW, PLACE, farm_config, manifest, write_observed

CHEAP = """
[retrain]
effort = "quick"
[training]
members = ["boosted-trees"]
memd = "off"
[[training.recipes]]
member = "boosted-trees"
settings = { trees = 20, learning_rate = 0.2 }
"""
DAYS = 90


def write_weather(folder, days=DAYS):
    """The temperature gives tomorrow's sky away, which a model can learn and no reference forecast can."""
    start = NOW - days * DAY + HOUR * np.arange(days * 24)
    chance = np.random.default_rng(0)
    sky = np.repeat(chance.choice([0.3, 0.9], days + 1), 24) + chance.normal(0, 0.03, days * 24 + 24)
    ghi = sky[:-24] * sun.hourly(PLACE, int(start[0]), len(start)).ghi_clear
    history = History(PLACE, {"hourly": {"ghi": Series(start, ghi, start + HOUR)}})
    write_observed(folder, history, temp_air=(15 + 10 * sky[24:]).round(2))


def train(config, now=NOW, site="farm"):
    with Store(config.state_dir) as store:
        return run_requests(config, [requests.submit(store, site, "command", "quick", now)], now)[0]


def ingested(folder, settings="", days=DAYS, **options):
    write_weather(folder, days)
    config = farm_config(folder, CHEAP + settings, **options)
    with Store(config.state_dir) as store:
        for site in config.sites:
            ingest(store, site, NOW)
    return config


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    config = ingested(tmp_path_factory.mktemp("trained"))
    request = train(config)
    assert (request.state, request.version) == ("promoted", "20230615-1200"), request.reason
    return config.state_dir.parent


@pytest.fixture
def config(trained, tmp_path):
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    return farm_config(tmp_path, CHEAP)


@pytest.fixture
def site(config):
    return config.sites[0]


@pytest.fixture
def store(config):
    with Store(config.state_dir) as opened:
        yield opened


@pytest.fixture
def first(store):
    return registry.champion(store, "farm")


@pytest.fixture
def second(store, first):
    version = registry.add(store, "farm", *registry.read(store, first), NOW, "promoted", "a copy")
    return registry.find(store, "farm", version)


@pytest.fixture
def no_training(monkeypatch, store, site):
    """Have the champion's twin challenge it."""
    twin = Champions().get(store, site)
    monkeypatch.setattr(challenge, "train", lambda *_, **__: twin)


def run(config, *arguments):
    return forecaster(*arguments, "--config", config.state_dir.parent / "forecaster.toml")


def test_the_decision_is_recorded_with_its_figures(store, first):
    (decision,) = registry.decisions(store, "farm", first.version)
    assert decision.figures["challenger_loss"] < decision.figures["reference_loss"]
    assert NOW - (DAYS + 1) * DAY <= first.trained_from < first.trained_until < NOW


def test_first_training_waits_for_enough_data(tmp_path):
    config = ingested(tmp_path, days=5)
    with Store(config.state_dir) as store:
        assert due(store, config, config.sites[0], NOW) is None
        assert train(config).state == "too little data"
        ingested(tmp_path, days=40)
        assert due(store, config, config.sites[0], NOW + HOUR) == "no model"


def test_a_rejected_challenger_is_kept_but_not_used(config, store, site, first, no_training, monkeypatch):
    monkeypatch.setattr(challenge, "judge", lambda *_: Verdict(False, "worse"))
    request = train(config)
    assert (request.state, request.reason) == ("rejected", "worse")
    assert Champions().get(store, site).version == first.version
    versions.promote(store, site, request.version, NOW)
    assert Champions().get(store, site).version == request.version


def test_a_verdict_against_a_champion_that_has_gone_is_made_again(
    config, store, site, second, no_training, monkeypatch
):
    rivals = []

    def judge(challenger, champion, *_):
        if not rivals:
            versions.roll_back(store, site, NOW)
        rivals.append(champion.version)
        return Verdict(champion.version == second.version, "")

    monkeypatch.setattr(challenge, "judge", judge)
    assert train(config).state == "rejected"
    assert rivals == [second.version, "20230615-1200"]


def test_a_champion_that_cannot_forecast_is_replaced(config, store, site, first, no_training, monkeypatch):
    from forecaster.ensemble.model import Model

    choice = Model.choice
    monkeypatch.setattr(
        Model, "choice", lambda self, group: 1 / 0 if self.version == first.version else choice(self, group)
    )
    issue(store, config, site, NOW + DAY, Champions())
    assert due(store, config, site, NOW + DAY) == "model fault"
    request = train(config, NOW + DAY)
    assert request.state == "promoted"
    assert f"{first.version} cannot forecast" in request.reason


def test_one_sites_failure_is_recorded_and_spares_the_next(config, store, no_training):
    ids = [requests.submit(store, name, "command", "quick", NOW) for name in ("removed", "farm")]
    removed, farm = run_requests(config, ids, NOW)
    assert (removed.state, farm.state) == ("failed", "promoted")
    assert "no site is called 'removed'" in removed.reason


def test_promotion_and_rollback_need_no_restart(config, store, site, first, second):
    champions = Champions()
    held = champions.get(store, site)
    assert held.version == second.version
    assert champions.get(store, site) is held
    assert run(config, "models", "rollback").returncode == 0
    assert set(issue(store, config, site, NOW, champions).forecasts["model"]) == {first.version}
    with pytest.raises(InputError, match="no earlier model"):
        versions.roll_back(store, site, NOW)
    versions.promote(store, site, second.version, NOW)
    assert champions.get(store, site).version == second.version


def test_a_damaged_model_gives_way_loudly_until_it_is_mended(store, site, first, second):
    file = registry.folder(store, second) / "model" / "model.json"
    whole, champions = file.read_bytes(), Champions()
    file.write_bytes(whole[:-1])
    with capture_logs() as logs:
        assert champions.get(store, site).version == first.version
    assert [(log["log_level"], log["version"]) for log in logs] == [("error", second.version)]
    with pytest.raises(ForecasterError, match="checksum"):
        versions.promote(store, site, second.version, NOW)
    file.write_bytes(whole)
    assert champions.get(store, site).version == registry.champion(store, "farm").version == second.version


def test_a_model_does_not_follow_its_site_to_another_place(store, site, first):
    champions = Champions()
    assert champions.get(store, site.model_copy(update={"latitude": site.latitude + 0.01})).version == first.version
    assert champions.get(store, site.model_copy(update={"longitude": -site.longitude})) is None
    assert "another place" in registry.find(store, "farm", first.version).fault


def test_show_says_who_was_chosen_and_why(config, store, first):
    choices = registry.read_manifest(store, first).description["choices"]
    chosen = max((choice for choice in choices if choice["member"] == "boosted-trees"), key=lambda c: c["weight"])
    shown = run(config, "models", "show").stdout
    assert any("boosted-trees" in line and f"weight {chosen['weight']:.2f}" in line for line in shown.splitlines())
    assert chosen["reason"] in shown
    record = json.loads(run(config, "models", "show", "--json").stdout)
    assert record["description"]["choices"] == choices
    assert (record["trained_until"], record["decisions"][0]["time"][-1]) == (iso(first.trained_until), "Z")
    assert "in use" in run(config, "models", "list").stdout
    unknown = run(config, "models", "show", "../x")
    assert (unknown.returncode, first.version in unknown.stderr) == (2, True)


def test_an_import_is_judged_on_the_data_where_it_arrives(config, store, site, tmp_path):
    assert run(config, "models", "export", tmp_path / "m.zip").returncode == 0
    (tmp_path / "far").mkdir()
    far = farm_config(tmp_path / "far", CHEAP)
    with Store(far.state_dir) as other:
        assert versions.import_model(other, far, site, tmp_path / "m.zip", NOW).standing == "rejected"
        ingested(tmp_path / "far")
        assert versions.import_model(other, far, far.sites[0], tmp_path / "m.zip", NOW).standing == "promoted"
        here, there = (issue(where, config, site, NOW, Champions()).forecasts for where in (store, other))
    assert here.drop(columns="model").equals(there.drop(columns="model"))


def test_an_import_is_not_taken_at_its_word(config, store, site, first, tmp_path):
    real, files = registry.read(store, first)
    moved = site.model_copy(update={"latitude": 10.0})
    archive.write(tmp_path / "moved.zip", real.model_copy(update={"site": replace(PLACE, latitude=10.0)}), files)
    with pytest.raises(InputError, match="another place"):
        versions.import_model(store, config, moved, tmp_path / "moved.zip", NOW)
    junk = {"model.json": b"[]"}
    archive.write(tmp_path / "junk.zip", manifest(junk), junk)
    with pytest.raises(InputError, match=r"junk\.zip cannot be imported"):
        versions.import_model(store, config, site, tmp_path / "junk.zip", NOW)
    odd = {**files, "model.json": json.dumps(json.loads(files["model.json"]) | {"trained_until": "soon"}).encode()}
    archive.write(tmp_path / "odd.zip", manifest(odd), odd)
    with pytest.raises(InputError, match=r"odd\.zip cannot be imported"):
        versions.import_model(store, config, site, tmp_path / "odd.zip", NOW)
    assert registry.versions(store, "farm") == [first]


def test_a_backup_restores(config, store, site, tmp_path):
    issue(store, config, site, NOW - HOUR, Champions())
    with lock.hold(config.state_dir):
        assert run(config, "backup", tmp_path / "copy").returncode == 0
    expected = issue(store, config, site, NOW, Champions()).forecasts
    shutil.rmtree(config.state_dir)
    (tmp_path / "copy").rename(config.state_dir)
    with Store(config.state_dir) as restored:
        assert not issue(restored, config, site, NOW - HOUR, Champions()).new
        assert issue(restored, config, site, NOW, Champions()).forecasts.equals(expected)


def test_retrain_alone_ingests_and_takes_up_what_a_kill_left(tmp_path):
    write_weather(tmp_path)
    config = farm_config(tmp_path, CHEAP)
    with Store(config.state_dir) as store:
        with subprocess.Popen([*FORECASTER, "retrain"], cwd=tmp_path) as killed:
            wait_until(lambda: any(request.done > 0 for request in requests.unfinished(store)))
            killed.kill()
        result = run(config, "retrain")
        (request,), (entry,) = requests.recent(store, "farm"), registry.versions(store, "farm")
    assert (result.returncode, request.starts) == (0, 2)
    assert result.stdout.startswith(f"farm: promoted {entry.version}: ")


def test_retrain_leaves_the_work_to_a_running_daemon(config, store):
    folder = config.state_dir.parent
    with lock.hold(config.state_dir):
        assert run(config, "retrain", "--no-wait").stdout == "farm: queued\n"
        (request,) = requests.queued(store)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*FORECASTER, "retrain"], cwd=folder, **pipes) as waiting:
            assert "farm: queued" in waiting.stderr.readline()
            with requests.claim(store, request.id):
                requests.report(store, request.id, "training trees", 0.5)
                assert any("training trees" in line for line in waiting.stderr)
                requests.finish(store, request.id, NOW, "failed", "out of memory")
            assert "farm: failed: out of memory" in waiting.stderr.read()
    assert waiting.returncode == 1


def test_retrain_does_not_wait_for_a_daemon_that_has_gone(config, store, monkeypatch):
    monkeypatch.setattr(retrain_command, "_RESTART_SECONDS", 0)
    request = requests.submit(store, "farm", "command", "quick", NOW)
    with pytest.raises(ForecasterError, match="daemon has stopped"):
        retrain_command._wait_for_daemon(store, config, [request])
    assert requests.get(store, request).state == "queued"


def test_a_cluster_that_loses_a_worker_trains_the_same_models(tmp_path, store, first):
    folder, names = tmp_path / "fleet", ("east", "west")
    folder.mkdir()
    with dask_cluster(folder) as (cluster, workers):
        config = ingested(folder, f'[fleet]\nscheduler = "{cluster.scheduler_address}"', names=names)
        with Store(config.state_dir) as fleet, ThreadPoolExecutor(1) as thread:
            ids = [requests.submit(fleet, name, "command", "quick", NOW) for name in names]
            training = thread.submit(run_requests, config, ids, NOW)
            busy = wait_until(lambda: [w.name for w in list(cluster.scheduler.workers.values()) if w.processing])
            workers[int(busy[0])].kill()
            assert [request.state for request in training.result()] == ["promoted"] * 2
            remote = [registry.read_manifest(fleet, registry.champion(fleet, name)) for name in names]
    local = registry.read_manifest(store, first)
    for found in remote:
        # model.json also holds the site's name.
        assert found.checksums | {"model.json": ""} == local.checksums | {"model.json": ""}
        assert (found.description, found.scores) == (local.description, local.scores)
    assert not (config.state_dir / "work").exists()


def test_a_lone_site_at_full_effort_sends_its_tuning_trials_to_the_cluster(tmp_path):
    tuned = 'tuner = "random"\ntrials = 1\n'
    with dask_cluster(tmp_path, 1) as (cluster, _):
        config = ingested(tmp_path, f'{tuned}[fleet]\nscheduler = "{cluster.scheduler_address}"', days=60)
        with Store(config.state_dir) as store:
            request = run_requests(config, [requests.submit(store, "farm", "command", "full", NOW)], NOW)[0]
        assert request.state == "promoted", request.reason
        assert cluster.scheduler.n_tasks == 4  # The member's own settings and one trial, for hours and for days.
