"""A model does not outlive the settings that it was trained under."""

import copy
import random
import shutil

import pandas as pd
import pytest

from forecaster.core.clock import DAY, HOUR, iso
from forecaster.lifecycle import challenge
from forecaster.lifecycle.holdout import Verdict
from forecaster.store import registry
from tests.support.operated import NOW, Operated

DAYS = 24


@pytest.fixture(scope="module")
def rivals():
    """Every challenger is promoted, and the champion that it met is noted."""
    met = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(challenge, "judge", lambda _, champion, *__: met.append(champion) or Verdict(True, "by default"))
        yield met


@pytest.fixture(scope="module")
def trained(tmp_path_factory, rivals):
    farm = Operated(tmp_path_factory.mktemp("trained"), DAYS)
    assert farm.retrain_if_due().state == "promoted"
    return farm.folder


@pytest.fixture
def farm(trained, tmp_path):
    shutil.copytree(trained, tmp_path / "farm")
    farm = Operated(tmp_path / "farm", DAYS)
    farm.ingest()
    return farm


def excluding(first, last):
    return {"exclude": [{"from": iso(NOW - first * DAY), "until": iso(NOW - last * DAY)}]}


@pytest.mark.parametrize(
    ("table", "edit", "named", "used", "to_beat"),
    [
        ("source", {"label": "start"}, "`label`", False, False),
        ("source", {"units": {"temp_air": "°F"}}, "`units`", False, False),
        ("site", {"timezone": "UTC"}, "`timezone`", False, False),
        ("site", {"elevation": 1700}, "`elevation`", False, False),
        ("site", {"quality": excluding(12, 11)}, "`quality.exclude`", False, False),
        ("training", {"members": ["climatology"]}, "`training.members`", True, False),
        ("source", {"missing": [-1]}, "`missing`", True, True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_edit_is_named_and_starts_a_retrain_at_once(farm, rivals, table, edit, named, used, to_beat):
    old = farm.issue(NOW - HOUR)["model"][0]
    (farm.settings["training"] if table == "training" else getattr(farm, table)).update(edit)
    assert farm.issue()["model"][0] == (old if used else "none")
    [problem] = farm.problems("settings", "model", "fallback")
    assert problem == farm.shown("settings")
    assert named in problem and ("out of date" if used else "passed over") in problem
    request = farm.retrain_if_due()
    assert (request.cause, request.state, rivals[-1] is not None) == ("settings", "promoted", to_beat)
    assert farm.issue(NOW + HOUR)["model"][0] == request.version != old
    assert (farm.problems("settings", "model", "fallback", now=NOW + HOUR), farm.retrain_if_due()) == ([], None)


def test_an_edit_that_the_model_has_not_seen_leaves_it_alone(farm):
    farm.source["name"] = "mast"
    farm.site["quality"] = excluding(1, 0)
    assert (farm.retrain_if_due(), farm.problems("settings")) == (None, [])
    assert farm.issue()["model"][0] != "none"


def test_a_model_returns_with_its_settings(farm):
    farm.source["label"] = "start"
    assert farm.issue(NOW - HOUR)["model"][0] == "none"
    farm.source["label"] = "end"
    assert (farm.issue()["model"][0] != "none", farm.problems("settings", "model")) == (True, [])


def test_a_model_that_learnt_from_withdrawn_rows_is_passed_over(farm):
    farm.rotate()
    farm.run("withdraw", "table", "--from", iso(NOW - 12 * DAY), "--until", iso(NOW - 11 * DAY), "--yes")
    assert farm.issue()["model"][0] == "none"
    assert "were withdrawn" in farm.shown("settings")


def test_a_model_of_store_format_1_is_held_to_the_rows_that_were_in_use(farm):
    with farm.store() as store:
        registry.note_trained_under(store, registry.champion(store, "farm"), {"versions": [1]})
    farm.source["label"] = "start"
    assert farm.issue()["model"][0] == "none"


def test_a_retrain_that_cannot_succeed_is_not_repeated_at_once(farm):
    farm.rotate()
    farm.source["label"] = "start"
    assert farm.retrain_if_due().state == "too little data"
    assert (farm.retrain_if_due(), farm.retrain_if_due(NOW + HOUR).cause) == (None, "settings")


def test_a_renamed_site_is_named_and_the_command_brings_its_rows_models_and_forecasts(farm):
    before = farm.issue(NOW - 2 * HOUR)
    farm.rotate()
    farm.site["name"] = "mesa"
    assert farm.issue(NOW - HOUR)["model"][0] == "none"
    assert "the rows and models of farm" in farm.shown("settings")
    assert farm.run("rename", "site", "farm", "mesa").exit_code == 0
    assert (farm.issue()["model"][0], len(farm.measured())) == (before["model"][0], DAYS * 24)
    assert farm.issue(NOW - 2 * HOUR)["mean"].equals(before["mean"])
    assert (farm.problems("settings", "model"), farm.retrain_if_due()) == ([], None)
    assert len(list((farm.folder / "state/models").iterdir())) == 1


def test_a_promotion_is_dated_by_the_end_of_its_training(farm):
    farm.site["elevation"] = 1700
    farm.issue(NOW + HOUR)
    request = farm.retrain_if_due(NOW, clock=lambda: NOW + HOUR + 600)
    assert request.finished == farm.status().model.decided == NOW + HOUR + 600
    assert farm.problems("fallback", now=NOW + HOUR + 700) == []


def test_status_names_the_device_that_trained_the_networks(farm):
    assert farm.status().devices == []
    farm.settings["training"] |= {"members": ["network"], "device": "cpu"}
    assert farm.retrain_if_due().state == "promoted"
    assert farm.status().devices == ["cpu"]
    assert " ago on cpu\n" in farm.run("status").stdout


def toggle(table, key, value, default=None):
    table[key] = default if table.get(key) == value else value
    if table[key] is None:
        del table[key]


def rename_site(farm, by_command):
    old = farm.site["name"]
    farm.site["name"] += "x"
    if by_command:
        farm.run("rename", "site", old, farm.site["name"])


HARMLESS = {
    "rotate": Operated.rotate,
    "restart": Operated.restart,
    "name": lambda farm: toggle(farm.source, "name", "mast"),
    "`missing`": lambda farm: toggle(farm.source, "missing", [-1]),
    "`step`": lambda farm: toggle(farm.source, "step", "1h"),
    "`delay`": lambda farm: toggle(farm.source, "delay", "2h"),
    "`elevation`": lambda farm: toggle(farm.site, "elevation", 1700, 230.0),
    "`timezone`": lambda farm: toggle(farm.site, "timezone", "UTC", "America/Chicago"),
    "`quality.exclude`": lambda farm: toggle(farm.site, "quality", excluding(12, 11)),
    "`training.members`": lambda farm: toggle(farm.settings["training"], "members", ["climatology"], ["persistence"]),
    "rename": lambda farm: rename_site(farm, by_command=True),
}
"""The product must make these good by itself, given a retrain. Each is under the words that would name it."""
HARMFUL = {
    "`label`": lambda farm: toggle(farm.source, "label", "start", "end"),
    "`units`": lambda farm: toggle(farm.source, "units", {"temp_air": "°F"}),
    "rename site": lambda farm: rename_site(farm, by_command=False),
}
ACTIONS = HARMLESS | HARMFUL
ALONE = [["rotate", name] for name in ACTIONS if "`" in name or name in HARMFUL] + [["`label`"], ["`units`"]]
"""One edit's retrain makes good another that went unnoticed, so each also comes with no other beside it."""


def sequence(seed, chance):
    if seed < len(ALONE):
        return ALONE[seed] + chance.sample(["restart", "name", "rename"], 1)
    harmful = chance.choices(list(HARMFUL), k=chance.randint(1, 2)) if seed % 2 else []
    done = chance.sample(list(HARMLESS), 5) + chance.choices(list(HARMLESS), k=2) + harmful
    chance.shuffle(done)
    # Only rows whose file has gone can be lost.
    done.insert(chance.randrange(4), "rotate")
    return done


@pytest.mark.parametrize("seed", range(len(ALONE) + 6))
def test_any_edits_end_in_a_fresh_sites_forecast_or_in_a_problem_that_names_the_cause(farm, tmp_path, seed):
    chance = random.Random(seed)
    done = sequence(seed, chance)
    harmful = HARMFUL.keys() & done
    for hours_left, name in zip(range(len(done), 0, -1), done, strict=True):
        ACTIONS[name](farm)
        if chance.random() < 0.7:
            farm.issue(NOW + 8 * HOUR - hours_left * HOUR)
    retrained = seed % 3 > 0
    if retrained:
        farm.retrain_if_due()
        assert farm.retrain_if_due() is None
    issued, problems = farm.issue(NOW + 8 * HOUR), farm.problems("settings")
    fresh = Operated(tmp_path / "fresh", DAYS)
    fresh.settings = copy.deepcopy(farm.settings)
    # A problem with the model must not hide a loss of rows, and no harmless edit excuses one.
    lost = [problem for problem in problems if "out of use" in problem]
    assert all(any(name in problem for name in harmful) for problem in lost), (done, lost)
    for variable in () if lost else farm.rows:
        pd.testing.assert_series_equal(farm.measured(variable), fresh.measured(variable), obj=str(done))
    if problems:
        assert harmful or not retrained, (done, problems)
        assert all(any(name in problem for name in done) for problem in problems), (done, problems)
        return
    assert fresh.retrain_if_due().state == "promoted"
    # Months go out with a day's first issue only.
    ours, theirs = (rows.query("horizon != 'monthly'") for rows in (issued, fresh.issue(NOW + 8 * HOUR)))
    pd.testing.assert_frame_equal(ours.drop(columns="model"), theirs.drop(columns="model"), obj=str(done))
