import numpy as np
import pytest
import scoringrules

from forecaster.models import distribution

NORMAL = 5 + distribution.Z[None]


def test_the_loss_is_close_to_the_crps():
    outcome = 5 + np.linspace(-2.5, 2.5, 11)
    ours = distribution.loss(np.repeat(NORMAL, 11, axis=0), outcome)
    np.testing.assert_allclose(ours, scoringrules.crps_normal(outcome, 5.0, 1.0), rtol=0.02)


@pytest.mark.parametrize("score", [-3.0, -0.3, 1.2, 3.0])
def test_scores_and_shifts_are_exact_for_a_normal_distribution(score):
    assert distribution.z_of(NORMAL, np.array([5 + score])) == pytest.approx(score)
    np.testing.assert_allclose(distribution.shifted(NORMAL, np.array([[score]])), (NORMAL + score).clip(0))


def test_leaning_towards_a_mean_keeps_to_the_clear_sky():
    capped = np.minimum(0.9 + 0.3 * distribution.Z[None], 1.0)
    leaning = distribution.with_mean(capped, np.array([0.93]))
    assert distribution.mean(leaning) == pytest.approx(0.93)
    assert leaning.max() == pytest.approx(1.0, abs=0.005)
