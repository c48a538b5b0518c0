import math
from functools import cache

import numpy as np
import pytest

from forecaster.core.errors import InputError
from forecaster.search.registry import OPTIMISERS, create, minimise
from forecaster.search.space import Choice, Integer, Real
from tests.support.objectives import FUNCTIONS, least_losses

pytestmark = pytest.mark.filterwarnings("error")

SPACE = {
    "rate": Real(1e-5, 1e-1, log=True),
    "units": Integer(8, 256, log=True),
    "layers": Choice([[1], [2, 2], None]),
    "fixed": Real(2, 2),
}
OURS = ["adcma", "grasshopper", "atom-search", "manta-ray", "particle-swarm", "genetic", "annealing", "ant-colony"]


def objective(point):
    return abs(math.log10(point["rate"]) + 2) + abs(point["units"] - 40) / 100 + (point["layers"] is None)


@pytest.mark.parametrize("name", OPTIMISERS)
class TestContract:
    @pytest.mark.parametrize("evaluations", [1, 8, 30])
    def test_spends_its_budget_on_distinct_points_of_the_space(self, name, evaluations):
        result = minimise(name, objective, SPACE, seed=0, evaluations=evaluations)
        points = [trial.point for trial in result.trials]
        assert len(points) == len(set(map(repr, points))) == evaluations
        for point in points:
            assert type(point["rate"]) is float and 1e-5 <= point["rate"] <= 1e-1
            assert type(point["units"]) is int and 8 <= point["units"] <= 256
            assert point["layers"] in SPACE["layers"].options
            assert point["fixed"] == 2
        assert result.loss == objective(result.best) == min(map(objective, points))

    def test_an_interrupted_search_resumes_from_its_record(self, name):
        whole = minimise(name, objective, SPACE, seed=1, evaluations=20)
        resumed = create(name, SPACE, seed=1, evaluations=20)
        for trial in whole.trials[:11]:
            assert resumed.ask()[0] == trial.point
            resumed.tell([trial.loss])
        while points := resumed.ask():
            resumed.tell([objective(point) for point in points])
        assert resumed.result() == whole
        assert minimise(name, objective, SPACE, seed=2, evaluations=20).trials != whole.trials

    @pytest.mark.parametrize("failure", [math.nan, math.inf, -math.inf])
    def test_survives_failed_trials(self, name, failure):
        def fragile(point):
            return failure if point["rate"] > 1e-3 else objective(point)

        result = minimise(name, fragile, SPACE, seed=0, evaluations=20)
        assert len(result.trials) == 20
        assert result.loss == objective(result.best)

    @pytest.mark.parametrize("loss", [math.inf, 0.0])
    def test_survives_learning_nothing(self, name, loss):
        result = minimise(name, lambda _: loss, {"x": Real(0, 1)}, seed=0, evaluations=16)
        assert (len(result.trials), result.loss) == (16, loss)

    def test_stops_when_time_is_up_but_has_an_answer(self, name):
        assert len(minimise(name, objective, SPACE, seed=0, evaluations=50, seconds=0).trials) == 1

    def test_stops_when_the_space_is_used_up(self, name):
        result = minimise(name, lambda point: -point["n"], {"n": Integer(1, 3)}, seed=0, evaluations=20)
        assert (len(result.trials), result.best) == (3, {"n": 3})
        assert len(minimise(name, len, {}, seed=0, evaluations=20).trials) == 1


@cache
def losses(name, function, evaluations, seeds):
    return least_losses(name, function, dimensions=5, evaluations=evaluations, seeds=seeds)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("name", OURS)
def test_beats_random_search(name, function):
    ours, chance = losses(name, function, 400, 7), losses("random", function, 400, 7)
    assert np.median(ours) < 0.9 * np.median(chance)
    assert (ours < chance).sum() >= 5


@pytest.mark.parametrize("name", OURS)
def test_beats_random_search_on_a_tiny_budget(name):
    assert np.median(losses(name, "sphere", 24, 30)) < np.median(losses("random", "sphere", 24, 30))


@pytest.mark.parametrize("name", ["tpe", "cma-es", "nsga-ii", "differential-evolution"])
def test_a_librarys_optimiser_learns_from_what_it_is_told(name):
    trials = minimise(
        name, lambda point: sum(point.values()), dict.fromkeys("abc", Real(0, 1)), seed=0, evaluations=90
    ).trials
    assert np.mean([trial.loss for trial in trials[-30:]]) < 1.0  # By chance it would be 1.5.


def test_the_ends_of_a_range_are_as_likely_as_its_middle():
    values = [Integer(1, 4).at(unit) for unit in (np.arange(400) + 0.5) / 400]
    assert np.bincount(values).tolist() == [0, 100, 100, 100, 100]
    assert Real(1, 100, log=True).at(0.5) == pytest.approx(10)


def test_mistakes_are_named():
    for kind, arguments in [(Real, (2, 1)), (Real, (0, 1, True)), (Integer, (0.5, 2)), (Choice, ([],))]:
        with pytest.raises(ValueError, match=kind.__name__):
            kind(*arguments)
    with pytest.raises(InputError, match="use one of adcma"):
        create("acdma", SPACE, seed=0, evaluations=5)
    with pytest.raises(ValueError, match="at least one evaluation"):
        create("random", SPACE, seed=0, evaluations=0)
    with pytest.raises(ValueError, match="only 2 points"):
        create("random", SPACE, seed=0, evaluations=2).tell([1, 2, 3])
