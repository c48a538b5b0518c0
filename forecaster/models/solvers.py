from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import nn, optim

SOLVERS = ("adam", "rmsprop", "sgdm")
_SGD_GAIN = 30.0
"""The pinball loss has small gradients, which only the other solvers scale up. With this, one rate suits all."""


class _ScaledSgd(optim.SGD):
    def step(self, closure: Any = None) -> Any:
        for parameter in self.param_groups[0]["params"]:
            if parameter.grad is not None:
                parameter.grad *= _SGD_GAIN
        return super().step(closure)


def solver(parameters: Iterable[nn.Parameter], settings: Mapping[str, Any], device: torch.device) -> optim.Optimizer:
    rate, decay, name = settings["learning_rate"], settings["weight_decay"], settings.get("solver", "adam")
    if name == "sgdm":
        return _ScaledSgd(parameters, rate, momentum=0.9, weight_decay=decay / 10)
    if name == "rmsprop":
        # Its decay joins the gradient before that is scaled, and so counts for far more than AdamW's.
        return optim.RMSprop(parameters, rate, alpha=0.9, weight_decay=decay / 1000, foreach=True)
    return optim.AdamW(parameters, rate, weight_decay=decay, fused=device.type != "meta")
