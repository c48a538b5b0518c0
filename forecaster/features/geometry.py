"""Inputs from the sun's place in the sky."""

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.features.table import Columns

_LOW_SUNS = ((0.0, 0.03), (0.06, 0.06), (0.18, 0.1), (0.35, 0.15))
"""The middle and the width of each stretch of the sun's height in which a site's horizon may show."""


def at_hours(cos_zenith: Floats, east: Floats, time_of_day: Floats, season: Floats) -> Columns:
    """Spell the geometry out: a network that is held back from learning the weather by heart would blur it too."""
    columns = {"sun_height": cos_zenith, "sun_lowness": np.exp(-cos_zenith / 0.15), "sun_east": east}
    for place, (middle, width) in enumerate(_LOW_SUNS):
        near = np.exp(-(((cos_zenith - middle) / width) ** 2).clip(max=50))
        columns |= {f"sun_rising_{place}": near * (east > 0), f"sun_setting_{place}": near * (east <= 0)}
    for name, wave in (("sin", np.sin), ("cos", np.cos)):
        columns[f"half_day_{name}"] = wave(4 * np.pi * time_of_day)
        columns[f"season_{name}_by_sun_east"] = wave(2 * np.pi * season) * east
    return columns
