"""`forecaster pretrain`, and an operator's own model in the settings."""

import numpy as np
import pandas as pd
import pytest
import torch
from typer.testing import CliRunner

from forecaster.cli import app
from forecaster.config import load_config
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.errors import InputError
from forecaster.lifecycle.champion import Champions
from forecaster.models.pretrained import learning, weights
from forecaster.models.tensors import Tensors
from forecaster.pipeline.issue import issue
from forecaster.pipeline.status import site_status
from forecaster.pretraining import run
from forecaster.store.database import Store
from tests.support.weather import CHICAGO, FIRST, history

UNTIL = FIRST + 30 * DAY


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(run, "NETWORK", {**run.NETWORK, "steps": 10, "width": 8, "batch": 64})
    monkeypatch.setattr(run, "_ISSUES", 500)


def fleet(folder, later=1.0, training=""):
    folder.mkdir(exist_ok=True)
    text = f'[fleet]\nworkers = 1\n[training]\ndevice = "cpu"\n{training}\n'
    for name, days in (("one", 36), ("two", 33), ("young", 5)):
        ghi = history(days, nwp=False).hourly["ghi"]
        values = np.where(ghi.start >= UNTIL, later, 1) * ghi.value
        pd.DataFrame({"time": to_datetimes(ghi.start + HOUR), "ghi": values}).to_csv(
            folder / f"{name}.csv", index=False
        )
        text += f'[[sites]]\nname = "{name}"\nlatitude = {CHICAGO.latitude}\nlongitude = {CHICAGO.longitude}\n'
        text += f'timezone = "UTC"\nsources = [{{ kind = "table", path = "{name}.csv", label = "end" }}]\n'
    (folder / "forecaster.toml").write_text(text)
    return folder / "forecaster.toml"


def test_an_interrupted_run_goes_on_to_the_same_model_which_knows_nothing_later(tmp_path, monkeypatch):
    whole = tmp_path / "whole.safetensors"
    assert run.pretrain(load_config(fleet(tmp_path / "a")), whole, UNTIL) == ["one", "two"]

    config, out, done = load_config(fleet(tmp_path / "b", later=0.5)), tmp_path / "resumed.safetensors", []
    learnt, rehearsed = run._learnt, run._rehearsed

    def failing(lesson):
        done.append("lesson")
        if done.count("lesson") == 3:
            raise KeyboardInterrupt
        return learnt(lesson)

    monkeypatch.setattr(run, "_learnt", failing)
    monkeypatch.setattr(run, "_rehearsed", lambda task: done.append("site") or rehearsed(task))
    with pytest.raises(KeyboardInterrupt):
        run.pretrain(config, out, UNTIL)
    assert not out.exists()
    run.pretrain(config, out, UNTIL)
    assert (done.count("site"), done.count("lesson")) == (2, len(weights.read(out)) + 1)
    assert out.read_bytes() == whole.read_bytes()
    assert not (config.state_dir / "pretraining").exists()


def test_an_operators_own_model_is_used_and_a_damaged_one_is_named(tmp_path):
    file, own = fleet(tmp_path), tmp_path / "own.safetensors"
    result = CliRunner().invoke(app, ["pretrain", "--config", str(file), "--out", str(own), "--until", iso(UNTIL)])
    assert "Learnt from 2 of 3 sites" in result.stdout

    def forecast(training, hour):
        config = load_config(fleet(tmp_path, training=training))
        site, now = config.sites[2], FIRST + 4 * DAY + hour * HOUR
        with Store(config.state_dir) as store:
            table = issue(store, config, site, now, Champions()).forecasts.query("horizon == 'daily'")
            problems = site_status(store, config, site, now, daemon=False).problems
        assert set(table["method"]) == {"fallback-pretrained"}
        return table["mean"].to_numpy()[1:], [problem.message for problem in problems if problem.topic == "fallback"]

    (shipped, _), (theirs, none) = forecast("", 2), forecast('pretrained = "own.safetensors"', 3)
    own.write_bytes(own.read_bytes()[:500])
    instead, [problem] = forecast('pretrained = "own.safetensors"', 4)
    assert np.abs(instead - shipped).max() < 0.3 * np.abs(theirs - shipped).max()
    assert not none
    assert "own.safetensors is no model from `forecaster pretrain`" in problem


def test_with_nothing_to_learn_from_the_error_says_so(tmp_path):
    with pytest.raises(InputError, match="no site has 20 days of hourly ghi before"):
        run.pretrain(load_config(fleet(tmp_path)), tmp_path / "out", FIRST + 10 * DAY)


def test_the_network_that_is_trained_is_the_one_that_forecasts():
    for part in weights.read(None):
        values = np.random.default_rng(0).normal(size=(5, len(part.inputs))).astype(np.float32)
        rows = torch.arange(5).expand(len(part.arrays["first.weight"]), -1)
        batch = Tensors(torch.from_numpy(values), *[torch.empty(0)] * 5).batch(rows)
        trained = learning._Network(part, anchored=True).eval()(batch).mean(dim=0)
        np.testing.assert_allclose(part._run(values), trained.detach().numpy(), atol=1e-4)
