"""Where networks are trained, and what happens when memory runs out there."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TypeVar

import structlog
import torch

from forecaster.core.errors import ConfigError
from forecaster.models.threads import threads

Result = TypeVar("Result")
_SPLITS = (1, 2, 4, 8)


@dataclass(frozen=True)
class Placement:
    device: torch.device
    precision: torch.dtype | None = None
    """The narrow type of mixed precision, or None for float32 throughout."""
    split: int = 1
    """Each batch goes through in this many pieces."""

    def autocast(self) -> AbstractContextManager[object]:
        return torch.autocast(self.device.type, self.precision) if self.precision else nullcontext()


@contextmanager
def own_threads() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(threads())
    try:
        yield
    finally:
        torch.set_num_threads(before)


def choose_device(setting: str) -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if setting == "auto":
        return torch.device(next(name for name, found in present.items() if found))
    if not present[setting]:
        raise ConfigError(f'training.device is "{setting}", but torch finds no such device: set it to "auto"')
    return torch.device(setting)


def _precision(device: torch.device) -> torch.dtype | None:
    """bfloat16 has float32's range, so it needs no loss scaling; GPUs without it keep to float32."""
    if device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False):
        return torch.bfloat16
    return None


def on_best_device(setting: str, work: Callable[[Placement], Result]) -> Result:
    """Do the work on the chosen device; if memory runs out, with ever smaller batches, and then on the CPU."""
    device = choose_device(setting)
    for split in _SPLITS if device.type != "cpu" else ():
        try:
            return work(Placement(device, _precision(device), split))
        except RuntimeError as error:
            if not isinstance(error, torch.OutOfMemoryError) and "out of memory" not in str(error):
                raise
            structlog.get_logger().warning("the device ran out of memory", device=device.type, batch_pieces=split)
        getattr(torch, device.type).empty_cache()
    return work(Placement(torch.device("cpu")))
