from dataclasses import replace

import pytest

from forecaster.core.clock import DAY
from forecaster.monitoring.drift_neighbours import check, compare
from tests.support.network import changed, network
from tests.support.weather import FIRST

WHOLE = network(130, memory=0.97)
FAULT = FIRST + 110 * DAY


def worst(history):
    compared = compare(history)
    checks = [found for day in range(FAULT // DAY, FAULT // DAY + 14) for found in check(compared, day)]
    return max(checks, key=lambda found: found.score, default=None)


def test_a_loss_of_gain_is_caught_without_a_clear_day():
    assert worst(WHOLE).score < 0.6
    caught = worst(changed(WHOLE, 0.9, FAULT))
    assert caught.score > 1
    assert float(caught.detail.split("reads ")[1].partition("%")[0]) == pytest.approx(-10, abs=2)


@pytest.mark.parametrize("fault", [{"gain": 1.3, "since": FAULT}, {"until": FAULT}])
def test_a_neighbours_own_fault_raises_no_alarm(fault):
    *others, nearest = WHOLE.neighbours
    assert worst(replace(WHOLE, neighbours=(*others, changed(nearest, **fault)))).score < 0.6


def test_two_neighbours_cannot_say_who_has_drifted():
    assert worst(replace(changed(WHOLE, 0.9, FAULT), neighbours=WHOLE.neighbours[:2])) is None
