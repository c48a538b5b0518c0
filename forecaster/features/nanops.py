"""Reductions along the last axis that skip NaN, and give NaN where nothing is left."""

import numpy as np

from forecaster.core.arrays import Floats, Ints


def ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def mean(values: Floats, weights: Floats | None = None) -> Floats:
    present = ~np.isnan(values)
    share = present.astype(values.dtype) if weights is None else present * weights
    return ratio((np.where(present, values, 0) * share).sum(axis=-1), share.sum(axis=-1))


def std(values: Floats) -> Floats:
    return np.sqrt(mean((values - mean(values)[..., None]) ** 2))


def highest(values: Floats) -> Floats:
    return np.fmax.reduce(values, axis=-1)


def lowest(values: Floats) -> Floats:
    return np.fmin.reduce(values, axis=-1)


def quantiles(values: Floats, *levels: float) -> list[Floats]:
    """Return the nearest order statistic for each level."""
    ordered = np.sort(values, axis=-1)
    last = ((~np.isnan(values)).sum(axis=-1) - 1).clip(0)
    return [pick(ordered, np.rint(level * last).astype(int)) for level in levels]


def last_present(values: Floats) -> Ints:
    """Return the position of the last value that is not NaN, or the last position if all are."""
    return values.shape[-1] - 1 - np.argmax(~np.isnan(values[..., ::-1]), axis=-1)


def pick(values: Floats, positions: Ints) -> Floats:
    return np.take_along_axis(values, positions[..., None], axis=-1)[..., 0]


def latest(values: Floats) -> Floats:
    return pick(values, last_present(values))


def filled(values: Floats) -> Floats:
    """Carry each value forward over the gap after it, and the first one back to the start."""
    present = ~np.isnan(values)
    first = np.argmax(present, axis=-1)[..., None]
    source = np.maximum.accumulate(np.where(present, np.arange(values.shape[-1]), first), axis=-1)
    return np.take_along_axis(values, source, axis=-1)
