"""The papers' usual rivals from scikit-learn, which is imported only to train them."""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.models.published.regressors import (
    Arrays,
    kernel_arrays,
    kernel_sum,
    nearest_mean,
    tree_arrays,
    tree_mean,
    tree_median,
)
from forecaster.models.published.tabular import TabularMember
from forecaster.search.space import Integer, Real, Space

_KERNEL_ROWS = 400
"""A Gaussian process learns its kernel on this many rows, since every step of that costs their cube."""


class RandomForest(TabularMember):
    defaults: ClassVar[Mapping[str, Any]] = {"rows": 12_000, "trees": 40, "leaf_rows": 20, "feature_fraction": 0.2}
    space: ClassVar[Space] = {"leaf_rows": Integer(3, 100, log=True), "feature_fraction": Real(0.05, 0.6)}
    estimator: ClassVar[str] = "RandomForestRegressor"
    _predict_table = staticmethod(tree_mean)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        from sklearn import ensemble

        forest = getattr(ensemble, self.estimator)(
            self.settings["trees"],
            max_depth=16,
            min_samples_leaf=self.settings["leaf_rows"],
            max_features=float(self.settings["feature_fraction"]),
            random_state=seed,
        )
        return tree_arrays(forest.fit(x, y).estimators_)


class ExtraTrees(RandomForest):
    defaults: ClassVar[Mapping[str, Any]] = {**RandomForest.defaults, "feature_fraction": 0.4}
    estimator = "ExtraTreesRegressor"


class DecisionTree(TabularMember):
    defaults: ClassVar[Mapping[str, Any]] = {"rows": 20_000, "depth": 6, "leaf_share": 0.02}
    space: ClassVar[Space] = {"depth": Integer(2, 12), "leaf_share": Real(0.002, 0.1, log=True)}
    _predict_table = staticmethod(tree_mean)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        from sklearn.tree import DecisionTreeRegressor

        least = max(2, round(self.settings["leaf_share"] * len(x)))
        tree = DecisionTreeRegressor(max_depth=self.settings["depth"], min_samples_leaf=least, random_state=seed)
        return tree_arrays([tree.fit(x, y)])


class AdaBoost(TabularMember):
    defaults: ClassVar[Mapping[str, Any]] = {"rows": 10_000, "trees": 40, "depth": 5, "learning_rate": 0.1}
    space: ClassVar[Space] = {"depth": Integer(2, 8), "learning_rate": Real(0.01, 1, log=True)}
    _predict_table = staticmethod(tree_median)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        from sklearn.ensemble import AdaBoostRegressor
        from sklearn.tree import DecisionTreeRegressor

        tree = DecisionTreeRegressor(max_depth=self.settings["depth"], min_samples_leaf=5, max_features=0.3)
        trees, rate = self.settings["trees"], self.settings["learning_rate"]
        boosted = AdaBoostRegressor(tree, n_estimators=trees, learning_rate=rate, random_state=seed).fit(x, y)
        return tree_arrays(boosted.estimators_) | {"weights": boosted.estimator_weights_[: len(boosted.estimators_)]}


class Knn(TabularMember):
    defaults: ClassVar[Mapping[str, Any]] = {"rows": 4000, "neighbours": 40}
    space: ClassVar[Space] = {"neighbours": Integer(5, 200, log=True)}
    _predict_table = staticmethod(nearest_mean)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        neighbours = min(self.settings["neighbours"], max(1, len(x) // 4))
        return {"points": x, "targets": y, "neighbours": np.array([neighbours])}


class GaussianProcess(TabularMember):
    defaults: ClassVar[Mapping[str, Any]] = {"rows": 2000, "noise_factor": 1.0}
    space: ClassVar[Space] = {"rows": Integer(500, 4000, log=True), "noise_factor": Real(0.3, 10, log=True)}
    _predict_table = staticmethod(kernel_sum)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

        centre, spread, reach = float(y.mean()), float(y.std()) or 1.0, x.shape[1] ** 0.5
        target, few = (y - centre) / spread, slice(None, None, 1 + len(x) // _KERNEL_ROWS)
        kernel = ConstantKernel(1.0, (0.05, 10)) * RBF(reach, (reach / 5, reach * 5)) + WhiteKernel(0.5, (0.01, 2))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # With little to learn, it rightly ends at a bound.
            kernel = GaussianProcessRegressor(kernel).fit(x[few], target[few]).kernel_
        signal, noise = kernel.k1, kernel.k2.noise_level * self.settings["noise_factor"]
        process = GaussianProcessRegressor(signal, alpha=noise, optimizer=None).fit(x, target)
        weights = spread * signal.k1.constant_value * process.alpha_
        return kernel_arrays(x, weights, 0.5 / signal.k2.length_scale**2, centre)
