"""The stacked LSTM sequence-to-sequence autoencoder of Ghimire et al.: three layers encode and three decode."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.published.layers import Join, Stack, quantile_layer, recur, series
from forecaster.models.tensors import Batch
from forecaster.search.space import Choice, Space

_LAYERS = (1, 2, 3)


class _Autoencoder(nn.Module):
    def __init__(self, shapes: Shapes, settings: Mapping[str, Any]) -> None:
        super().__init__()
        encoder, decoder = ([settings[f"{half}_size_{layer}"] for layer in _LAYERS] for half in ("encoder", "decoder"))
        self.samples, self.sizes = settings["samples"], decoder
        self.encoder = Stack(shapes.channels, [(nn.LSTM, size) for size in encoder])
        self.first_states = nn.Linear(encoder[-1], 2 * sum(decoder))
        self.join = Join(shapes, encoder[-1], decoder[0], settings["dropout"])
        self.decoder = nn.ModuleList(nn.LSTMCell(*sizes) for sizes in pairwise([decoder[0], *decoder]))
        self.output = quantile_layer(decoder[-1])
        # A cell's gates pass on a quarter of its input, which three cells in a row would all but lose.
        for name, weight in self.decoder.named_parameters():
            if name.endswith("weight_ih"):
                nn.init.normal_(weight, std=2 / weight.shape[1] ** 0.5)

    def forward(self, batch: Batch) -> Tensor:
        """The code is both the decoder's input and its first state. Each period is one step, which is told its lead."""
        code = batch.encode(lambda modes: self.encoder(series(modes)), self.samples)
        values = self.join(batch, code)[0]
        states = torch.split(self.first_states(code[0]), [2 * size for size in self.sizes], dim=-1)
        for cell, state in zip(self.decoder, states, strict=True):
            values = recur(cell, values, state)
        return 4 * self.output(values)[None]


class SaeLstm(NeuralMember):
    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 1500,
        "batch": 256,
        "learning_rate": 4e-3,
        "weight_decay": 1.0,
        "samples": 12,
        "dropout": 0.1,
        "encoder_size_1": 20,
        "encoder_size_2": 15,
        "encoder_size_3": 10,
        "decoder_size_1": 90,
        "decoder_size_2": 50,
        "decoder_size_3": 15,
    }
    space: ClassVar[Space] = {
        "dropout": Choice((0.0, 0.1, 0.2)),
        "encoder_size_1": Choice((10, 20, 30, 40, 50, 60)),
        "encoder_size_2": Choice((5, 10, 15, 25)),
        "encoder_size_3": Choice((6, 8, 10, 15)),
        "decoder_size_1": Choice((80, 90, 100, 200)),
        "decoder_size_2": Choice((40, 50, 60, 70, 100)),
        "decoder_size_3": Choice((5, 10, 15, 20, 25, 30)),
    }
    selector, tuner, trials = "manta-ray", "grid", 8

    def _network(self, shapes: Shapes) -> nn.Module:
        return _Autoencoder(shapes, self.settings)
