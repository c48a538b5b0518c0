"""Features as tensors, held whole on the training device."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class Tensors:
    local: Tensor
    context: Tensor
    issue: Tensor
    modes: Tensor
    window: Tensor
    distance: Tensor
    """How far ahead each row is: 0 for the first period and 1 for the last."""

    def batch(self, rows: Tensor) -> "Batch":
        return Batch(self, rows)


@dataclass(frozen=True)
class Batch:
    """The inputs of (copy, row), standardised and never NaN. Each is gathered only if the network asks for it."""

    data: Tensors
    rows: Tensor
    in_order: bool = False
    """The rows follow each other, so most share their window with others."""

    @property
    def local(self) -> Tensor:
        return _gather(self.data.local, self.rows)

    @property
    def context(self) -> Tensor:
        return _gather(self.data.context, self.data.issue[self.rows])

    @property
    def distance(self) -> Tensor:
        return _gather(self.data.distance, self.rows)

    def modes(self, newest: int) -> Tensor:
        """Return (copy, row, sample, mode, channel) for the `newest` samples of each row's window."""
        return _gather(self.data.modes[:, -newest:], self.data.window[self.rows])

    def encode(self, encoder: Callable[[Tensor], Tensor], newest: int) -> Tensor:
        """Return (copy, row, ...) from an encoder of (window, sample, mode, channel)."""
        if not self.in_order:
            return encoder(self.modes(newest).flatten(0, 1)).unflatten(0, self.rows.shape)
        windows, which = self.data.window[self.rows].unique(return_inverse=True)
        return _gather(encoder(self.data.modes[windows, -newest:]), which)


def _gather(values: Tensor, rows: Tensor) -> Tensor:
    return values.index_select(0, rows.flatten()).unflatten(0, rows.shape)
