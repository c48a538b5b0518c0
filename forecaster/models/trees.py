from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from safetensors.numpy import load_file, save_file

from forecaster.core.arrays import Floats
from forecaster.features.table import Examples, Features
from forecaster.models import forest
from forecaster.models.base import Options
from forecaster.models.by_lead import ByLead
from forecaster.models.forest import Forest
from forecaster.models.point import PointMember
from forecaster.models.threads import threads
from forecaster.search.space import Integer, Real, Space

_MOST_ROWS = 70_000
_PATIENCE = 25


class _Boosters(PointMember[Forest]):
    fold_count = 3
    fitted_folds = 3
    defaults: ClassVar[Mapping[str, Any]] = {
        "trees": 300,
        "learning_rate": 0.05,
        "leaves": 31,
        "leaf_share": 0.002,
        "feature_fraction": 0.3,
    }
    space: ClassVar[Space] = {
        "learning_rate": Real(0.02, 0.2, log=True),
        "leaves": Integer(7, 63, log=True),
        "leaf_share": Real(0.0005, 0.02, log=True),
        "feature_fraction": Real(0.1, 0.8),
    }

    def _fit_point(self, examples: Examples, unseen: Examples, options: Options) -> Forest:
        import lightgbm

        settings, random = self.settings, np.random.default_rng(options.seed)

        def dataset(rows: Examples, most: float, reference: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
            # Drawing by weight and weighting again minimises the squared error in W/m².
            rows = rows.take(random.random(len(rows)) < rows.weight * most / len(rows))
            return lightgbm.Dataset(rows.features.matrix(), rows.outcome, weight=rows.weight, reference=reference)

        most = _MOST_ROWS * min(options.work, 1.0)
        parameters = {
            "objective": "l2",
            "learning_rate": settings["learning_rate"],
            "num_leaves": settings["leaves"],
            "min_data_in_leaf": max(20, int(settings["leaf_share"] * min(most, len(examples)))),
            "feature_fraction": settings["feature_fraction"],
            "extra_trees": True,
            "max_bin": 63,
            "bin_construct_sample_cnt": 20_000,
            "num_threads": threads(),
            "seed": options.seed,
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        }
        training = dataset(examples, most)
        booster = lightgbm.train(
            parameters,
            training,
            settings["trees"],
            valid_sets=[dataset(unseen, most / 4, training)],
            callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False), lambda _: options.check_time()],
        )
        return forest.from_lightgbm(booster.model_to_string())

    def _predict_point(self, regressor: Forest, features: Features) -> Floats:
        return forest.predict(regressor, features.matrix())

    def _save_point(self, regressor: Forest, folder: Path) -> None:
        save_file(regressor, folder / "trees.safetensors")

    def _load_point(self, folder: Path) -> Forest:
        return load_file(folder / "trees.safetensors")


class BoostedTrees(ByLead):
    part = _Boosters
