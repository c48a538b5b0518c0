import pytest

from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError
from forecaster.ensemble.groups import Group
from forecaster.models.trees import BoostedTrees
from forecaster.training.train import train
from tests.support.weather import FIRST, history

UNTIL = FIRST + 60 * DAY


def trained(*members, nwp):
    return train(history(60, nwp=nwp), UNTIL, TrainingSettings(members=members, device="cpu"), "quick")


def test_it_competes_for_hours_with_a_weather_model_and_reads_no_measurement():
    model = trained("mos", nwp=True)
    judged = {Group.numbered(number).horizon.name for number, choice in model.choices.items() if "mos" in choice.losses}
    assert judged == {"hourly"}
    for number, choice in model.choices.items():
        if (group := Group.numbered(number)).nwp and group.leads == "25-48h":
            assert choice.losses["mos"] < 0.6 * choice.losses["climatology"]
            assert choice.weights["mos"] > 0.2
    inputs = set(model.members["hourly"]["mos"].inputs)
    assert {name for name in inputs if not name.startswith("nwp1:")} == {"clear_sky", "sun_height", "sun_east"}


def test_with_no_weather_model_it_is_left_out_and_does_not_hide_that_the_others_failed(monkeypatch):
    model = trained("mos", nwp=False)
    assert not model.dropped and all("mos" not in choice.losses for choice in model.choices.values())

    monkeypatch.setattr(BoostedTrees, "_fit", lambda *given: 1 / 0)
    with pytest.raises(ForecasterError, match="every hourly member that learns has failed"):
        trained("mos", "boosted-trees", nwp=False)
