"""Errors against what the forecasts themselves led one to expect, which already allows for season and sky."""

import numpy as np
import pandas as pd

from forecaster.core.forecast import LEVELS, QUANTILES
from forecaster.monitoring.drift import Check
from forecaster.monitoring.live import finest

RECENT_DAYS = 21
BIAS_LIMIT = 0.22
"""How far the outcomes' mean rank in their forecasts may be from one half."""
SIZE_LIMIT = 2.0
"""Errors as a multiple of the expected ones."""

_EDGES = np.array([0, *np.convolve(LEVELS, [0.5, 0.5], "valid"), 1])
_SHARES = np.diff(_EDGES)
"""The probability that each quantile stands for."""


def measure(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the outcomes' mean rank, and the error of the median as a multiple of what was expected."""
    quantiles, outcome = rows[list(QUANTILES)].to_numpy(), rows["observed"].to_numpy()
    median = rows["q50"].to_numpy()
    rank = np.heaviside(outcome[:, None] - quantiles, 0.5) @ _SHARES
    expected = np.abs(quantiles - median[:, None]) @ _SHARES
    return float(rank.mean()), float(np.abs(outcome - median).mean() / max(expected.mean(), 1e-9))


def check(rows: pd.DataFrame, today: int) -> list[Check]:
    """`rows` is from `live.outcomes`."""
    rows = finest(rows[rows["day"].between(today - RECENT_DAYS, today - 1)])
    if rows["day"].nunique() < RECENT_DAYS * 2 // 3:
        return []
    rank, size = measure(rows)
    return [
        Check(
            "error",
            "bias",
            abs(rank - 0.5) / BIAS_LIMIT,
            f"for three weeks the measurements have averaged percentile {100 * rank:.0f} of the forecasts, not 50",
        ),
        Check(
            "error",
            "size",
            max(size - 1, 0) / (SIZE_LIMIT - 1),
            f"for three weeks the errors have been {size:.1f} times what the intervals led one to expect",
        ),
    ]
