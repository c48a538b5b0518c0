"""LightGBM's fitted trees as plain arrays: a tenth of its own memory, and no need to load it in the daemon."""

from typing import Any

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.compiled import compiled

Forest = dict[str, Any]
_DEFAULT_LEFT, _MISSING_IS_NAN = 2, 8


def from_lightgbm(model: str) -> Forest:
    """Read its text format, for numeric inputs. A child below 0 is a leaf, numbered by its complement."""
    blocks = model.partition("end of trees")[0].split("\nTree=")[1:]
    trees = [dict(line.split("=", 1) for line in block.splitlines() if "=" in line) for block in blocks]
    leaves = max(2, *(int(tree["num_leaves"]) for tree in trees))

    def table(key: str, filler: int = 0) -> Floats:
        rows = [tree.get(key, "").split() for tree in trees]
        return np.array([row + [filler] * (leaves - len(row)) for row in rows], float)

    threshold, kind = table("threshold").clip(-3e38, 3e38), table("decision_type").astype(int)
    # Inputs are float32, so rounding a threshold down changes no comparison.
    narrow = threshold.astype(np.float32)
    # For an input that was never missing in training, LightGBM takes a missing value as 0.
    missing_left = np.where(kind & _MISSING_IS_NAN, kind & _DEFAULT_LEFT, threshold >= 0)
    return {
        "input": table("split_feature").astype(np.int16),
        "threshold": np.where(narrow > threshold, np.nextafter(narrow, np.float32(-np.inf)), narrow),
        "missing_right": missing_left == 0,
        "children": np.stack([table("left_child", -1), table("right_child", -1)], axis=-1).astype(np.int16),
        "value": table("leaf_value").astype(np.float32),
    }


def predict(forest: Forest, x: Floats) -> Floats:
    total = np.zeros(len(x))
    arrays = (forest[name] for name in ("input", "threshold", "missing_right", "children", "value"))
    _add_leaves(np.ascontiguousarray(x, np.float32), total, *arrays)
    return total


def _walk(x: Any, total: Any, inputs: Any, threshold: Any, missing_right: Any, children: Any, value: Any) -> None:
    for first in range(0, len(x), 128):
        for tree in range(len(value)):
            for row in range(first, min(first + 128, len(x))):
                node = 0
                for _ in range(value.shape[1]):
                    given = x[row, inputs[tree, node]]
                    right = (given > threshold[tree, node]) | ((given != given) & missing_right[tree, node])
                    node = children[tree, node, int(right)]
                    if node < 0:
                        break
                total[row] += value[tree, ~node]


# An imported model's arrays may point anywhere.
_add_leaves = compiled(_walk, boundscheck=True)
