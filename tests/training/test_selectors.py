import numpy as np
import pytest

from forecaster.core.errors import InputError
from forecaster.training.selection.base import draw_sample
from forecaster.training.selection.registry import SELECTORS, select

pytestmark = pytest.mark.filterwarnings("error")

PLANTED = {2, 5, 9}


def planted(rows=300, inputs=12):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, inputs))
    y = x[:, 2] - 1.3 * np.tanh(2 * x[:, 5]) + x[:, 9] + 0.3 * rng.standard_normal(rows)
    return x * rng.uniform(0.01, 1000, inputs) + 50, y


@pytest.mark.parametrize("name", SELECTORS)
class TestContract:
    def test_finds_planted_inputs_among_noise_and_gaps(self, name):
        x, y = planted()
        x[:, 0], x[:, 7], x[::40, 2], y[::50] = 1, np.nan, np.nan, np.nan
        selection = select(name, x, y, seed=0, evaluations=150)
        assert set(selection.ranking[:3]) == PLANTED
        assert set(selection.chosen) >= PLANTED
        assert len(selection.chosen) <= 5
        assert sorted(selection.ranking) == list(range(12))
        assert selection.ranking[-2:].tolist() == [0, 7]

    def test_repeats_on_few_rows_with_twin_inputs(self, name):
        x, y = planted(rows=12)
        one, other = (select(name, x[:, [2, 2, 5]], y, seed=3, evaluations=6) for _ in range(2))
        assert one.ranking.tolist() == other.ranking.tolist()
        assert one.chosen.tolist() == other.chosen.tolist() != []


def test_many_inputs_are_shortlisted_and_all_ranked():
    selection = select("genetic", *planted(inputs=70), seed=0, keep=3, evaluations=300)
    assert set(selection.chosen) == PLANTED
    assert sorted(selection.ranking) == list(range(70))


def test_boruta_keeps_inputs_that_repeat_each_other():
    x, y = planted()
    x[:, 11] = x[:, 2]
    assert set(select("boruta", x, y, seed=0).chosen) == PLANTED | {11}


def test_later_rows_judge_earlier_ones_across_the_gap_and_rows_are_bounded():
    time = np.arange(100_000.0)
    sample = draw_sample(time[:, None], time, seed=0, rows=500, gap=20_000)
    assert len(sample.y) == 500
    assert (np.diff(sample.y) > 0).all()
    assert np.diff(sample.y).argmax() == sample.split - 1
    assert sample.x[: sample.split].mean() == pytest.approx(0, abs=1e-9)


def test_an_input_that_only_tells_the_time_is_not_chosen():
    rng = np.random.default_rng(0)
    cause, drift = rng.standard_normal(400), 0.5 * np.sin(np.arange(400) / 30)
    x = np.column_stack([np.arange(400), cause])
    assert select("exhaustive", x, cause + drift, seed=0).chosen.tolist() == [1]


def test_with_nothing_to_learn_one_input_is_still_chosen():
    x, y = planted()
    assert select("boruta", x, 0 * y, seed=0).chosen.tolist() == [0]
    assert select("forward", x[:, :1], y, seed=0).chosen.tolist() == [0]


def test_mistakes_are_named():
    x, y = planted()
    with pytest.raises(InputError, match="use one of boruta"):
        select("borutta", x, y, seed=0)
    with pytest.raises(InputError, match=r"\(300, 12\) and \(299,\)"):
        select("boruta", x, y[1:], seed=0)
    with pytest.raises(InputError, match="only 5 rows"):
        select("boruta", x[:5], y[:5], seed=0)
