"""Where networks are trained, and what happens when that device fails."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import structlog
import torch

from forecaster.core.errors import ConfigError
from forecaster.models.devices_used import note_device
from forecaster.models.threads import threads

Result = TypeVar("Result")
CPU = torch.device("cpu")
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


def wanted_device(setting: str) -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if setting == "auto":
        return torch.device(next(name for name, found in present.items() if found))
    if not present[setting]:
        raise ConfigError(f'training.device is "{setting}", but torch finds no such device: set it to "auto"')
    return torch.device(setting)


def choose_device(setting: str) -> torch.device:
    """Return the device that the setting asks for, or the CPU if that one cannot compute."""
    device = wanted_device(setting)
    return device if device == CPU or _computes(device) else CPU


@cache
def _computes(device: torch.device) -> bool:
    """torch also finds a card that its build has no kernels for."""
    try:
        torch.ones(2, device=device).sum().item()
    except RuntimeError as error:
        _give_up(device, error)
        return False
    return True


def _give_up(device: torch.device, error: RuntimeError) -> None:
    structlog.get_logger().warning("the device fails, so the CPU trains", device=device.type, why=cause_of(error))


def cause_of(error: RuntimeError) -> str:
    """CUDA's errors go on with several lines of advice on debugging."""
    return str(error).strip().partition("\n")[0]


def name_of(device: torch.device) -> str:
    return f"cuda ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else device.type


def place_on(device: torch.device, split: int = 1) -> Placement:
    """bfloat16 has float32's range, so it needs no loss scaling; GPUs without it keep to float32."""
    narrow = device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
    return Placement(device, torch.bfloat16 if narrow else None, split)


def on_best_device(setting: str, work: Callable[[Placement], Result]) -> Result:
    """Do the work on the chosen device, with ever smaller batches if memory runs out; failing that, on the CPU."""

    def attempt(placement: Placement) -> Result:
        result = work(placement)
        note_device(name_of(placement.device))
        return result

    device = choose_device(setting)
    for split in _SPLITS if device != CPU else ():
        try:
            return attempt(place_on(device, split))
        except RuntimeError as error:
            if not isinstance(error, torch.OutOfMemoryError) and "out of memory" not in str(error):
                # If the fault is not the device's, the CPU will raise it again.
                _give_up(device, error)
                break
            structlog.get_logger().warning("the device ran out of memory", device=device.type, batch_pieces=split)
        getattr(torch, device.type).empty_cache()
    return attempt(Placement(CPU))
