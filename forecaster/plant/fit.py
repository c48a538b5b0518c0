"""Find the plant that would give what a meter has read."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from forecaster.config.plant import ArraySettings, PlantSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.site import Site
from forecaster.plant.chain import ac_power

_SCALES = np.exp(np.linspace(-0.7, 0.7, 71))
_POLEWARD = 1.6
"""How much better such a plane must fit. A judgement."""
_ROOM = 1.6
"""Inverters of this many times the modules' rating never clip, and are still near their best efficiency."""


@dataclass(frozen=True)
class Fit:
    arrays: tuple[ArraySettings, ...]
    scale: float
    """Of the modules' rated power."""
    misfit: float
    """The mean absolute error, as a share of the mean reading."""


class Fitter:
    """Holds the chain against hours of metered `kw` under known `ghi`, at whatever size fits best."""

    def __init__(self, site: Site, plant: PlantSettings, start: Times, ghi: Floats, kw: Floats, clip_kw: float) -> None:
        self._site, self._kw, self._clip_kw = site, kw, clip_kw
        self._plant = plant.model_copy(update={"ac_kw": _ROOM * plant.dc_kw, "export_kw": None})
        self._times = np.concatenate([start + HOUR // 4, start + 3 * HOUR // 4])
        clear = sun.over(site, self._times, self._times).ghi_clear.reshape(2, -1)
        self._ghi = (ghi * clear / clear.mean(axis=0)).ravel()

    def fit(self, *arrays: ArraySettings) -> Fit:
        plant = self._plant.model_copy(update={"arrays": arrays})
        free = ac_power(self._site, plant, self._times, self._ghi).reshape(2, -1)
        scales = _SCALES * self._kw.mean() / free.mean()
        errors = np.abs(np.minimum(scales[:, None, None] * free, self._clip_kw).mean(axis=1) - self._kw).mean(axis=1)
        return Fit(arrays, float(scales[errors.argmin()]), float(errors.min() / self._kw.mean()))

    def best(self) -> Fit:
        """Try trackers and a coarse grid of fixed planes, and then the planes around the best of those."""

        def mounted(**mount: object) -> Fit:
            return self.fit(ArraySettings.model_validate({"dc_kw": self._plant.dc_kw, **mount}))

        def best_plane(tilts: range, azimuths: range) -> Fit:
            planes = {(tilt, azimuth % 360 if tilt else 0) for tilt, azimuth in product(tilts, azimuths) if tilt >= 0}
            fits = (mounted(tilt=tilt, azimuth=azimuth) for tilt, azimuth in sorted(planes))
            return min(fits, key=self._cost)

        compass = range(0, 360, 30)
        (rough,) = best_plane(range(0, 61, 15), compass).arrays
        tilt, azimuth = int(rough.tilt or 0), int(rough.azimuth or 0)
        fixed = best_plane(range(tilt - 10, tilt + 11, 5), range(azimuth - 20, azimuth + 21, 5) if tilt else compass)
        trackers = [mounted(mount="single_axis", backtrack=back) for back in (True, False)]
        return min([fixed, *trackers], key=self._cost)

    def _cost(self, fit: Fit) -> float:
        """Winter haze and shade make any plant seem to lean toward the pole, as few do."""
        (array,), latitude = fit.arrays, self._site.latitude
        northward = np.cos(np.radians(array.azimuth or 0)) if array.tilt else 0
        return fit.misfit * (_POLEWARD if abs(latitude) > 15 and northward * np.sign(latitude) > 0.3 else 1)


def plateau(start: Times, kw: Floats) -> float | None:
    """Return the level at which hours of output are clipped: far more of them lie at the top than just below it."""
    top = float(np.quantile(kw, 0.99))
    at_top, below = np.abs(kw / top - 1) <= 0.01, (kw > 0.9 * top) & (kw < 0.98 * top)
    crowded = at_top.sum() >= max(12, 1.5 * below.sum()) and len(np.unique(start[at_top] // DAY)) >= 4
    return float(np.median(kw[at_top])) if crowded else None
