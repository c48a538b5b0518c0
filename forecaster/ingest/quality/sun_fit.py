"""How well measured radiation fits the clear sky, moved in time or seen from a tilted plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from pvlib.solarposition import declination_spencer71

from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.site import Site

_FACINGS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_BRIGHT = 0.9
"""The quantile of a time of day's samples that stands for a clear sky: the very brightest may be cloud enhancement. A
judgement, not tuned."""
_DAWN = 0.03
"""A plane may face east or west, so it is timed only by passing this share of its peak, which the sky's light gives it
whichever way it faces."""
_DIMMER_DAWNS = (1, 2, 4)
"""With the sun behind it, a plane's day is shorter at both ends, which must not be taken for a shift."""
_DIFFUSE_SHARE = 0.15
"""Of a clear sky's GHI. A round figure, not tuned."""


@dataclass(frozen=True)
class Samples:
    """Sorted by end."""

    start: Times
    end: Times
    value: Floats
    step: int = 0
    """The seconds of a row as it was read, of which a sample may hold several; 0 for instants."""
    variable: str = "ghi"

    def __getitem__(self, rows: Bools) -> "Samples":
        return replace(self, start=self.start[rows], end=self.end[rows], value=self.value[rows])

    @property
    def noun(self) -> str:
        return "radiation" if self.variable == "ghi" else self.variable

    @property
    def days(self) -> float:
        """How long the samples last, leaving out gaps that are longer than a night."""
        longest = max(20 * HOUR, int((self.end - self.start).max()))
        return float(np.diff(self.end, prepend=self.start[0]).clip(0, longest).sum()) / DAY

    @property
    def spacing(self) -> int:
        return int(np.median(np.diff(np.unique(self.end), append=self.end[-1] + self.step).astype(float)))

    def moved(self, lag: int) -> tuple[Times, Times]:
        return self.start - lag, self.end - lag

    def peak_clear(self, site: Site) -> float:
        """Return the brightest clear sky of the samples' days, whatever the time of day that they claim."""
        return max(float(sun.over(site, *self.moved(lag)).ghi_clear.max()) for lag in range(0, DAY, 3 * HOUR))


def lag(samples: Samples, site: Site) -> int:
    """Return the seconds by which the stamps are later than the sun, to five minutes.

    A root stresses dawn and dusk, which a habit of cloudy mornings or afternoons hardly moves.
    """
    most = 1.0 if samples.variable == "ghi" else _DAWN
    peak = samples.value.max() if samples.variable == "ghi" else np.quantile(samples.value, 0.99)
    measured = ((samples.value / max(peak, 1e-9)).clip(0, most) + 0.003) ** 0.25

    def best(lags: Times) -> int:
        start, end = (np.subtract.outer(times, lags).ravel() for times in (samples.start, samples.end))
        sky = sun.over(site, start, end).extraterrestrial.clip(0).reshape(-1, len(lags))
        shares, fits = (sky / max(sky.max(), 1)) ** 1.2, []
        for dimmer in (1,) if samples.variable == "ghi" else _DIMMER_DAWNS:
            expected = ((shares / dimmer).clip(max=most) + 0.003) ** 0.25
            fits.append(measured @ expected / np.linalg.norm(expected, axis=0))
        return int(lags[np.argmax(np.max(fits, axis=0))])

    rough = best(np.arange(-11, 13) * HOUR)
    return best(rough + np.arange(-9, 10) * 5 * MINUTE)


def brightest(samples: Samples) -> Samples:
    """Keep, for each time of day in each fortnight, one sample that is all but the brightest: the clear sky as seen."""
    time_bin = samples.end // (15 * DAY) * DAY + samples.end % DAY // (10 * MINUTE)
    order = np.lexsort((samples.value, time_bin))
    _, first, counts = np.unique(time_bin[order], return_index=True, return_counts=True)
    kept = np.zeros(len(time_bin), bool)
    kept[order[(first + (_BRIGHT * counts).astype(int))[counts >= 8]]] = True
    return samples[kept]


def misfit(samples: Samples, clear: Floats) -> float:
    """Return the mean error in W/m² of a clear sky, allowing for haze and calibration."""
    return min(float(np.abs(samples.value - gain * clear).mean()) for gain in np.arange(0.85, 1.25, 0.025))


def planes(samples: Samples, site: Site) -> Iterator[tuple[int, str, Floats]]:
    """Yield the tilt, the facing and a rough clear-sky irradiance of some tilted planes."""
    sky = sun.over(site, samples.start, samples.end)
    declination = declination_spencer71(to_datetimes(samples.start).day_of_year.to_numpy())
    latitude = np.radians(np.clip(site.latitude, -89, 89))
    north = (np.sin(declination) - np.sin(latitude) * sky.cos_zenith) / np.cos(latitude)
    # No panel faces the pole, and such a plane would fit a clear sky that is merely brighter than the model at dawn.
    poleward = "north" if site.latitude > 15 else "south" if site.latitude < -15 else "neither"
    facings = [(eighth, facing) for eighth, facing in enumerate(_FACINGS) if poleward not in facing]
    for tilt in (15, 25, 35, 50):
        for eighth, facing in facings:
            azimuth, slope = eighth * np.pi / 4, np.radians(tilt)
            incidence = np.cos(slope) * sky.cos_zenith + np.sin(slope) * (
                np.sin(azimuth) * sky.east + np.cos(azimuth) * north
            )
            beam = incidence.clip(0) / np.maximum(sky.cos_zenith, 0.1)
            yield tilt, facing, sky.ghi_clear * (_DIFFUSE_SHARE + (1 - _DIFFUSE_SHARE) * beam)
