"""What a plant's meter or tilted sensor reads under each sky, tabled from the physical chain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pvlib

from forecaster.config.plant import PlantSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.site import Site
from forecaster.plant import chain

_SKIES = np.arange(13) / 8
"""The clear-sky indices of radiation that are tabled."""
_CLEAR = 8
"""The place of a clear sky among them."""
_SAMPLE = HOUR // sun.SAMPLES_PER_HOUR
_BLOCK = 32 * DAY
_READS: dict[str, Callable[[Site, PlantSettings, Times, Floats], Floats]] = {
    "ac_power": chain.ac_power,
    "poa_global": chain.poa_global,
}
_WIND_AT_THE_MODULES = 0.6
"""Of the wind at 10 m: a logarithmic profile over grass, at 1 m."""
_OUTPUT_PER_SUN = 0.8
"""About the share of its rated power that a warm plant delivers in 1000 W/m²."""


@lru_cache(maxsize=256)
def _block(site: Site, plant: PlantSettings, variable: str, number: int) -> Floats:
    """Return (sample, sky) at the middle of each quarter hour of one fixed stretch of time."""
    start = number * _BLOCK
    clear = sun.hourly(site, start, _BLOCK // HOUR, sun.SAMPLES_PER_HOUR).ghi_clear
    table, lit = np.zeros((len(clear), len(_SKIES)), np.float32), np.flatnonzero(clear > 0)
    if len(lit):
        table[lit] = _READS[variable](site, plant, start + _SAMPLE * lit + _SAMPLE // 2, _SKIES[:, None] * clear[lit]).T
    return np.nan_to_num(table).clip(0)


@dataclass(frozen=True)
class Response:
    site: Site
    plant: PlantSettings
    variable: str
    per_watt: float

    def _samples(self, since: int, until: int) -> Floats:
        numbers = range(since // _BLOCK, (until - 1) // _BLOCK + 1)
        table = np.concatenate([_block(self.site, self.plant, self.variable, number) for number in numbers])
        first = since % _BLOCK // _SAMPLE
        return table[first : first + (until - since) // _SAMPLE].astype(float) / self.per_watt

    def brightest(self, edges: Times) -> Floats:
        """Return the most mean watts under any sky up to a clear one, between evenly spaced `edges`.

        With the sun behind the modules that is a bright overcast.
        """
        samples = self._samples(int(edges[0]), int(edges[-1]))[:, : _CLEAR + 1].max(axis=1)
        return samples.reshape(len(edges) - 1, -1).mean(axis=1)

    def _curves(self, hours: Times) -> tuple[Floats, Floats, Times]:
        """Return the (hour, sky) watts and the clear sky's W/m² over a stretch, and each hour's place in it."""
        first, count = int(hours.min()), int(np.ptp(hours)) // HOUR + 1
        curves = self._samples(first, first + count * HOUR).reshape(count, -1, len(_SKIES)).mean(axis=1)
        return curves, sun.hourly(self.site, first, count).ghi_clear, (hours - first) // HOUR

    def forward(self, hours: Times, ghi: Floats) -> Floats:
        if not hours.size:
            return ghi
        curves, clear, place = self._curves(hours)
        sky = (ghi / clear.clip(1e-3)[place] / _SKIES[1]).clip(0, len(_SKIES) - 1)
        below = np.nan_to_num(sky).astype(int).clip(max=len(_SKIES) - 2)
        low = curves[place, below]
        return low + (sky - below) * (curves[place, below + 1] - low)

    def inverse(self, hours: Times, watts: Floats) -> Floats:
        """For (hour,) alone. What the inverters clip is taken to come from a clear sky."""
        if not hours.size:
            return watts
        curves, clear, place = self._curves(hours)
        curves, rows = np.maximum.accumulate(curves, axis=1)[place], np.arange(len(place))
        below = ((curves < watts[:, None]).sum(axis=1) - 1).clip(0, len(_SKIES) - 2)
        low, high = curves[rows, below], curves[rows, below + 1]
        sky = (below + ((watts - low) / np.maximum(high - low, 1e-9)).clip(0, 1)) * _SKIES[1]
        flat = curves[:, -1] < 1.02 * curves[:, _CLEAR]
        sky = np.where(flat & (watts > 0.98 * curves[:, _CLEAR]), 1, sky)
        return np.where(curves[:, _CLEAR] > 0, sky * clear[place], np.nan)


def heat_factor(
    plant: PlantSettings,
    hours: Times,
    kw: Floats,
    temp_air: Floats | float = np.nan,
    wind_speed: Floats | float = np.nan,
) -> Floats:
    """Return the output in the given weather, as a share of that in the plant's usual weather."""
    usual = np.resize(plant.temp_air, 12)[hours.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12]
    light = 1000 * kw / (_OUTPUT_PER_SUN * plant.dc_kw)
    wind = np.where(np.isnan(wind_speed), chain.WIND_SPEED, _WIND_AT_THE_MODULES * wind_speed)
    cells = pvlib.temperature.faiman(light, np.where(np.isnan(temp_air), usual, temp_air), wind)
    warmer = cells - pvlib.temperature.faiman(light, usual, chain.WIND_SPEED)
    clipped = kw >= 0.99 * plant.most_kw
    return np.where(clipped, 1, 1 + plant.temperature_coefficient * warmer)
