"""One recurrent layer over the window: the papers' usual rivals."""

from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.published.layers import Encoded, recur, series
from forecaster.search.space import Integer, Real, Space


class _Encoder(nn.Module):
    def __init__(self, layer: nn.LSTM | nn.GRU) -> None:
        super().__init__()
        self.layer = layer

    def forward(self, modes: Tensor) -> Tensor:
        """Return the last output of each direction."""
        outputs, size = recur(self.layer, series(modes)), self.layer.hidden_size
        return torch.cat([outputs[:, -1, :size], outputs[:, 0, size:]], dim=-1)


class Lstm(NeuralMember):
    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 1500,
        "batch": 256,
        "learning_rate": 4e-3,
        "weight_decay": 1.0,
        "size": 16,
        "samples": 12,
        "dropout": 0.1,
    }
    space: ClassVar[Space] = {
        "learning_rate": Real(1e-3, 1.5e-2, log=True),
        "size": Integer(8, 64, log=True),
        "samples": Integer(4, 24),
        "dropout": Real(0.0, 0.4),
    }
    kind: ClassVar[type[nn.LSTM] | type[nn.GRU]] = nn.LSTM
    directions: ClassVar[int] = 1

    def _network(self, shapes: Shapes) -> nn.Module:
        size, samples, dropout = (self.settings[name] for name in ("size", "samples", "dropout"))
        layer = self.kind(shapes.channels, size, batch_first=True, bidirectional=self.directions == 2)
        return Encoded(_Encoder(layer), self.directions * size, samples, shapes, dropout)


class Gru(Lstm):
    kind = nn.GRU


class BiLstm(Lstm):
    directions = 2
