"""Selectors that try subsets of the inputs on a model."""

from functools import partial
from itertools import product

import numpy as np
from sklearn.feature_selection import RFE, SequentialFeatureSelector
from sklearn.neighbors import KNeighborsRegressor

from forecaster.core.arrays import Bools
from forecaster.search.registry import minimise
from forecaster.search.space import Choice, Point
from forecaster.training.selection.base import NEIGHBOURS, SIZE_PENALTY, Assessment, Sample, from_scores, from_subset
from forecaster.training.selection.filters import forest


def searched(optimiser: str, sample: Sample, evaluations: int) -> Assessment:
    """Let any optimiser switch each input on or off."""

    def subset(point: Point) -> Bools:
        return np.array(list(point.values()))

    result = minimise(
        optimiser,
        lambda point: sample.loss(subset(point)),
        {str(column): Choice((False, True)) for column in sample.columns},
        seed=sample.seed,
        evaluations=evaluations,
        size=lambda point: sum(point.values()),
    )
    return from_subset(sample, subset(result.best))


def exhaustive(sample: Sample, _evaluations: int) -> Assessment:
    subsets = np.array(list(product((False, True), repeat=sample.inputs)))
    return from_subset(sample, min(subsets, key=sample.loss))


def _sequential(direction: str, sample: Sample, _evaluations: int) -> Assessment:
    rows, penalty = np.arange(len(sample.y)), SIZE_PENALTY / sample.inputs
    selector = SequentialFeatureSelector(
        KNeighborsRegressor(NEIGHBOURS, algorithm="brute"),
        direction=direction,
        tol=penalty if direction == "forward" else -penalty,
        scoring="neg_mean_squared_error",
        cv=[(rows[: sample.split], rows[sample.split :])],
    )
    chosen = selector.fit(sample.x, sample.y).get_support()
    # scikit-learn never ends with every input, even where all of them help.
    return from_subset(sample, min(chosen, np.ones_like(chosen), key=sample.loss))


forward = partial(_sequential, "forward")
backward = partial(_sequential, "backward")


def recursive_elimination(sample: Sample, _evaluations: int) -> Assessment:
    eliminator = RFE(forest(sample), n_features_to_select=1, step=max(sample.inputs // 12, 1))
    rounds = eliminator.fit(sample.x[: sample.split], sample.y[: sample.split]).ranking_
    return from_scores(sample, sample.relevance / 2 - rounds)  # Relevance only orders those dropped together.
