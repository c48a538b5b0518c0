"""The deep belief network and the deep perceptron of Ghimire, Deo, Raj and Mi (2019)."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from forecaster.models.base import Member, Options
from forecaster.models.by_lead import ByLead
from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.published.layers import Dense, all_inputs, quantile_layer
from forecaster.models.solvers import SOLVERS
from forecaster.models.tensors import Batch, Tensors
from forecaster.search.space import Choice, Real, Space

_PRETRAINING_BATCH = 64


class Rbm(Dense):
    """A restricted Boltzmann machine. Called, it gives the chance of each hidden unit being on."""

    def __init__(self, visible: int, hidden: int, gaussian: bool) -> None:
        super().__init__(visible, hidden)
        self.gaussian = gaussian
        """Whether the visible units are real, with a variance of 1, rather than binary."""
        self.visible_bias = nn.Parameter(torch.zeros(visible), requires_grad=False)

    def forward(self, input: Tensor) -> Tensor:
        return torch.sigmoid(super().forward(input))

    def reconstruct(self, hidden: Tensor) -> Tensor:
        visible = hidden @ self.weight + self.visible_bias
        return visible if self.gaussian else torch.sigmoid(visible)

    @torch.no_grad()
    def contrast(self, visible: Tensor, rate: float) -> None:
        """Take one step of contrastive divergence, CD-1 (Hinton 2002)."""
        hidden = self(visible)
        dreamt = self.reconstruct(torch.bernoulli(hidden))
        dreamt_hidden = self(dreamt)
        self.weight.add_(hidden.T @ visible - dreamt_hidden.T @ dreamt, alpha=rate / len(visible))
        self.bias.add_((hidden - dreamt_hidden).mean(dim=0), alpha=rate)
        self.visible_bias.add_((visible - dreamt).mean(dim=0), alpha=rate)


class _Layers(nn.Sequential):
    def forward(self, input: Batch) -> Tensor:
        return super().forward(all_inputs(input))


class BeliefNetwork(NeuralMember):
    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 2000,
        "batch": 256,
        "learning_rate": 6e-3,
        "weight_decay": 0.2,
        "size_1": 100,
        "size_2": 50,
        "size_3": 20,
        "pretraining_steps": 1000,
        "pretraining_rate": 0.01,
    }
    space: ClassVar[Space] = {
        "size_1": Choice((50, 100, 200)),
        "size_2": Choice((20, 50, 100)),
        "learning_rate": Real(2e-3, 2e-2, log=True),
    }

    def _network(self, shapes: Shapes) -> nn.Module:
        first, second, third = (self.settings[f"size_{layer}"] for layer in (1, 2, 3))
        machines = Rbm(shapes.local + shapes.context, first, gaussian=True), Rbm(first, second, gaussian=False)
        return _Layers(*machines, nn.Linear(second, third), nn.SiLU(), quantile_layer(third))

    @torch.no_grad()
    def _prepare(self, body: nn.Module, data: Tensors, options: Options) -> None:
        machines = [layer for layer in body.children() if isinstance(layer, Rbm)]
        for place, machine in enumerate(machines):
            for _ in range(max(1, round(self.settings["pretraining_steps"] * options.work))):
                rows = torch.randint(len(data.local), (1, _PRETRAINING_BATCH), device=data.local.device)
                visible = all_inputs(data.batch(rows))[0]
                for below in machines[:place]:
                    visible = below(visible)
                machine.contrast(visible, self.settings["pretraining_rate"])
                options.check_time()


class Perceptron(NeuralMember):
    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 2000,
        "batch": 256,
        "learning_rate": 3e-3,
        "weight_decay": 1.0,
        "size_1": 100,
        "size_2": 50,
        "size_3": 20,
        "dropout": 0.2,
        "solver": "adam",
    }
    space: ClassVar[Space] = {
        "size_1": Choice((50, 100, 200)),
        "size_2": Choice((20, 50, 100)),
        "dropout": Real(0.0, 0.4),
        "solver": Choice(SOLVERS),
    }

    def _network(self, shapes: Shapes) -> nn.Module:
        sizes = [shapes.local + shapes.context, *(self.settings[f"size_{layer}"] for layer in (1, 2, 3))]
        first, second, third = (Dense(*pair) for pair in pairwise(sizes))
        dropout = nn.Dropout(self.settings["dropout"])
        return _Layers(first, nn.ReLU(), dropout, second, nn.ReLU(), third, nn.Tanh(), quantile_layer(sizes[-1]))


class Dbn(ByLead):
    """Dense layers have no way of their own to tell near leads from far ones."""

    part: ClassVar[type[Member]] = BeliefNetwork
    regularised = ("weight_decay",)
    selector, tuner, trials = "particle-swarm", "grid", 8


class Dnn(Dbn):
    part = Perceptron
