import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from forecaster.scores import point

OBSERVED = np.array([2.0, 4.0, 6.0, 8.0])
FORECAST = np.array([3.0, 3.0, 8.0, 10.0])


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        ("mae", metrics.mean_absolute_error),
        ("rmse", metrics.root_mean_squared_error),
        ("mape", metrics.mean_absolute_percentage_error),
        ("nash_sutcliffe", metrics.r2_score),
        ("explained_variance", metrics.explained_variance_score),
        ("correlation", lambda seen, said: stats.pearsonr(seen, said).statistic),
        ("r_squared", lambda seen, said: stats.linregress(said, seen).rvalue ** 2),
    ],
)
def test_agrees_with_a_library(name, oracle):
    random = np.random.default_rng(0)
    observed = random.uniform(20, 900, 500)
    forecast = 0.8 * observed + random.normal(30, 90, 500)
    assert point.MEASURES[name](forecast, observed) == pytest.approx(oracle(observed, forecast), rel=1e-12)


# The errors are 1, -1, 2, 2; the means 6 and 5; the sums of squared anomalies 38 and 20, and of their products 26.
@pytest.mark.parametrize(
    ("name", "worked"),
    [
        ("bias", 1),
        ("relative_bias", 1 / 5),
        ("relative_mae", 1.5 / 5),
        ("relative_rmse", 2.5**0.5 / 5),
        ("apb", 4 / 20),
        ("smape", (1 / 2.5 + 1 / 3.5 + 2 / 7 + 2 / 9) / 4),
        ("willmott", 1 - 10 / (5**2 + 3**2 + 4**2 + 8**2)),
        ("legates_mccabe", 1 - 6 / 8),
        ("kge", 1 - ((26 / 760**0.5 - 1) ** 2 + 0.2**2 + (1.9**0.5 / 1.2 - 1) ** 2) ** 0.5),
    ],
)
def test_agrees_with_a_worked_value(name, worked):
    assert point.MEASURES[name](FORECAST, OBSERVED) == pytest.approx(worked)


def test_apb_has_no_sign():
    assert point.apb(OBSERVED - 1, OBSERVED) == pytest.approx(0.2)


def test_a_perfect_forecast_has_a_kge_of_one():
    assert point.kge(OBSERVED, OBSERVED) == pytest.approx(1)


def test_zeros_do_not_spoil_the_percentage_errors():
    assert point.mape(np.array([5.0, 3.0]), np.array([0.0, 2.0])) == 0.5
    assert point.smape(np.array([0.0, 3.0]), np.array([0.0, 1.0])) == 0.5


def test_directional_symmetry_counts_moves_from_the_previous_observation():
    # Right, wrong, no move foreseen, right.
    assert point.directional_symmetry(FORECAST, OBSERVED, np.array([1.0, 3.5, 8.0, 12.0])) == 0.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", point.MEASURES)
def test_no_rows_or_a_missing_value_give_nan(name):
    assert np.isnan(point.MEASURES[name](np.empty(0), np.empty(0)))
    assert np.isnan(point.MEASURES[name](FORECAST, np.array([2, np.nan, 6, 8])))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["correlation", "nash_sutcliffe", "legates_mccabe", "explained_variance", "kge"])
def test_constant_observations_leave_a_measure_undefined(name):
    assert np.isnan(point.MEASURES[name](FORECAST[:3], np.full(3, 0.1)))


def test_skill():
    assert point.skill(30, 40) == 0.25
    assert np.isnan(point.skill(30, 0))


def test_gpi_sums_scaled_distances_from_the_median():
    errors = ("rmse", "mae", "mape", "relative_rmse", "relative_mae")
    models = [dict.fromkeys(errors, size) | {"correlation": r} for size, r in [(10, 0.9), (20, 0.8), (50, 0.7)]]
    assert point.gpi(models) == pytest.approx([5 * 0.25 + 0.5, 0, -5 * 0.75 - 0.5])
    models[0]["correlation"] = np.nan
    assert point.gpi(models) == pytest.approx([5 * 0.25, 0, -5 * 0.75])
    assert point.gpi(models[1:2]) == [0]
