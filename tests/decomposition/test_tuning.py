import numpy as np
import pytest

from forecaster.decomposition import tuning
from forecaster.decomposition.entropy import mean_entropy, permutation_entropy
from forecaster.decomposition.memd import decompose_windows
from forecaster.decomposition.settings import MemdSettings
from forecaster.decomposition.tuning import milliseconds, tune


@pytest.fixture(scope="module")
def windows():
    steps = np.random.default_rng(0).standard_normal((12, 128, 3))
    return steps + 0.3 * steps.cumsum(axis=1)


def entropy(windows, settings):
    return mean_entropy(windows, decompose_windows(windows, settings))


def test_permutation_entropy_of_known_series():
    assert permutation_entropy(np.arange(9.0)) == 0
    assert permutation_entropy(np.random.default_rng(0).random(9000)) == pytest.approx(1, abs=0.001)
    shares = np.array([2, 2, 1]) / 5
    assert permutation_entropy(np.array([4, 7, 9, 10, 6, 11, 3])) == pytest.approx(-shares @ np.log(shares) / np.log(6))


def test_slow_or_empty_modes_gain_nothing(windows):
    modes = decompose_windows(windows, MemdSettings())
    slow = 5 * np.sin(np.arange(128) / 15)[:, None] + np.zeros_like(modes[:, :1])
    padded = np.concatenate([modes[:, :-1], slow, 0 * slow, modes[:, -1:] - slow], axis=1)
    assert mean_entropy(windows, padded) == pytest.approx(mean_entropy(windows, modes))
    assert entropy(windows, MemdSettings(max_imfs=12)) == pytest.approx(entropy(windows, MemdSettings(max_imfs=7)))


def test_leaving_the_signal_in_the_residue_gains_nothing(windows):
    assert entropy(windows, MemdSettings(max_extrema=128)) > entropy(windows, MemdSettings()) + 0.1


def test_tuning_beats_the_defaults_and_repeats(windows):
    tuned = tune(windows, 0, 40)
    assert entropy(windows, tuned) < entropy(windows, MemdSettings())
    assert tune(windows, 0, 40) == tuned


@pytest.mark.parametrize("evaluations", [1, 2, 19, 50])
def test_tuning_keeps_to_its_budgets(windows, monkeypatch, evaluations):
    tried = []

    def recorded(sample, settings):
        tried.append(settings)
        return decompose_windows(sample, settings)

    monkeypatch.setattr(tuning, "decompose_windows", recorded)
    tune(windows[:3], 1, evaluations)
    assert evaluations / 2 <= len(tried) <= evaluations
    assert max(milliseconds(settings, 128, 3) for settings in tried) <= 0.5


@pytest.mark.parametrize("shape", [(0, 64, 2), (5, 2, 2), (5, 64, 2)])
def test_with_nothing_to_learn_from_the_defaults_stand(shape):
    assert tune(np.ones(shape), 0, 10) == MemdSettings()
