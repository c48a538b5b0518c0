"""A distribution is a row of quantiles at `LEVELS`, joined by straight lines over their normal scores."""

from statistics import NormalDist

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.forecast import LEVELS

Z = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_LEVELS = np.array(LEVELS)
_MASS = np.diff([0, *((_LEVELS[1:] + _LEVELS[:-1]) / 2), 1])
_FARTHEST_Z = 5.0


def mean(quantiles: Floats) -> Floats:
    return quantiles @ _MASS


def loss(quantiles: Floats, outcome: Floats) -> Floats:
    """Return twice each row's pinball loss averaged over the levels, which is close to its CRPS."""
    error = outcome[:, None] - quantiles
    return 2 * (error @ (_MASS * _LEVELS) - np.minimum(error, 0) @ _MASS)


def shifted(quantiles: Floats, offsets: Floats) -> Floats:
    """Read each quantile off at its normal score plus an offset, going on straight beyond the outermost ones."""
    scores = np.broadcast_to(Z + offsets, quantiles.shape)
    below = (np.searchsorted(Z, scores) - 1).clip(0, len(Z) - 2)
    low, high = np.take_along_axis(quantiles, below, 1), np.take_along_axis(quantiles, below + 1, 1)
    return np.sort(low + (high - low) * (scores - Z[below]) / np.diff(Z)[below], axis=1).clip(0)


def z_of(quantiles: Floats, outcome: Floats) -> Floats:
    """Return the normal score at which each distribution reaches its outcome."""
    below = ((quantiles < outcome[:, None]).sum(axis=1) - 1).clip(0, len(Z) - 2)
    rows = np.arange(len(outcome))
    low, high = quantiles[rows, below], quantiles[rows, below + 1]
    scores = Z[below] + np.diff(Z)[below] * (outcome - low) / np.maximum(high - low, 1e-9)
    return scores.clip(-_FARTHEST_Z, _FARTHEST_Z)


def with_mean(quantiles: Floats, wanted: Floats) -> Floats:
    """Lean each distribution towards a mean. Moving along its own quantiles respects the clear sky's edge."""
    low, high = np.full(len(wanted), -2.0), np.full(len(wanted), 2.0)
    for _ in range(7):
        middle = (low + high) / 2
        too_low = mean(shifted(quantiles, middle[:, None])) < wanted
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    leaning = shifted(quantiles, ((low + high) / 2)[:, None]) + 1e-9
    return leaning * (wanted / mean(leaning))[:, None]


def scaled_to(quantiles: Floats, wanted: Floats, ceiling: Floats) -> Floats:
    """Scale each distribution to a mean. What a ceiling then cuts off is made up by the quantiles below it."""
    wanted = np.minimum(wanted, ceiling)
    scaled = np.minimum((quantiles + 1e-9) * (wanted / mean(quantiles + 1e-9))[:, None], ceiling[:, None])
    room = ceiling[:, None] - scaled
    return scaled + room * ((wanted - mean(scaled)).clip(0) / (mean(room) + 1e-12))[:, None]


def with_error(quantiles: Floats, share: float) -> Floats:
    """Widen each distribution as an independent normal error of that share of its median would, near enough."""
    median = quantiles[:, LEVELS.index(0.5), None]
    return (median + np.sign(Z) * np.hypot(quantiles - median, share * median * Z)).clip(0)
