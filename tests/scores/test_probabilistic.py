import numpy as np
import pytest
import scoringrules
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from forecaster.core.forecast import LEVELS
from forecaster.scores.probabilistic import crps, interval_score, mpiw, picp, pinball, reliability


@pytest.fixture
def sample():
    """Quantiles with ties at zero, and outcomes below, on and above them."""
    random = np.random.default_rng(1)
    quantiles = np.sort(random.normal(200, 200, (40, len(LEVELS))), axis=1).clip(0)
    return quantiles, random.normal(200, 400, 40).clip(0)


def test_pinball_agrees_with_scikit_learn(sample):
    quantiles, observed = sample
    by_level = [
        mean_pinball_loss([observed], [quantiles[:, i]], alpha=level, multioutput="raw_values")
        for i, level in enumerate(LEVELS)
    ]
    assert pinball(quantiles, observed, LEVELS) == pytest.approx(np.mean(by_level, axis=0))


def test_crps_agrees_with_a_large_ensemble_from_the_same_distribution(sample):
    quantiles, observed = sample
    members = np.array([np.interp((np.arange(20_000) + 0.5) / 20_000, LEVELS, row) for row in quantiles])
    expected = scoringrules.crps_ensemble(observed, members, estimator="qd", backend="numpy")
    assert crps(quantiles, observed, LEVELS) == pytest.approx(expected, rel=1e-5)


def test_crps_of_a_uniform_distribution_is_exact():
    observed = np.array([-1, 2, 3.3, 7, 9])
    expected = scoringrules.crps_uniform(observed, 2.0, 7.0, backend="numpy")
    assert crps(np.tile([2.0, 7.0], (5, 1)), observed, [0, 1]) == pytest.approx(expected)


def test_crps_of_a_certain_forecast_is_its_absolute_error():
    assert crps(np.full((3, len(LEVELS)), 5.0), np.array([2.0, 5.0, 9.0])) == pytest.approx([3, 0, 4])


def test_a_missing_outcome_spoils_its_own_loss_only(sample):
    quantiles, observed = sample
    observed[3] = np.nan
    for loss in (crps, pinball):
        assert np.flatnonzero(np.isnan(loss(quantiles, observed))).tolist() == [3]
    assert np.isnan(picp(quantiles[:, 1], quantiles[:, -2], observed))


def test_interval_score_agrees_with_scoringrules(sample):
    quantiles, observed = sample
    lower, upper = quantiles[:, 1], quantiles[:, -2]
    expected = scoringrules.interval_score(observed, lower, upper, 0.1, backend="numpy")
    assert interval_score(lower, upper, observed, 0.9) == pytest.approx(expected)


def test_coverage_includes_the_ends():
    lower, upper = np.array([1.0, 1, 1, 1, 1]), np.array([3.0, 3, 3, 3, 8])
    assert picp(lower, upper, np.array([0.0, 1, 3, 4, 5])) == 0.6
    assert mpiw(lower, upper) == 3


def test_true_quantiles_are_reliable():
    observed = np.random.default_rng(2).normal(size=20_000)
    quantiles = np.tile(stats.norm.ppf(LEVELS), (len(observed), 1))
    assert reliability(quantiles, observed) == pytest.approx(LEVELS, abs=0.01)
    assert reliability(quantiles + 1, observed)[10] == pytest.approx(stats.norm.cdf(1), abs=0.01)
