"""Train a small network on the chosen device and on the CPU, to see that both learn the same."""

import copy

import torch
from torch import Tensor, nn

from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import LEVELS
from forecaster.models import devices
from forecaster.models.descent import pinball
from forecaster.models.devices import CPU, Placement
from forecaster.models.published.layers import Stack
from forecaster.models.solvers import solver

_STEPS = 30
_TOLERANCE = 0.05
"""Of the loss. Over six seeds, bfloat16 on a CPU differed by under 1%, and frozen recurrent layers by over 40%."""


class _Sample(nn.Module):
    """One of each kind of layer that the members have."""

    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Conv1d(2, 8, 3)
        self.recurrent = Stack(8, [(nn.GRU, 8), (nn.LSTM, 8)])
        self.output = nn.Linear(8, len(LEVELS))

    def forward(self, series: Tensor) -> Tensor:
        return self.output(self.recurrent(self.filters(series).mT)).float()


def _last_loss(module: nn.Module, series: Tensor, where: Placement) -> float:
    module, series = copy.deepcopy(module).to(where.device), series.to(where.device)
    # The network does not see the last sample, whose noise gives the loss a floor to settle on.
    target, levels = series[None, :, 0, -3:].sum(dim=-1), torch.tensor(LEVELS, device=where.device)
    usual = torch.special.ndtri(torch.tensor(LEVELS)).to(where.device)
    optimiser = solver(module.parameters(), {"learning_rate": 0.02, "weight_decay": 0.0}, where.device)
    for _ in range(_STEPS):
        optimiser.zero_grad()
        with where.autocast():
            quantiles = module(series[..., :-1])
        loss = pinball(quantiles[None] + usual, target, levels).sum()
        loss.backward()
        optimiser.step()
    return loss.item()


@devices.own_threads()
def check_device(setting: str) -> str:
    """Say where networks will be trained, or raise if that device does not work as the CPU does."""
    device = devices.wanted_device(setting)
    if device == CPU:
        return f"networks train on the CPU{': torch finds no GPU' if setting == 'auto' else ''}"
    torch.manual_seed(0)
    module, series = _Sample(), torch.randn(512, 2, 6)
    expected = _last_loss(module, series, Placement(CPU))
    try:
        name, found = devices.name_of(device), _last_loss(module, series, devices.place_on(device))
    except RuntimeError as error:
        raise ForecasterError(
            f"{device.type} fails ({devices.cause_of(error)}), so networks will train on the CPU: "
            'install a build of torch that supports the card and its driver, or set training.device to "cpu"'
        ) from None
    outcome = f"after {_STEPS} steps the loss is {found:.4f}, and {expected:.4f} on the CPU"
    if not abs(found - expected) <= _TOLERANCE * expected:
        raise ForecasterError(f'{name} does not learn as it should: {outcome}: set training.device to "cpu"')
    return f"networks train on {name}: {outcome}"
