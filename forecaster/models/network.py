"""Small quantile networks, several copies trained side by side in one."""

from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from forecaster.core.forecast import LEVELS
from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.tensors import Batch
from forecaster.search.space import Choice, Real, Space

_MODE_SAMPLES = 2
_HINGE = 0.5
"""In standard deviations either side of an input's mean."""


class _Linears(nn.Module):
    def __init__(self, copies: int, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(copies, inputs, outputs) * gain / max(inputs, 1) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(copies, 1, outputs))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


class _Gated(nn.Module):
    """The period's own inputs decide how much the moment of issue matters: much for the next hour, little for the
    day after tomorrow, where it would only let the network learn past weather by heart."""

    def __init__(self, shapes: Shapes, settings: Mapping[str, Any], reads_modes: bool) -> None:
        super().__init__()
        copies, width = settings["copies"], settings["width"]
        self.reads_modes, self.noise, self.hinged = reads_modes, settings["noise"], settings["hinged"]
        context = shapes.context + reads_modes * _MODE_SAMPLES * shapes.modes * shapes.channels
        self.local = _Linears(copies, shapes.local * (3 if self.hinged else 1), width + width // 2, 0.5)
        self.context = _Linears(copies, context, width // 2, 0.3)
        self.joined = _Linears(copies, width // 2, width, 0.5)
        self.hidden = _Linears(copies, width, width)
        self.output = _Linears(copies, width, len(LEVELS), 0.05)
        self.width = width

    def forward(self, batch: Batch) -> Tensor:
        local, context = batch.local, batch.context
        if self.hinged:
            local = torch.cat([local, functional.relu(local - _HINGE), functional.relu(-local - _HINGE)], dim=-1)
        if self.reads_modes:
            before, newest = batch.modes(_MODE_SAMPLES).flatten(3).unbind(2)
            context = torch.cat([context, newest, newest - before], dim=-1)
        own, gate = self.local(local).split(self.width, dim=-1)
        moment = self.context(context)
        if self.training:
            moment = moment + self.noise * (torch.rand_like(moment) - 0.5)
        first = functional.silu(own + self.joined(moment * torch.sigmoid(gate)))
        return self.output(first + functional.silu(self.hidden(first)))


class Network(NeuralMember):
    """When `hinged`, each of the period's inputs may have a slope of its own below, around and above its mean."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "copies": 6,
        "steps": 1100,
        "batch": 256,
        "learning_rate": 5e-3,
        "weight_decay": 1.0,
        "width": 64,
        "noise": 4.0,
        "hinged": True,
    }
    space: ClassVar[Space] = {
        "learning_rate": Real(1e-3, 2e-2, log=True),
        "weight_decay": Real(0.03, 3.0, log=True),
        "width": Choice((32, 64, 128)),
        "noise": Real(0.0, 8.0),
    }

    def _network(self, shapes: Shapes) -> nn.Module:
        return _Gated(shapes, self.settings, reads_modes=False)


class ModeNetwork(Network):
    """Also reads the newest value and slope of every mode. Without hinges, its errors differ more from the other's."""

    defaults: ClassVar[Mapping[str, Any]] = {**Network.defaults, "hinged": False}

    def _network(self, shapes: Shapes) -> nn.Module:
        return _Gated(shapes, self.settings, reads_modes=True)
