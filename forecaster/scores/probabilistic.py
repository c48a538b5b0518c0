"""Measures of quantile forecasts, defined in docs/scores.md.

`quantiles` is (..., levels) and `observed` is (...). Losses come one to a row, NaN where a value is missing.
"""

from collections.abc import Sequence

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.forecast import LEVELS
from forecaster.scores.point import mean

_ROWS_AT_ONCE = 20_000

Levels = Sequence[float] | Floats


def pinball(quantiles: Floats, observed: Floats, levels: Levels = LEVELS) -> Floats:
    """Return each row's quantile loss, averaged over the levels."""
    shortfall = observed[..., None] - quantiles
    return (shortfall * (np.asarray(levels) - (shortfall < 0))).mean(axis=-1)


def crps(quantiles: Floats, observed: Floats, levels: Levels = LEVELS) -> Floats:
    """Return each row's exact CRPS, for the distribution that joins the quantiles by straight lines.

    The probability beyond the outer levels sits on the outer quantiles.

    Args:
        quantiles: (..., levels), never falling along the last axis.
        observed: (...), in the quantiles' unit.
        levels: (levels,), rising probabilities between 0 and 1.

    Returns:
        (...), in the same unit; lower is better. If a row's quantiles are all equal, this is its absolute error.
    """
    if quantiles.ndim > 1 and observed.shape == quantiles.shape[:-1] and len(observed) > _ROWS_AT_ONCE:
        pieces = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(observed), _ROWS_AT_ONCE)]
        return np.concatenate([crps(quantiles[rows], observed[rows], levels) for rows in pieces])
    # CRPS is twice the integral over the level t of max(excess, 0) - t * excess, and excess is linear on each piece.
    knots = np.array([0, *levels, 1])
    low, high, width = knots[:-1], knots[1:], np.diff(knots)
    excess = (quantiles - observed[..., None])[..., np.r_[0, : len(levels), -1]]
    left, right = excess[..., :-1], excess[..., 1:]
    above, size = left.clip(0) + right.clip(0), np.abs(left) + np.abs(right)
    overshoot = (above**2 / np.where(size == 0, 1, size)) @ width
    return overshoot - (left @ (width * (2 * low + high)) + right @ (width * (low + 2 * high))) / 3


def interval_score(lower: Floats, upper: Floats, observed: Floats, coverage: float) -> Floats:
    """Return each row's Winkler score for a central interval that claims this `coverage`, such as 0.9."""
    missed_by = (lower - observed).clip(0) + (observed - upper).clip(0)
    return upper - lower + 2 / (1 - coverage) * missed_by


def picp(lower: Floats, upper: Floats, observed: Floats) -> float:
    """The share of outcomes inside their interval, ends included."""
    return mean(np.heaviside(observed - lower, 1) * np.heaviside(upper - observed, 1))


def mpiw(lower: Floats, upper: Floats) -> float:
    """The mean width of the intervals."""
    return mean(upper - lower)


def reliability(quantiles: Floats, observed: Floats) -> Floats:
    """Return the share of outcomes below each level's quantile; a tie counts half."""
    return np.array([mean(np.heaviside(quantile - observed, 0.5)) for quantile in quantiles.T])
