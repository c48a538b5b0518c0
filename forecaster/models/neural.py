"""What all torch members share: scaled inputs, the quantile loss, early stopping and saving."""

import json
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn

from forecaster.core.arrays import Floats
from forecaster.core.forecast import LEVELS
from forecaster.features import nanops
from forecaster.features.table import Examples, Features
from forecaster.models.base import Member, Options
from forecaster.models.descent import descend
from forecaster.models.devices import Placement, on_best_device, own_threads
from forecaster.models.tensors import Batch, Tensors

_PREDICTED_AT_ONCE = 4096


@dataclass(frozen=True)
class Shapes:
    local: int
    context: int
    samples: int
    modes: int
    channels: int


def moments(values: Floats) -> Floats:
    """Return each column's mean and deviation, and its bounds once it is scaled by them."""
    sample = np.ascontiguousarray(values[:: max(1, len(values) // 50_000)].T)
    centre, deviation = np.nan_to_num(nanops.mean(sample)), np.nan_to_num(nanops.std(sample))
    deviation = np.where(deviation > 0, deviation, 1)
    low, high = (np.nan_to_num((edge(sample) - centre) / deviation) for edge in (nanops.lowest, nanops.highest))
    return np.stack([centre, deviation, low.clip(-4), high.clip(max=4)])


class Standardise(nn.Module):
    """Scale inputs and hold them within what training saw; a missing one becomes the mean."""

    moments: Tensor

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.register_buffer("moments", torch.zeros(4, inputs))

    def learn(self, values: Floats) -> None:
        self.moments.copy_(torch.from_numpy(moments(values)))

    def forward(self, values: Tensor) -> Tensor:
        centre, deviation, low, high = self.moments
        return ((values - centre) / deviation).nan_to_num(0.0).clamp(low, high)


class _Whole(nn.Module):
    """A member's own network between scaled inputs and the quantiles of the index."""

    usual: Tensor

    def __init__(self, body: nn.Module, shapes: Shapes) -> None:
        super().__init__()
        self.body = body
        self.local, self.context = Standardise(shapes.local), Standardise(shapes.context)
        self.register_buffer("usual", torch.zeros(len(LEVELS)))

    def forward(self, batch: Batch) -> Tensor:
        return self.usual + self.usual.std() * self.body(batch).float()

    def tensors(self, features: Features, device: torch.device) -> Tensors:
        def tensor(values: Any) -> Tensor:
            return torch.tensor(np.ascontiguousarray(values), device=device)

        local, context = self.local(tensor(features.period_inputs)), self.context(tensor(features.issue_inputs))
        distance = (np.log(features.periods.step) / np.log(features.horizon.count)).astype(np.float32)
        return Tensors(local, context, *map(tensor, (features.issue, features.modes, features.window, distance)))


class NeuralMember(Member):
    """A subclass gives `_network`, which maps a `Batch` to (copy, row, level) departures from the usual quantiles.

    Each of the `copies` is stopped early on a fold of its own, and their quantiles are averaged. A network with several
    has the copy as the first axis of every parameter.
    """

    defaults: ClassVar[Mapping[str, Any]] = {
        "copies": 1,
        "steps": 2000,
        "batch": 256,
        "learning_rate": 2e-3,
        "weight_decay": 0.05,
    }
    shapes: Shapes
    module: _Whole

    @abstractmethod
    def _network(self, shapes: Shapes) -> nn.Module: ...

    def _prepare(self, body: nn.Module, data: Tensors, options: Options) -> None:
        """Pretrain, if the member does."""

    @own_threads()
    def _fit(self, examples: Examples, options: Options) -> None:
        # A GPU may report a fault only when its results are read, so reading them is part of the attempt.
        self.module = on_best_device(options.device, lambda where: self.train_on(examples, options, where).cpu()).eval()
        self.module.zero_grad()

    def train_on(self, examples: Examples, options: Options, placement: Placement) -> _Whole:
        """Return the trained network, still on the device."""
        features = examples.features
        self.shapes = Shapes(len(features.period_names), len(features.issue_names), *features.modes.shape[1:])
        torch.manual_seed(options.seed)
        module = _Whole(self._network(self.shapes), self.shapes)
        module.local.learn(features.period_inputs)
        module.context.learn(features.issue_inputs[np.unique(features.issue)])
        module.usual.copy_(torch.from_numpy(np.quantile(examples.outcome, LEVELS)))
        data = module.to(placement.device).tensors(features, placement.device)
        self._prepare(module.body, data, options)
        return descend(module, data, examples, {**NeuralMember.defaults, **self.settings}, options, placement)

    def _predict(self, features: Features) -> Floats:
        return self._run(self.module, features)

    @own_threads()
    @torch.inference_mode()
    def _run(self, network: Callable[[Batch], Tensor], features: Features) -> Floats:
        data, copies = self.module.tensors(features, torch.device("cpu")), self.settings.get("copies", 1)
        pieces = torch.arange(len(features)).split(_PREDICTED_AT_ONCE)
        return torch.cat([network(Batch(data, rows.expand(copies, -1), True)).mean(dim=0) for rows in pieces]).numpy()

    def _save(self, folder: Path) -> None:
        (folder / "shapes.json").write_text(json.dumps(asdict(self.shapes)))
        weights = {name: tensor.contiguous().clone() for name, tensor in self.module.state_dict().items()}
        save_file(weights, folder / "weights.safetensors")

    def _load(self, folder: Path) -> None:
        self.shapes = Shapes(**json.loads((folder / "shapes.json").read_text()))
        self.module = _Whole(self._network(self.shapes), self.shapes).eval()
        self.module.load_state_dict(load_file(folder / "weights.safetensors"))
