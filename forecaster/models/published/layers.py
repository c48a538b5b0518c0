"""Pieces that the published networks share."""

from collections.abc import Sequence
from contextlib import nullcontext

import torch
from torch import Tensor, nn
from torch.nn import functional

from forecaster.core.forecast import LEVELS
from forecaster.models.neural import Shapes
from forecaster.models.tensors import Batch

_NOISE = 6.0


class Dense(nn.Linear):
    """A selector may leave a layer with no inputs at all."""

    def reset_parameters(self) -> None:
        if self.in_features:
            super().reset_parameters()
        else:
            nn.init.zeros_(self.bias)


def quantile_layer(inputs: int) -> nn.Linear:
    """It starts near zero, so that an untrained network gives the usual quantiles."""
    layer = nn.Linear(inputs, len(LEVELS))
    nn.init.normal_(layer.weight, std=0.05 / inputs**0.5)
    nn.init.zeros_(layer.bias)
    return layer


def all_inputs(batch: Batch) -> Tensor:
    return torch.cat([batch.local, batch.context], dim=-1)


def series(modes: Tensor) -> Tensor:
    """Add the modes of (window, sample, mode, channel) up again, for a member that reads the series whole."""
    return modes.sum(dim=2).clamp(-5, 5)


class Join(nn.Module):
    """Put a period's own inputs together with what was known at the issue, weighed by how far ahead the period is."""

    def __init__(self, shapes: Shapes, encoded: int, width: int, dropout: float = 0.0) -> None:
        super().__init__()
        self.local, self.moment = Dense(shapes.local, 2 * width), Dense(shapes.context + encoded, width)
        self.dropout = nn.Dropout(dropout)

    def forward(self, batch: Batch, *encoded: Tensor) -> Tensor:
        own, gate = self.local(batch.local).chunk(2, dim=-1)
        moment = self.moment(torch.cat([batch.context, *map(self.dropout, encoded)], dim=-1))
        if self.training:
            # Noise closes the gate for distant periods, where the moment only helps to learn past weather by heart.
            moment = moment + _NOISE * batch.distance[..., None] ** 2 * (torch.rand_like(moment) - 0.5)
        return own + torch.sigmoid(gate) * moment


def recur(layer: nn.Module, values: Tensor, state: Tensor | None = None) -> Tensor:
    """Return a recurrent layer's outputs, worked out in float32. `state` is an LSTM's two first states, side by side.

    Under any autocast, cuDNN would take float16, in which most of the unscaled gradients round to zero.
    """
    kind = values.device.type
    with torch.autocast(kind, enabled=False) if torch.amp.is_autocast_available(kind) else nullcontext():
        return layer(values.float(), None if state is None else state.float().chunk(2, dim=-1))[0]


class Stack(nn.Module):
    """Recurrent layers of any sizes, one on another."""

    def __init__(self, inputs: int, layers: Sequence[tuple[type[nn.LSTM] | type[nn.GRU], int]]) -> None:
        super().__init__()
        self.layers = nn.ModuleList()
        for kind, size in layers:
            self.layers.append(kind(inputs, size, batch_first=True))
            inputs = size

    def forward(self, values: Tensor) -> Tensor:
        """Return the top layer's last output."""
        for layer in self.layers:
            values = recur(layer, values)
        return values[:, -1]


class Encoded(nn.Module):
    """An encoder of the window, and dense layers from its code and the other inputs to the quantiles."""

    def __init__(self, encoder: nn.Module, encoded: int, samples: int, shapes: Shapes, dropout: float) -> None:
        super().__init__()
        width = 64
        self.encoder, self.samples = encoder, samples
        self.join = Join(shapes, encoded, width, dropout)
        self.hidden, self.output = nn.Linear(width, width), quantile_layer(width)

    def forward(self, batch: Batch) -> Tensor:
        first = functional.silu(self.join(batch, batch.encode(self.encoder, self.samples)))
        return self.output(first + functional.silu(self.hidden(first)))
