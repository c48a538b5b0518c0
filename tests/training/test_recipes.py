from typing import get_args

import pytest

from forecaster.config import load_config
from forecaster.config.members import MEMBERS, SelectorName, TunerName
from forecaster.config.training import TrainingSettings
from forecaster.core.errors import ConfigError
from forecaster.models.base import Options
from forecaster.models.registry import PRETRAINED, REFERENCES, member_class
from forecaster.search.registry import OPTIMISERS
from forecaster.search.space import point_at
from forecaster.training.recipes import Design, check_recipes, recipe_for
from forecaster.training.selection.registry import SELECTORS
from tests.support.members import examples_by_horizon

SITE = '[[sites]]\nname = "a"\nlatitude = 1.0\nlongitude = 1.0\ntimezone = "UTC"\n[[training.recipes]]\n'


def training(tmp_path, recipe):
    (tmp_path / "site.toml").write_text(SITE + recipe)
    return load_config(tmp_path / "site.toml").training


def test_the_settings_offer_every_selector_and_optimiser():
    assert set(get_args(SelectorName)) == {"none", *SELECTORS}
    assert set(get_args(TunerName)) == {"none", *OPTIMISERS}


@pytest.mark.parametrize(
    ("member", "standard", "full"),
    [
        ("resnet-gru-lstm", (None, None), (None, "adcma")),
        ("cnn-svr", (None, None), ("atom-search", "tpe")),
        ("saelstm", (None, None), ("manta-ray", "grid")),
        ("svr-goa", ("boruta", "grasshopper"), ("boruta", "grasshopper")),
        ("dbn", (None, None), ("particle-swarm", "grid")),
        ("network", (None, None), (None, None)),
    ],
)
def test_full_effort_takes_each_papers_selector_and_tuner(member, standard, full):
    recipes = [recipe_for(member, TrainingSettings(), effort) for effort in ("standard", "full")]
    assert [(recipe.selector, recipe.tuner) for recipe in recipes] == [standard, full]


def test_the_operators_recipe_comes_first_and_its_settings_are_not_tuned(tmp_path):
    text = 'member = "cnn-svr"\nselector = "none"\ntuner = "adcma"\ntrials = 3\nsettings = { filters_1 = 7, c = 2 }'
    settings = training(tmp_path, text)
    check_recipes(settings)
    for effort in ("quick", "full"):
        recipe = recipe_for("cnn-svr", settings, effort)
        assert (recipe.selector, recipe.tuner, recipe.trials) == (None, "adcma", 3)
        assert recipe.design.settings["filters_1"] == 7
        assert set(member_class("cnn-svr").space) - set(recipe.space) == {"filters_1", "c"}


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ('member = "resnet"', r"recipes\[1\].member: no member is called 'resnet'"),
        ('member = "dnn"\ntunr = "tpe"', "did you mean `tuner`"),
        ('member = "dnn"\ntuner = "bayes"', r"recipes\[1\].tuner: should be .*'tpe'"),
        ('member = "dnn"\n[[training.recipes]]\nmember = "dnn"', "two recipes for dnn"),
        ('member = "nwp"', "reference forecast"),
        ('member = "pretrained"', "did you mean fine-tuned"),
        ('member = "dnn"\nsettings = { widht = 3 }', "dnn has no 'widht': use steps"),
        ('member = "dnn"\nsettings = { size_1 = 0 }', "size_1: should be a whole number"),
        ('member = "dnn"\nsettings = { size_1 = true }', "size_1: should be a whole number"),
        ('member = "dnn"\nsettings = { dropout = 20 }', "from 0, at most 1"),
        ('member = "dnn"\nsettings = { learning_rate = nan }', "above 0"),
        ('member = "dnn"\nsettings = { solver = "lbfgs" }', "one of adam, rmsprop, sgdm"),
    ],
)
def test_a_bad_recipe_is_explained(recipe, message, tmp_path):
    with pytest.raises(ConfigError, match=message):
        check_recipes(training(tmp_path, recipe))


@pytest.mark.parametrize("member", [name for name in MEMBERS if name not in (*REFERENCES, PRETRAINED)])
def test_whatever_a_tuner_may_find_can_be_written_in_a_recipe(member):
    kind = member_class(member)
    for corner in (0, 1):
        settings = {**kind.defaults, **point_at(kind.space, [corner] * len(kind.space))}
        given = TrainingSettings(recipes=[{"member": member, "settings": settings}])
        check_recipes(given)
        assert not recipe_for(member, given, "full").space


def test_a_member_reads_the_best_of_the_selected_inputs_and_the_lead(hasty):
    design = Design("svr-goa", {"keep": 2, "rows": 50}, ["index_mean_3h", "index_1h_ago", "index_2h_ago"])
    member = design.fit(examples_by_horizon()["hourly"], Options(device="cpu"))
    assert {"index_mean_3h", "index_1h_ago", "lead"} <= set(member.inputs)
    assert not {"index_2h_ago", "index_3h_ago"} & set(member.inputs)
