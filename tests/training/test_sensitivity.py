import numpy as np
import pytest

from forecaster.core.errors import InputError
from forecaster.training.selection.sensitivity import effects


def test_recovers_the_ishigami_functions_indices():
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (1000, 5))
    x[:, 3] = 1
    y = np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0])
    found = effects(x, y, seed=0)
    np.testing.assert_allclose(found.main, [0.314, 0.442, 0, 0, 0], atol=0.04)
    np.testing.assert_allclose(found.total, [0.558, 0.442, 0.244, 0, 0], atol=0.04)
    assert found.r_squared > 0.95


def test_a_lone_input_has_the_whole_effect():
    x = np.random.default_rng(0).standard_normal((60, 1))
    assert effects(x, 3 * x[:, 0], seed=0).main[0] == pytest.approx(1, abs=0.02)


def test_an_emulator_of_noise_admits_it():
    noise = np.random.default_rng(0).standard_normal((100, 4))
    assert effects(noise[:, 1:], noise[:, 0], seed=0).r_squared < 0.1


def test_a_constant_target_is_refused():
    with pytest.raises(InputError, match="constant"):
        effects(np.arange(40.0).reshape(20, 2), np.ones(20), seed=0)
