import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import diebold_mariano_test

from forecaster.scores.significance import diebold_mariano


def test_one_step_agrees_with_statsmodels():
    first, second = np.random.default_rng(0).normal(size=(2, 40)) * [[1], [1.4]]
    expected = diebold_mariano_test(np.zeros(40), first, second, lags=0, harvey_adj=True)
    assert diebold_mariano(first**2, second**2) == pytest.approx((expected.statistic, expected.pvalue))


def test_several_steps_agree_with_a_regression_on_a_constant():
    difference = np.convolve(np.random.default_rng(1).normal(0.2, size=62), np.ones(3), "valid")
    fit = OLS(difference, np.ones(60)).fit(cov_type="HAC", cov_kwds={"maxlags": 2, "kernel": "uniform"})
    statistic = fit.tvalues[0] * np.sqrt((60 + 1 - 6 + 6 / 60) / 60)
    assert diebold_mariano(difference, np.zeros(60), 3) == pytest.approx(
        (statistic, 2 * stats.t.sf(abs(statistic), 59))
    )


def test_equal_forecasts_with_overlapping_errors_are_seldom_told_apart():
    noise = np.random.default_rng(2).normal(size=(1000, 102))
    differences = noise[:, 2:] + noise[:, 1:-1] + noise[:, :-2]
    false_alarms = np.mean([diebold_mariano(row, np.zeros(100), 3).p_value < 0.05 for row in differences])
    assert 0.03 < false_alarms < 0.08


def test_a_negative_variance_estimate_falls_back_to_bartlett_weights():
    difference = np.tile([2.0, -1.0], 10)
    expected = diebold_mariano_test(
        np.zeros(20), difference + 1, np.ones(20), lags=1, criterion="mae", harvey_adj=True, horizon=2
    )
    assert diebold_mariano(difference, np.zeros(20), 2) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.filterwarnings("error")
def test_degenerate_series():
    assert diebold_mariano(np.ones(9), np.ones(9)) == (0, 1)
    assert diebold_mariano(np.zeros(9), np.ones(9)) == (-np.inf, 0)
    assert np.isnan(diebold_mariano(np.arange(4.0), np.ones(4), 2)).all()
    assert np.isnan(diebold_mariano(np.array([1, np.nan, 3, 4]), np.ones(4))).all()
