"""Whether one forecast is better than another by more than chance.

Every decision that the product takes goes by `standard_errors`. `diebold_mariano` is only for the report, whose
readers compare its p-values with published ones.
"""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats, Ints


class Comparison(NamedTuple):
    statistic: float
    """Negative where the first forecast has the smaller loss."""
    p_value: float
    """Two-sided. Halve it to ask only whether the forecast that the sign favours is better."""


def diebold_mariano(loss: Floats, other_loss: Floats, steps: int = 1) -> Comparison:
    """Test two series of losses, in time order, for equal means.

    Diebold and Mariano (1995), corrected for small samples after Harvey, Leybourne and Newbold (1997). Differences
    fewer than `steps` apart may be correlated. The result is NaN with no more than 2 * `steps` values.
    """
    from scipy.special import stdtr

    difference = np.asarray(loss, np.float64) - other_loss
    count = len(difference)
    if count <= 2 * steps or not np.isfinite(difference).all():
        return Comparison(np.nan, np.nan)
    if not difference.any():
        return Comparison(0.0, 1.0)
    anomaly = difference - difference.mean()
    covariances = np.array([anomaly[lag:] @ anomaly[: count - lag] for lag in range(steps)]) / count
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        # Equal weights can give a negative variance; Bartlett's cannot.
        variance = 2 * covariances @ (1 - np.arange(steps) / steps) - covariances[0]
    correction = (count + 1 - 2 * steps + steps * (steps - 1) / count) / count
    with np.errstate(divide="ignore"):
        statistic = difference.mean() * np.sqrt(correction * count / variance)
    return Comparison(float(statistic), float(2 * stdtr(count - 1, -abs(statistic))))


def standard_errors(differences: Floats, day: Ints) -> float:
    """Return a mean difference over its standard error, taking whole days, or runs of them, as independent."""
    _, order = np.unique(day, return_inverse=True)
    block = order // int(np.clip((order.max() + 1) // 20, 1, 7))
    sums, counts = np.bincount(block, differences), np.bincount(block)
    if len(sums) < 2:
        return 0.0
    error = np.std(sums - counts * differences.mean(), ddof=1) * np.sqrt(len(sums))
    return float(sums.sum() / max(error, 1e-9))
