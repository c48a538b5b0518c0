"""Where the clouds are going, and what they bring.

Each of a fixed set of velocities is given a probability: by how near it is to the wind, and by how well it carries
each hour's pattern over the stations into the next hour's. The numbers were chosen at De Bilt, on 2023.
"""

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.features import nanops

VELOCITIES = np.array(
    [(0.0, 0.0)]
    + [
        (speed * np.sin(turn), speed * np.cos(turn))
        for speed, count in ((15, 8), (30, 12), (48, 16), (70, 16))
        for turn in 2 * np.pi * np.arange(count) / count
    ]
)
"""(velocity, 2): km/h toward the east and the north."""
_ALOFT, _VEER, _WIND_ERROR = 2.6, np.radians(30), 25.0
"""Clouds move so many times as fast as the surface wind, turned by so much, give or take so many km/h."""
_PATTERN_KM = 25.0
_FADING = 0.8
"""The weight of each hour's evidence against that of the hour after it."""
_NOW_KM, _KM_AN_HOUR = 12.0, 8.0
"""How far from a cloud's path a station still tells of it: at once, and more for each hour on the way."""
_HOUR_BEFORE = 0.15
"""The weight of the hour before the newest, which is all that a late station has."""


def _kernel(offsets: Floats, width: Floats | float) -> Floats:
    """Weigh (..., 2) offsets in km. The tails are long, so that a sparse network still answers."""
    return ((1 + (offsets**2).sum(axis=-1) / width**2) ** -2).astype(np.float32)


def from_wind(east: Floats, north: Floats, latitude: float) -> Floats:
    """Return (issue, velocity) log probabilities from each issue's surface wind in m/s. No wind counts as a calm."""
    aloft = 3.6 * _ALOFT * np.nan_to_num(east + 1j * north) * np.exp(-1j * _VEER * np.sign(latitude))
    return -(np.abs(VELOCITIES @ np.array([1, 1j]) - aloft[:, None]) ** 2) / (2 * _WIND_ERROR**2)


def from_pattern(window: Floats, position: Floats) -> Floats:
    """Return (issue, velocity) log likelihoods from (issue, hour, station), as if the stations were independent."""
    count = len(position)
    pattern = window - nanops.mean(window)[..., None]
    pairs = np.concatenate([pattern[:, :-1], pattern[:, 1:]], axis=2).reshape(-1, 2 * count)
    # Successive issues share all but one of their pairs of hours.
    distinct, which = np.unique(np.ascontiguousarray(pairs).view(f"V{pairs[0].nbytes}"), return_inverse=True)
    before, after = np.split(distinct.view(pairs.dtype).reshape(-1, 2 * count), 2, axis=1)
    offsets = position[:, None, None] + VELOCITIES[:, None] - position
    weights = _kernel(offsets, _PATTERN_KM).reshape(count, -1)
    carried = np.nan_to_num(before) @ weights / (np.isfinite(before).astype(np.float32) @ weights + 0.05)
    misses = (carried.reshape(-1, len(VELOCITIES), count) - np.nan_to_num(after)[:, None]) ** 2
    errors = (misses @ np.isfinite(after).astype(np.float32)[..., None])[..., 0]
    which, fading = which.reshape(len(window), -1), _FADING ** np.arange(window.shape[1] - 1)[::-1]
    stations = np.isfinite(after).sum(axis=1)[which] @ fading
    return -stations[:, None] * np.log(fading @ errors[which] + 1e-3)


def probabilities(logarithms: Floats) -> Floats:
    odds = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
    return (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)


class Upwind:
    """Averages what lies upwind of the site, for each of the coming `hours`."""

    def __init__(self, position: Floats, chances: Floats, hours: int) -> None:
        self._chances, self._hours = chances[:, :, None], hours
        travel = (np.arange(1, hours + 1) + np.array([[1], [0]]))[:, None, :, None]
        weights = _kernel(position[:, None, None] + travel[..., None] * VELOCITIES, _NOW_KM + _KM_AN_HOUR * travel)
        weights[0] *= _HOUR_BEFORE
        self._weights = weights.reshape(2 * len(position), -1)

    def of(self, window: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the deviation over velocities, each (issue, hour ahead), of (issue, hour, station)."""
        newest = window[:, -2:].reshape(len(window), -1)
        by_velocity = nanops.ratio(
            np.nan_to_num(newest) @ self._weights, np.isfinite(newest).astype("f4") @ self._weights
        )
        by_velocity = by_velocity.reshape(len(window), self._hours, -1)
        mean = by_velocity @ self._chances
        return mean[..., 0], np.sqrt((by_velocity - mean) ** 2 @ self._chances)[..., 0]

    def support(self, window: Floats) -> Floats:
        """Return (issue, hour ahead): how near to the clouds' path there are stations that have reported."""
        weight = np.isfinite(window[:, -2:]).reshape(len(window), -1).astype("f4") @ self._weights
        return np.sqrt(weight.reshape(len(window), self._hours, -1) @ self._chances)[..., 0]
