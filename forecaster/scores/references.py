"""The forecasts that skill is measured against.

Each works on a clear-sky `index` with one value to a period, evenly spaced, and NaN at night and in gaps.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.scores.point import correlation, mean
from forecaster.scores.probabilistic import Levels


def persistence(index: Floats) -> Floats:
    """Return the newest value at or before each period; NaN before the first."""
    return index[np.maximum.accumulate(np.where(np.isnan(index), 0, np.arange(len(index))))]


@dataclass(frozen=True)
class Cliper:
    """The blend of climatology and persistence with the least squared error."""

    climate: float
    """The mean index; NaN if there was none to fit on."""
    weights: Floats
    """Persistence's share, by lag from 0: its correlation with the outcome."""

    @classmethod
    def fit(cls, index: Floats, longest_lag: int) -> Self:
        newest = persistence(index)
        weights = np.ones(longest_lag + 1)
        for lag in range(1, longest_lag + 1):
            earlier, later = newest[:-lag], index[lag:]
            both = ~np.isnan(earlier + later)
            weights[lag] = correlation(earlier[both], later[both])
        return cls(mean(index[~np.isnan(index)]), np.nan_to_num(weights))

    def predict(self, newest: Floats, lag: Ints) -> Floats:
        """Return the index `lag` periods after one whose `persistence` was `newest`, or climatology for NaN."""
        return self.climate + self.weights[lag] * np.nan_to_num(newest - self.climate)


def ch_peen(index: Floats, slot: Ints, slots: int, levels: Levels) -> Floats:
    """Return (slots, levels): the complete-history persistence ensemble, as quantiles of the index.

    `slot` numbers each period's hour of the day. A slot with no history gets the quantiles of all the others.
    """
    seen = ~np.isnan(index)
    if not seen.any():
        return np.full((slots, len(levels)), np.nan)
    samples = (index[seen & (slot == number)] for number in range(slots))
    return np.array([np.quantile(sample if len(sample) else index[seen], levels) for sample in samples])
