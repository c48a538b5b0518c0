"""scikit-learn's fitted regressors as plain arrays, which need no pickle and outlive its versions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecaster.core.arrays import Floats

Arrays = dict[str, NDArray[Any]]
_ROWS_AT_ONCE = 256


def in_pieces(predict: Callable[[Arrays, Floats], Floats], arrays: Arrays, x: Floats) -> Floats:
    """A few rows at a time stay in the processor's cache."""
    return np.concatenate([predict(arrays, x[row : row + _ROWS_AT_ONCE]) for row in range(0, len(x), _ROWS_AT_ONCE)])


def _squared_distances(x: Floats, points: Floats) -> Floats:
    distances = x @ (-2 * points.T)
    distances += (x**2).sum(axis=1)[:, None]
    distances += (points**2).sum(axis=1)
    return distances


def kernel_arrays(points: Floats, weights: Floats, gamma: float, intercept: float) -> Arrays:
    return {
        "points": (points * gamma**0.5).astype(np.float32),
        "weights": weights.astype(np.float32),
        "constants": np.array([gamma**0.5, intercept], np.float32),
    }


def kernel_sum(arrays: Arrays, x: Floats) -> Floats:
    """Sum radial basis functions."""
    scale, intercept = arrays["constants"]
    # Beyond 60 the kernel is nothing, and denormal numbers are slow.
    return np.exp(-_squared_distances(x * scale, arrays["points"]).clip(0, 60)) @ arrays["weights"] + intercept


def nearest_mean(arrays: Arrays, x: Floats) -> Floats:
    count = int(arrays["neighbours"][0])
    nearest = np.argpartition(_squared_distances(x, arrays["points"]), count - 1)[:, :count]
    return arrays["targets"][nearest].mean(axis=1)


def tree_arrays(estimators: Sequence[Any]) -> Arrays:
    """Number the nodes of all trees in one run. A leaf leads to itself, so that every row may take as many steps."""
    trees = [estimator.tree_ for estimator in estimators]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = np.concatenate([np.stack([tree.children_left, tree.children_right], axis=1) for tree in trees])
    first = np.repeat(roots, [tree.node_count for tree in trees])[:, None]
    return {
        "roots": roots,
        "children": np.where(children < 0, np.arange(len(children))[:, None], children + first).ravel(),
        "input": np.concatenate([tree.feature for tree in trees]).clip(0),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "value": np.concatenate([tree.value.ravel() for tree in trees]),
        "depth": np.array([max(tree.max_depth for tree in trees)]),
    }


def _leaves(arrays: Arrays, x: Floats) -> Floats:
    node, row = np.tile(arrays["roots"], (len(x), 1)), np.arange(len(x))[:, None] * x.shape[1]
    for _ in range(min(int(arrays["depth"][0]), len(arrays["value"]))):
        right = x.take(row + arrays["input"].take(node)) > arrays["threshold"].take(node)
        node = arrays["children"].take(2 * node + right)
    return arrays["value"].take(node)


def tree_mean(arrays: Arrays, x: Floats) -> Floats:
    return _leaves(arrays, x).mean(axis=1)


def tree_median(arrays: Arrays, x: Floats) -> Floats:
    """Return the median by the trees' `weights`, as AdaBoost.R2 does."""
    values = _leaves(arrays, x)
    order = np.argsort(values, axis=1)
    mass = arrays["weights"][order].cumsum(axis=1)
    rows = np.arange(len(x))
    return values[rows, order[rows, np.argmax(mass >= mass[:, -1:] / 2, axis=1)]]
