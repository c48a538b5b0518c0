"""How regular a decomposition's modes are."""

import numpy as np
from scipy.special import entr

from forecaster.core.arrays import Floats

SLOW_PERIOD = 32
"""A mode whose cycles last more samples than this counts as part of the trend. A judgement, not tuned."""


def permutation_entropy(series: Floats) -> Floats:
    """Of order three, along the last axis: 0 for a series that only rises, 1 if all orderings are as common."""
    first, second, third = series[..., :-2], series[..., 1:-1], series[..., 2:]
    patterns = (first > second) * np.uint8(4) + (first > third) * np.uint8(2) + (second > third)
    # 2 and 5 would be orderings that go round in a circle.
    shares = np.stack([(patterns == pattern).mean(axis=-1) for pattern in (0, 1, 3, 4, 6, 7)])
    return entr(shares).sum(axis=0) / np.log(6)


def mean_entropy(windows: Floats, modes: Floats) -> float:
    """The mean permutation entropy of the modes that `decompose_windows` gave for these windows.

    A plain mean would fall with every slow or empty mode added. So slow modes are put back into the residue, and each
    part is weighted by its share of the channel's variance: its covariance with the channel, which sums to the whole.
    """
    signals, imfs = np.moveaxis(windows, 1, -1), np.ascontiguousarray(modes[:, :-1].transpose(1, 0, 3, 2))
    turns = np.count_nonzero(np.diff(np.diff(imfs) > 0), axis=-1)
    fast = imfs * (turns * SLOW_PERIOD >= 2 * signals.shape[-1])[..., np.newaxis]
    parts = np.concatenate([fast, [signals - fast.sum(axis=0)]])
    varies = np.ptp(signals, axis=-1) > 0
    if not varies.any():
        return 0.0
    deviations = signals - signals.mean(axis=-1, keepdims=True)
    weighted = (permutation_entropy(parts) * (parts * deviations).sum(axis=-1)).sum(axis=0)
    return float(np.mean(weighted[varies] / (deviations**2).sum(axis=-1)[varies]))
