"""A farm's sensor is seldom as well placed as a weather service's, and a meter even less like one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from forecaster.core.arrays import Floats
from forecaster.core.sun import Sun


@dataclass(frozen=True)
class Siting:
    gain: float
    eastward: float
    upward: float
    """How much more of the sun's beam it catches from the east, and from high up."""
    horizons: tuple[float, float]
    """The sine of the elevation below which the sun is hidden, in the east and in the west."""
    softness: float
    diffuse: float
    """What is left in the shade, as a share of the clear sky."""

    @classmethod
    def drawn(cls, random: Generator) -> Self:
        """The ranges are judgements. Each fault is there half the time."""
        gain, leaning, east, west = random.random(4) < 0.5
        return cls(
            random.uniform(0.7, 1.15) if gain else 1.0,
            random.normal(0, 0.12) * leaning,
            random.normal(0, 0.25) * leaning,
            (random.uniform(0.05, 0.6) if east else -1.0, random.uniform(0.05, 0.6) if west else -1.0),
            random.uniform(0.02, 0.08),
            random.uniform(0.15, 0.55),
        )

    def reading(self, ghi: Floats, sky: Sun) -> Floats:
        beam = (ghi - self.diffuse * sky.ghi_clear).clip(0)
        unshaded = expit((sky.cos_zenith - np.where(sky.east > 0, *self.horizons)) / self.softness)
        caught = (1 + self.eastward * sky.east / (sky.cos_zenith + 0.3) + self.upward * (sky.cos_zenith - 0.6)).clip(0)
        return self.gain * (ghi + beam * (unshaded * caught - 1))
