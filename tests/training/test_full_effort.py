import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from structlog.testing import capture_logs

from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.models import base
from forecaster.models.registry import REFERENCES, member_class
from forecaster.training import fitter
from forecaster.training.checkpoint import Checkpoint, fingerprint
from forecaster.training.recipes import Design
from forecaster.training.train import train
from tests.support.members import START, hourly_history, planted

pytestmark = pytest.mark.usefixtures("hasty")
UNTIL = START + 70 * DAY
SETTINGS = TrainingSettings(
    device="cpu",
    memd="off",
    time_budget="1h",
    members=["knn", "network", "gru"],
    recipes=[{"member": "knn", "tuner": "random", "trials": 3, "settings": {"rows": 100}}],
)


@pytest.fixture
def fits(monkeypatch):
    """Record each fit of a member that learns, after calling `before` with its name. The clock moves only by hand."""
    seen, fit = SimpleNamespace(names=[], before=lambda name: None, now=time.time()), Design.fit

    def recorded(design, examples, options):
        if design.name not in REFERENCES:
            seen.before(design.name)
            seen.names.append(f"{examples.features.horizon.name} {design.name}")
        return fit(design, examples, options)

    monkeypatch.setattr(Design, "fit", recorded)
    for module in (fitter, base):
        monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: seen.now))
    return seen


def judged(model):
    return {name for choice in model.choices.values() for name in choice.losses} - set(REFERENCES)


def test_the_full_roster_is_the_standard_one_and_the_five_systems():
    standard, full = (
        set(fitter.MemberFitter(TrainingSettings(), effort, None).recipes) for effort in ("standard", "full")
    )
    assert full - standard == {"network", "resnet-gru-lstm", "cnn-svr", "saelstm", "svr-goa", "dbn", "dnn"}
    assert standard < full


def test_standard_members_come_first_and_outlast_the_budget(fits):
    fits.before = lambda name: setattr(fits, "now", fits.now + HOUR)
    model = train(hourly_history(70), UNTIL, SETTINGS, "full")
    assert fits.names == ["hourly network"] * 2 + ["daily network"] * 2
    assert model.dropped == {
        f"{h} {m}": "it outran the time budget" for h in ("hourly", "daily") for m in ("knn", "gru")
    }

    standard = train(hourly_history(70), UNTIL, SETTINGS.model_copy(update={"members": ("network",)}), "standard")
    assert judged(model) == judged(standard) == {"network"}


@pytest.mark.parametrize(("fault", "reason"), [("fails", "no good"), ("is slow", "it outran the time budget")])
def test_a_member_that_fails_or_is_too_slow_is_dropped_with_a_warning(fault, reason, fits):
    def before(name):
        if name == "knn" and fault == "fails":
            raise ValueError("no good")
        if name == "knn" and "hourly gru" not in fits.names:
            fits.now += 0.25 * HOUR

    fits.before = before
    with capture_logs() as logs:
        model = train(hourly_history(70), UNTIL, SETTINGS.model_copy(update={"time_budget": HOUR * 3 // 4}), "full")
    assert model.dropped["hourly knn"] == reason
    assert "gru" in judged(model)
    assert any(log["event"] == "member dropped" and log["log_level"] == "warning" for log in logs)


def test_other_efforts_take_no_notice_of_the_clock(fits):
    fits.before = lambda name: setattr(fits, "now", fits.now + DAY)
    model = train(hourly_history(70), UNTIL, SETTINGS, "quick")
    assert not model.dropped
    assert judged(model) == set(SETTINGS.members)


def test_an_interrupted_retrain_goes_on_later_to_the_same_model(fits, tmp_path):
    whole = train(hourly_history(70), UNTIL, SETTINGS, "full")
    every = fits.names

    def interrupt(name):
        if len(fits.names) == 7:
            raise KeyboardInterrupt

    fits.names, fits.before = [], interrupt
    with pytest.raises(KeyboardInterrupt):
        train(hourly_history(70), UNTIL, SETTINGS, "full", work_dir=tmp_path)
    assert fits.names[-1] == "hourly knn"

    fits.before = lambda name: None
    resumed = train(hourly_history(72), UNTIL + 30 * HOUR, SETTINGS, "full", work_dir=tmp_path)
    assert fits.names == every
    assert resumed.describe() == whole.describe()
    np.testing.assert_array_equal(resumed.corrections, whole.corrections)
    assert not (tmp_path / "unfinished").exists()


@pytest.mark.parametrize(("later", "resumes"), [(HOUR, True), (4 * DAY, False), (-HOUR, False)])
def test_only_recent_work_is_resumed(later, resumes, tmp_path):
    first, second = Checkpoint(tmp_path), Checkpoint(tmp_path)
    first.resume(UNTIL)
    first.write("loss", 0.5)
    assert second.resume(UNTIL + later) == (UNTIL if resumes else UNTIL + later)
    assert second.read("loss") == (0.5 if resumes else None)


def test_work_that_was_cut_short_or_is_for_other_data_is_done_again(tmp_path):
    rows, kind, made = planted()[0], member_class("gru"), []

    def ask():
        Checkpoint(tmp_path).member("key", kind, lambda: made.append(1) or kind().fit(rows, base.Options(device="cpu")))
        return len(made)

    assert [ask(), ask()] == [1, 1]
    for count, name in enumerate(["key/weights.safetensors", "key.json"], 2):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-3])
        assert ask() == count
    assert fingerprint(rows) == fingerprint(planted()[0]) != fingerprint(replace(rows, outcome=rows.outcome + 0.01))
