"""Selectors that score the inputs without trying subsets on a model."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import mutual_info_regression, r_regression

from forecaster.core.arrays import Bools, Floats
from forecaster.training.selection.base import Assessment, Sample, from_scores

RELIEF_NEIGHBOURS = 10
"""The customary number for ReliefF."""
COMPONENT_ROWS = 250
"""Of the earlier and of the later rows; the cost is its square. A judgement, not tuned."""
COMPONENT_PENALTY = 0.01
"""The L2 regularisation of the weights. A judgement, not tuned."""


def univariate(sample: Sample, _evaluations: int) -> Assessment:
    """By correlation, which orders the inputs as the F-test does."""
    return from_scores(sample, np.abs(r_regression(sample.x[: sample.split], sample.y[: sample.split])))


def mutual_information(sample: Sample, _evaluations: int) -> Assessment:
    x, y = sample.x[: sample.split], sample.y[: sample.split]
    return from_scores(sample, mutual_info_regression(x, y, random_state=sample.seed))


def forest(sample: Sample) -> RandomForestRegressor:
    return RandomForestRegressor(30, min_samples_leaf=3, max_features=0.33, random_state=sample.seed)


def random_forest(sample: Sample, _evaluations: int) -> Assessment:
    fitted = forest(sample).fit(sample.x[: sample.split], sample.y[: sample.split])
    return from_scores(sample, fitted.feature_importances_)


def stepwise(sample: Sample, _evaluations: int) -> Assessment:
    """Linear regression that adds or drops the input that lowers the Bayesian information criterion most."""
    x, y = sample.x - sample.x.mean(axis=0), sample.y - sample.y.mean()
    gram, moments, rows = x.T @ x + 1e-8 * np.eye(sample.inputs), x.T @ y, len(y)

    def criterion(subset: Bools) -> float:
        if subset.sum() > rows // 3:
            return np.inf
        explained = moments[subset] @ np.linalg.solve(gram[np.ix_(subset, subset)], moments[subset])
        return rows * np.log(max(1 - explained / (y @ y), 1e-9)) + np.log(rows) * subset.sum()

    chosen, current = np.zeros(sample.inputs, dtype=bool), 0.0
    while True:
        toggled = np.array([criterion(chosen ^ one) for one in np.eye(sample.inputs, dtype=bool)])
        if toggled.min() >= current:
            return Assessment(np.where(chosen, toggled - current, current - toggled), chosen)
        chosen[toggled.argmin()] ^= True
        current = toggled.min()


def relief(sample: Sample, _evaluations: int) -> Assessment:
    """RReliefF: between near rows, a good input differs where the target does, and not elsewhere."""
    x, y, split = sample.x, sample.y, sample.split
    nearest = np.argsort(cdist(x[split:], x[:split], "cityblock"), kind="stable")[:, :RELIEF_NEIGHBOURS]
    input_differences = np.abs(x[split:, np.newaxis] - x[nearest]).reshape(-1, sample.inputs)
    differs = np.abs(y[split:, np.newaxis] - y[nearest]).ravel() / np.ptp(y)
    agrees = 1 - differs
    return from_scores(sample, (differs / (differs.sum() or 1) - agrees / (agrees.sum() or 1)) @ input_differences)


def neighbourhood_components(sample: Sample, _evaluations: int) -> Assessment:
    """Learn a weight for each input in a distance, so that a row's likely neighbours share its target."""
    rng = np.random.default_rng(sample.seed)
    earlier = rng.permutation(sample.split)[:COMPONENT_ROWS]
    later = rng.permutation(np.arange(sample.split, len(sample.y)))[:COMPONENT_ROWS]
    input_differences = np.abs(sample.x[later, np.newaxis] - sample.x[earlier])
    errors = np.abs(sample.y[later, np.newaxis] - sample.y[earlier])

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        chances = softmax(-input_differences @ weights**2, axis=1)
        expected = (chances * errors).sum(axis=1, keepdims=True)
        slope = np.tensordot(chances * (expected - errors), input_differences, axes=2) / len(later)
        return expected.mean() + COMPONENT_PENALTY * weights @ weights, 2 * weights * (slope + COMPONENT_PENALTY)

    start = np.full(sample.inputs, sample.inputs**-0.5)
    weights = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxiter": 40}).x
    return from_scores(sample, weights**2)
