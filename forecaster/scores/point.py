"""Measures of a single-valued forecast, defined in docs/scores.md.

Each takes the forecast first. Shares are fractions, not percent. A measure that the data leaves undefined, such as the
correlation of a constant or anything of no rows, is NaN, and so is any measure of data that holds a NaN.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from forecaster.core.arrays import Floats


def ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else np.nan


def mean(values: Floats) -> float:
    return float(np.mean(values, dtype=np.float64)) if len(values) else np.nan


def _anomaly(values: Floats) -> Floats:
    # The mean of a constant is not always that constant, and the rounding would pass for variance.
    shifted = values - values[:1]
    return shifted - mean(shifted)


def deviation(values: Floats) -> float:
    return mean(_anomaly(values) ** 2) ** 0.5


def bias(forecast: Floats, observed: Floats) -> float:
    """Positive where the forecast is too high."""
    return mean(forecast - observed)


def mae(forecast: Floats, observed: Floats) -> float:
    return mean(np.abs(forecast - observed))


def rmse(forecast: Floats, observed: Floats) -> float:
    return mean((forecast - observed) ** 2) ** 0.5


def relative_bias(forecast: Floats, observed: Floats) -> float:
    return ratio(bias(forecast, observed), mean(observed))


def relative_mae(forecast: Floats, observed: Floats) -> float:
    return ratio(mae(forecast, observed), mean(observed))


def relative_rmse(forecast: Floats, observed: Floats) -> float:
    return ratio(rmse(forecast, observed), mean(observed))


def apb(forecast: Floats, observed: Floats) -> float:
    """Absolute percentage bias."""
    return abs(relative_bias(forecast, observed))


def mape(forecast: Floats, observed: Floats) -> float:
    """Rows where zero was observed are left out."""
    defined = observed != 0
    return mean(np.abs((forecast - observed)[defined] / observed[defined]))


def smape(forecast: Floats, observed: Floats) -> float:
    """From 0 to 2. A right forecast of zero counts as no error."""
    size = (np.abs(forecast) + np.abs(observed)) / 2
    return mean(np.abs(forecast - observed) / np.where(size == 0, 1, size))


def correlation(forecast: Floats, observed: Floats) -> float:
    covariance = mean(_anomaly(forecast) * _anomaly(observed))
    return float(np.clip(ratio(covariance, deviation(forecast) * deviation(observed)), -1, 1))


def r_squared(forecast: Floats, observed: Floats) -> float:
    """The square of Pearson's r. scikit-learn's `r2_score` is `nash_sutcliffe`."""
    return correlation(forecast, observed) ** 2


def willmott(forecast: Floats, observed: Floats) -> float:
    """The index of agreement, Willmott (1981)."""
    potential = np.abs(forecast - mean(observed)) + np.abs(_anomaly(observed))
    return 1 - ratio(mean((forecast - observed) ** 2), mean(potential**2))


def nash_sutcliffe(forecast: Floats, observed: Floats) -> float:
    return 1 - ratio(rmse(forecast, observed), deviation(observed)) ** 2


def legates_mccabe(forecast: Floats, observed: Floats) -> float:
    return 1 - ratio(mae(forecast, observed), mean(np.abs(_anomaly(observed))))


def explained_variance(forecast: Floats, observed: Floats) -> float:
    return 1 - ratio(deviation(forecast - observed), deviation(observed)) ** 2


def kge(forecast: Floats, observed: Floats) -> float:
    """Kling-Gupta efficiency in its 2012 form, whose variability term compares coefficients of variation."""
    level = ratio(mean(forecast), mean(observed))
    variability = ratio(ratio(deviation(forecast), deviation(observed)), level)
    return 1 - float(np.linalg.norm(np.array([correlation(forecast, observed), level, variability]) - 1))


def directional_symmetry(forecast: Floats, observed: Floats, previous: Floats) -> float:
    """The share of rows where the forecast lies on the same side of the `previous` observation as the outcome."""
    return mean(np.heaviside((forecast - previous) * (observed - previous), 0))


def skill(loss: float, reference_loss: float) -> float:
    """1 is perfect, 0 is no better than the reference."""
    return 1 - ratio(loss, reference_loss)


MEASURES: Mapping[str, Callable[[Floats, Floats], float]] = {
    measure.__name__: measure
    for measure in (
        bias,
        mae,
        rmse,
        relative_bias,
        relative_mae,
        relative_rmse,
        apb,
        mape,
        smape,
        correlation,
        r_squared,
        willmott,
        nash_sutcliffe,
        legates_mccabe,
        explained_variance,
        kge,
    )
}

GPI_SIGNS = {"rmse": 1, "mae": 1, "mape": 1, "relative_rmse": 1, "relative_mae": 1, "correlation": -1}


def gpi(models: Sequence[Mapping[str, float]]) -> Floats:
    """Rank models by their `MEASURES` on the same rows: the global performance indicator, Despotovic et al. (2015).

    Higher is better. A measure that is undefined for any model counts for none.
    """
    values = np.array([[model[name] for name in GPI_SIGNS] for model in models], float)
    span = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    return np.nansum((np.median(scaled, axis=0) - scaled) * list(GPI_SIGNS.values()), axis=1)
