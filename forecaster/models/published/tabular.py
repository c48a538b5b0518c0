"""The adapter for regressors that take a table: scaled inputs, a bounded sample, and one fit for each lead group."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file, save_file

from forecaster.core.arrays import Floats
from forecaster.features.table import Examples, Features
from forecaster.models.base import Options, draw
from forecaster.models.neural import moments
from forecaster.models.point import PointMember
from forecaster.models.published.regressors import Arrays, in_pieces

_FEWEST_ROWS = 30
"""A lead group with fewer learns from the others' rows too."""
_LEAST_SHARE = 0.25


class TabularMember(PointMember[Arrays]):
    """Each fit sees at most the setting `rows`, so its cost does not grow with history."""

    @abstractmethod
    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays: ...

    @staticmethod
    @abstractmethod
    def _predict_table(arrays: Arrays, x: Floats) -> Floats: ...

    def _table(self, fitted: Arrays, features: Features) -> Floats:
        centre, deviation, low, high = fitted["moments"]
        return np.nan_to_num((features.matrix() - centre) / deviation).clip(low, high)

    def _begin(self, examples: Examples, options: Options) -> Arrays:
        """Return what `_table` needs."""
        return {"moments": moments(examples.features.take(slice(None, None, 1 + len(examples) // 50_000)).matrix())}

    def _fit_point(self, examples: Examples, unseen: Examples, options: Options) -> Arrays:
        fitted, groups = self._begin(examples, options), examples.features.lead_group
        most = round(self.settings["rows"] * float(np.clip(options.work, _LEAST_SHARE, 1)))
        for group in range(len(examples.features.horizon.lead_groups)):
            options.check_time()
            rows = examples.take(groups == group) if (groups == group).sum() >= _FEWEST_ROWS else examples
            rows = rows.take(draw(rows.weight, max(most, _FEWEST_ROWS), options.seed))
            arrays = self._fit_table(self._table(fitted, rows.features), rows.outcome, options.seed)
            fitted |= {f"{group}/{name}": np.ascontiguousarray(values) for name, values in arrays.items()}
        return fitted

    def _predict_point(self, regressor: Arrays, features: Features) -> Floats:
        point, groups = np.empty(len(features)), features.lead_group
        for group in np.unique(groups):
            table = self._table(regressor, features.take(groups == group))
            point[groups == group] = in_pieces(self._predict_table, under(regressor, f"{group}/"), table)
        return point

    def _save_point(self, regressor: Arrays, folder: Path) -> None:
        save_file(regressor, folder / "arrays.safetensors")

    def _load_point(self, folder: Path) -> Arrays:
        return load_file(folder / "arrays.safetensors")


def under(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
