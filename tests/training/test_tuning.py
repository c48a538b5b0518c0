import math
from dataclasses import replace

import pytest

from forecaster.config.training import TrainingSettings
from forecaster.core.executors import open_executor
from forecaster.models.base import Options
from forecaster.search.registry import OPTIMISERS
from forecaster.training import tuning
from forecaster.training.checkpoint import Checkpoint
from forecaster.training.recipes import recipe_for
from tests.support.fleet import dask_cluster
from tests.support.members import examples_by_horizon, planted

OPTIONS = Options(device="cpu", work=0.05)


def recipe(member, **given):
    return recipe_for(member, TrainingSettings(recipes=[{"member": member, **given}]), "standard")


def spy(monkeypatch, loss):
    trials = []
    monkeypatch.setattr(tuning, "run_trial", lambda trial: trials.append(trial) or loss(trial.design.settings))
    return trials


@pytest.mark.parametrize("tuner", OPTIMISERS)
def test_any_optimiser_tunes_a_member_on_earlier_rows_judged_by_later_ones(tuner, monkeypatch):
    trials = spy(monkeypatch, lambda settings: -settings["learning_rate"] - settings["size"])
    design = tuning.search(recipe("gru", tuner=tuner, trials=9), examples_by_horizon()["daily"], OPTIONS, Checkpoint())
    assert len(trials) == 10
    assert design.settings["size"] == max(trial.design.settings["size"] for trial in trials) > 16
    assert trials[0].fitted.features.periods.end.max() <= trials[0].judged.features.periods.issued.min()


def test_the_members_own_settings_stand_unless_a_trial_beats_them(monkeypatch):
    given = recipe("gru", tuner="random")
    spy(monkeypatch, lambda settings: 1.0 if settings == given.design.settings else math.inf)
    assert tuning.search(given, planted()[0], OPTIONS, Checkpoint()) == given.design


def test_a_search_that_runs_out_of_time_gives_the_best_so_far(monkeypatch):
    losses = iter([3.0, 1.0, 2.0, None])
    trials = spy(monkeypatch, lambda _: next(losses))
    assert tuning.search(recipe("gru", tuner="adcma"), planted()[0], OPTIONS, Checkpoint()) == trials[1].design
    assert len(trials) == 4


def test_a_trial_that_fails_is_lost_and_one_out_of_time_is_not_counted():
    trial = tuning.Trial(recipe("gru").design, *planted(), OPTIONS)
    assert tuning.run_trial(replace(trial, design=trial.design.with_settings({"size": -1}))) == math.inf
    assert tuning.run_trial(replace(trial, options=replace(OPTIONS, deadline=0))) is None


def test_boruta_ranks_the_planted_input_first():
    rows = planted()[0].take(slice(None, None, 5))
    assert tuning.search(recipe("svr-goa", tuner="none"), rows, OPTIONS, Checkpoint()).selected[0] == "nwp1:index"


def test_trials_on_a_dask_cluster_mend_a_bad_setting_as_local_ones_do(tmp_path):
    given, rows = recipe("decision-tree", tuner="adcma", trials=3), planted()[0]
    given = replace(given, design=given.design.with_settings({"leaf_share": 0.9}))
    local = tuning.search(given, rows, OPTIONS, Checkpoint(tmp_path / "here"))
    with dask_cluster(tmp_path, 1) as (cluster, _), open_executor(cluster.scheduler_address) as executor:
        remote = tuning.search(given, rows, OPTIONS, Checkpoint(tmp_path / "there"), executor)
        assert cluster.scheduler.n_tasks == 4
    assert remote == local
    assert local.settings["leaf_share"] < 0.9
    here, there = ({file.name: file.read_text() for file in (tmp_path / name).iterdir()} for name in ("here", "there"))
    assert here == there
