"""Train one part of a pretrained model: from nothing, or onward from where it stands."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from forecaster.core.forecast import LEVELS
from forecaster.features.table import Examples
from forecaster.models.base import Options
from forecaster.models.descent import descend
from forecaster.models.devices import Placement, on_best_device, own_threads
from forecaster.models.neural import moments
from forecaster.models.pretrained.weights import LAYERS, Part, matrix, pack, scaled, unpack
from forecaster.models.tensors import Batch, Tensors

_GAINS = (1.0, 0.7, 0.7, 0.05)
"""Of each layer's first weights. The last one's is small, so that training starts from the usual quantiles."""


class _Layer(nn.Module):
    """Only the departure from the start is a parameter, so weight decay draws back to that, and not to 0 (Li,
    Grandvalet and Davoine 2018)."""

    weight: Tensor
    bias: Tensor

    def __init__(self, weight: Tensor, bias: Tensor, anchored: bool) -> None:
        super().__init__()
        self.register_buffer("weight", weight * anchored)
        self.register_buffer("bias", bias * anchored)
        self.weight_change, self.bias_change = (
            nn.Parameter(weight * (not anchored)),
            nn.Parameter(bias * (not anchored)),
        )

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias + self.bias_change, values, self.weight + self.weight_change)


class _Network(nn.Module):
    """What `Part.predict` computes."""

    usual: Tensor

    def __init__(self, part: Part, anchored: bool) -> None:
        super().__init__()
        given = {name: torch.tensor(values) for name, values in part.arrays.items()}
        self.layers = nn.ModuleList(_Layer(given[f"{name}.weight"], given[f"{name}.bias"], anchored) for name in LAYERS)
        self.register_buffer("usual", given["usual"])

    def forward(self, batch: Batch) -> Tensor:
        first, *hidden, output = self.layers
        state = functional.silu(first(batch.local))
        for layer in hidden:
            state = state + functional.silu(layer(state))
        return self.usual + self.usual.std() * output(state).float()

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            f"{name}.{kind}": (getattr(layer, kind) + getattr(layer, f"{kind}_change")).detach().cpu().numpy()
            for name, layer in zip(LAYERS, self.layers, strict=True)
            for kind in ("weight", "bias")
        }


def untrained(examples: Examples, reach: int, inputs: list[str], settings: Mapping[str, Any], seed: int) -> Part:
    random, copies = np.random.default_rng(seed), settings["copies"]
    sample = examples.features.take(slice(None, None, 1 + len(examples) // 100_000))
    arrays = {"moments": moments(matrix(sample, inputs)), "usual": np.quantile(examples.outcome, LEVELS)}
    widths = (len(inputs), *[settings["width"]] * (len(LAYERS) - 1), len(LEVELS))
    for name, gain, (before, after) in zip(LAYERS, _GAINS, pairwise(widths), strict=True):
        arrays[f"{name}.weight"] = random.normal(0, gain / before**0.5, (copies, before, after))
        arrays[f"{name}.bias"] = np.zeros((copies, 1, after))
    floats = {name: values.astype(np.float32) for name, values in arrays.items()}
    return Part(examples.features.horizon.step.seconds, reach, tuple(inputs), floats)


def with_inputs(part: Part, examples: Examples, more: list[str]) -> Part:
    """Return a part that forecasts the same, and can learn from more inputs."""
    if not more:
        return part
    added = {
        "moments": np.hstack([part.arrays["moments"], moments(matrix(examples.features, more))], dtype=np.float32),
        "first.weight": np.pad(part.arrays["first.weight"], ((0, 0), (0, len(more)), (0, 0))),
    }
    return replace(part, inputs=(*part.inputs, *more), arrays={**part.arrays, **added})


@own_threads()
def learn(part: Part, examples: Examples, settings: Mapping[str, Any], options: Options, *, anchored: bool) -> Part:
    """Return the part after gradient descent, as it will be once it has been saved."""
    values = np.ascontiguousarray(scaled(matrix(examples.features, part.inputs), part.arrays["moments"]))
    settings = {**settings, "copies": len(part.arrays["first.weight"])}

    def attempt(where: Placement) -> dict[str, np.ndarray]:
        torch.manual_seed(options.seed)
        network, unused = _Network(part, anchored).to(where.device), torch.empty(0)
        data = Tensors(torch.from_numpy(values).to(where.device), *[unused] * 5)
        return descend(network, data, examples, settings, options, where).arrays()

    return unpack(pack([replace(part, arrays={**part.arrays, **on_best_device(options.device, attempt)})]))[0]
