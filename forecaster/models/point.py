"""Members whose method gives one number. A small network learns the quantiles around it from unseen rows."""

from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.features.table import Examples, Features
from forecaster.models.base import FRAMING_INPUTS, Member, Options, folds
from forecaster.models.network import Network

Fitted = TypeVar("Fitted")

# What says how uncertain a forecast is and where the clear sky caps it, and little about its level.
_SPREAD_INPUTS = (*FRAMING_INPUTS, "variability_3h", "variability")
_SPREAD_SETTINGS = {
    "copies": 1,
    "steps": 600,
    "width": 32,
    "weight_decay": 0.05,
    "learning_rate": 0.01,
    "noise": 0,
    "hinged": False,
}


class PointMember(Member, Generic[Fitted]):
    """One regressor is fitted for each of the first `fitted_folds` of `fold_count` folds, without that fold."""

    fold_count: ClassVar[int] = 5
    fitted_folds: ClassVar[int] = 1
    regressors: list[Fitted]
    spread: Network

    @abstractmethod
    def _fit_point(self, examples: Examples, unseen: Examples, options: Options) -> Fitted:
        """Fit on `examples`; `unseen` may serve to stop early."""

    @abstractmethod
    def _predict_point(self, regressor: Fitted, features: Features) -> Floats: ...

    @abstractmethod
    def _save_point(self, regressor: Fitted, folder: Path) -> None: ...

    @abstractmethod
    def _load_point(self, folder: Path) -> Fitted: ...

    def _fit(self, examples: Examples, options: Options) -> None:
        fold, point = folds(examples, self.fold_count), np.zeros(len(examples))
        self.regressors = []
        for own in range(self.fitted_folds):
            unseen = examples.take(fold == own)
            regressor = self._fit_point(examples.take(fold != own), unseen, replace(options, seed=options.seed + own))
            point[fold == own] = self._predict_point(regressor, unseen.features)
            self.regressors.append(regressor)
        around = Examples(_with_point(examples.features, point), examples.outcome).take(fold < self.fitted_folds)
        self.spread = Network(_SPREAD_SETTINGS).fit(around, replace(options, work=min(1.0, 2 * options.work)))

    def _predict(self, features: Features) -> Floats:
        point = np.mean([self._predict_point(regressor, features) for regressor in self.regressors], axis=0)
        return self.spread.predict(_with_point(features, point))

    def _save(self, folder: Path) -> None:
        self.spread.save(folder / "spread")
        for place, regressor in enumerate(self.regressors):
            (folder / f"regressor-{place}").mkdir(exist_ok=True)
            self._save_point(regressor, folder / f"regressor-{place}")

    def _load(self, folder: Path) -> None:
        self.spread = Network.load(folder / "spread")
        self.regressors = [self._load_point(part) for part in sorted(folder.glob("regressor-*"))]


def _with_point(features: Features, point: Floats) -> Features:
    kept = features.only([name for name in features.names if name.rpartition(":")[2] in _SPREAD_INPUTS])
    local = np.column_stack([point.astype(np.float32), kept.matrix()])
    return replace(kept.only([]), period_inputs=local, period_names=("point", *kept.names))
