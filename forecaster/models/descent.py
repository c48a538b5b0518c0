"""Gradient descent on the pinball loss, budgeted in steps."""

import copy
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from forecaster.core.arrays import Ints
from forecaster.core.forecast import LEVELS
from forecaster.features.table import Examples
from forecaster.models.base import Options, folds
from forecaster.models.devices import Placement
from forecaster.models.solvers import solver
from forecaster.models.tensors import Tensors

Module = TypeVar("Module", bound=nn.Module)

_LEAST_FOLDS = 6
_CHECKS = 10
_MOST_CHECKED_ROWS = 12_000
_MOST_EPOCHS = 30
_LEAST_STEPS = 60


def pinball(quantiles: Tensor, target: Tensor, levels: Tensor) -> Tensor:
    """Return each copy's mean loss."""
    error = target[..., None] - quantiles
    return (error * (levels - (error < 0).to(error.dtype))).mean(dim=(1, 2))


def _draw(examples: Examples, allowed: np.ndarray, count: int, random: np.random.Generator) -> Ints:
    """Draw rows in proportion to their weight, so that the loss needs none."""
    rows = np.flatnonzero(allowed) if allowed.any() else np.arange(len(examples))
    mass = examples.weight[rows].cumsum(dtype=float)
    return rows[random.permutation(np.searchsorted(mass, (np.arange(count) + 0.5) / count * mass[-1]))]


def descend(
    module: Module, data: Tensors, examples: Examples, settings: Mapping[str, Any], options: Options, where: Placement
) -> Module:
    """Train, and return each copy as it was when it did best on the fold that it did not see."""
    copies, size = settings["copies"], settings["batch"]
    steps = max(_LEAST_STEPS, min(round(settings["steps"] * options.work), _MOST_EPOCHS * len(examples) // size))
    random, fold = np.random.default_rng(options.seed), folds(examples, max(copies, _LEAST_FOLDS))
    checked = min(_MOST_CHECKED_ROWS, max(size, steps * size // 60), len(examples))

    def tensor(values: Any) -> Tensor:
        return torch.tensor(np.asarray(values), device=where.device)

    order = tensor([_draw(examples, fold != own, steps * size, random) for own in range(copies)])
    unseen = tensor([_draw(examples, fold == own, checked, random) for own in range(copies)])
    target, levels = tensor(examples.outcome), tensor(np.array(LEVELS, np.float32))

    def losses(rows: Tensor) -> Tensor:
        with where.autocast():
            quantiles = module(data.batch(rows))
        return pinball(quantiles, target[rows], levels) * rows.shape[1]

    rate, optimiser = settings["learning_rate"], solver(module.parameters(), settings, where.device)
    best, best_loss = copy.deepcopy(module), torch.full((copies,), math.inf, device=where.device)
    for step in range(1, steps + 1):
        optimiser.param_groups[0]["lr"] = rate * min(20 * step / steps, (steps + 1 - step) / steps)
        optimiser.zero_grad()
        for piece in order[:, (step - 1) * size : step * size].chunk(where.split, dim=1):
            (losses(piece).sum() / size).backward()
        optimiser.step()
        options.check_time()
        if step * _CHECKS // steps > (step - 1) * _CHECKS // steps:
            module.eval()
            with torch.no_grad():
                loss = torch.stack([losses(piece) for piece in unseen.split(4 * size // where.split, dim=1)]).sum(dim=0)
                _keep(best, module, loss < best_loss)
                best_loss = torch.fmin(loss, best_loss)
            module.train()
    return best


def _keep(best: nn.Module, module: nn.Module, improved: Tensor) -> None:
    """Copy the state of the copies that improved, with no round trip from the device."""
    several = len(improved) > 1
    shared = {name for name, _ in module.named_buffers()} if several else set()
    now = module.state_dict()
    for name, kept in best.state_dict().items():
        if name not in shared:
            mask = improved.reshape(-1, *[1] * (kept.dim() - 1)) if several else improved[0]
            kept.copy_(torch.where(mask, now[name], kept))
