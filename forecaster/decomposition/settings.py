import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from forecaster.core.errors import InputError

Envelope = Literal["spline", "pchip"]


class DecompositionError(InputError, ValueError):
    """A signal or a setting that cannot be decomposed."""


@dataclass(frozen=True)
class MemdSettings:
    """How a window is decomposed. All but `directions` are tuned by adaptive MEMD."""

    directions: int = 12
    """How many directions the channels are projected on. One channel needs only one."""
    max_imfs: int = 5
    """The number of slots for modes, not counting the residue."""
    siftings: int = 4
    """The most times that a mode is sifted."""
    tolerance: float = 0.0
    """Sifting stops early once it removes less than this share of the mode's energy; 0 never stops early."""
    envelope: Envelope = "spline"
    """The curve through the extrema: a not-a-knot cubic spline, or a shape-preserving cubic."""
    max_energy_ratio: float = 160.0
    """No more modes are taken once the residue's variance is this many decibels below the signal's."""
    max_extrema: int = 2
    """No more modes are taken once no projection of the residue has more extrema than this."""

    def __post_init__(self) -> None:
        for name, least in (("directions", 1), ("max_imfs", 1), ("siftings", 1), ("max_extrema", 2)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
                raise DecompositionError(f"{name} must be a whole number of at least {least}, not {value!r}")
            object.__setattr__(self, name, int(value))
        for name in ("tolerance", "max_energy_ratio"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise DecompositionError(f"{name} must be a finite number of at least 0, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.envelope not in get_args(Envelope):
            raise DecompositionError(f"envelope must be 'spline' or 'pchip', not {self.envelope!r}")
