"""Three convolution and pooling layers, trained, whose flattened output feeds an SVR (Ghimire et al. 2022)."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, cast

from torch import Tensor, nn
from torch.nn import functional

from forecaster.core.arrays import Floats
from forecaster.features.table import Examples, Features
from forecaster.models.base import Options
from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.published.layers import Join, quantile_layer, series
from forecaster.models.published.regressors import Arrays
from forecaster.models.published.svr import Svr
from forecaster.models.tensors import Batch
from forecaster.search.space import Choice, Real, Space

_SAMPLES = 16


class _Cnn(nn.Module):
    """The row's inputs are channels that stay the same along the window, so their part of the first convolution is
    worked out once."""

    def __init__(self, shapes: Shapes, settings: Mapping[str, Any]) -> None:
        super().__init__()
        first, second, third = (settings[f"filters_{layer}"] for layer in (1, 2, 3))
        self.first, self.join = nn.Conv1d(shapes.channels, first, 3, padding=1), Join(shapes, 0, first)
        self.second, self.third = nn.Conv1d(first, second, 3, padding=1), nn.Conv1d(second, third, 3, padding=1)
        self.output = quantile_layer(third * math.ceil(min(shapes.samples, _SAMPLES) / 8))

    def flattened(self, batch: Batch) -> Tensor:
        # Pooling commutes with ReLU and with adding a constant, so it is done first, on each distinct window.
        window = batch.encode(lambda modes: _pool(self.first(series(modes).mT)), _SAMPLES)
        values = (window + self.join(batch)[..., None])[0].relu()
        for layer in (self.second, self.third):
            values = functional.leaky_relu(_pool(layer(values)), 0.1)
        return values.flatten(1)[None]

    def forward(self, batch: Batch) -> Tensor:
        return self.output(self.flattened(batch))


def _pool(values: Tensor) -> Tensor:
    return functional.max_pool1d(values, 2, ceil_mode=True)


class Extractor(NeuralMember):
    """The convolutions, with the dense layer that trains them and that the SVR then replaces."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 2000,
        "batch": 256,
        "learning_rate": 4e-3,
        "weight_decay": 1.0,
        "filters_1": 50,
        "filters_2": 40,
        "filters_3": 10,
    }

    def _network(self, shapes: Shapes) -> nn.Module:
        return _Cnn(shapes, self.settings)

    def extract(self, features: Features) -> Floats:
        return self._run(cast(_Cnn, self.module.body).flattened, features.only(self.inputs))


class CnnSvr(Svr):
    defaults: ClassVar[Mapping[str, Any]] = {
        **Extractor.defaults,
        "rows": 4000,
        "c": 0.5,
        "gamma": 0.03,
        "epsilon": 0.3,
    }
    space: ClassVar[Space] = {
        "filters_1": Choice((32, 50, 80, 100)),
        "filters_2": Choice((20, 40, 60, 80)),
        "filters_3": Choice((5, 10, 20, 30)),
        "batch": Choice((100, 256, 400)),
        "c": Real(0.03, 10, log=True),
        "gamma": Real(0.003, 0.3, log=True),
    }
    selector, tuner, trials = "atom-search", "tpe", 12
    extractor: Extractor

    def _begin(self, examples: Examples, options: Options) -> Arrays:
        self.extractor = Extractor({name: self.settings[name] for name in Extractor.defaults}).fit(examples, options)
        return {}

    def _table(self, fitted: Arrays, features: Features) -> Floats:
        return self.extractor.extract(features)

    def _save(self, folder: Path) -> None:
        super()._save(folder)
        self.extractor.save(folder / "extractor")

    def _load(self, folder: Path) -> None:
        super()._load(folder)
        self.extractor = Extractor.load(folder / "extractor")
