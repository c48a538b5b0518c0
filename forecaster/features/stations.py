"""What the site and its neighbours had lately measured by each issue time, made comparable with each other."""

from functools import cached_property

import numpy as np

from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats, Times
from forecaster.core.clock import DAY
from forecaster.core.step import DAYLIGHT, HOURS
from forecaster.features import nanops
from forecaster.features.past import Past
from forecaster.features.timeline import NEVER, Track, on_grid

HOURS_SEEN = 8
_LOW_SUN = ((0.075, 0.15, 0.27, 0.45), (1.6, 1.25, 1.1, 1.0))
"""The cosine of the zenith, and the usual index there against a high sun's: the clear-sky model is too dark at dawn."""
# These spans are judgements. With `_LATEST` they fit in `LOOKBACK`.
_GAIN_DAYS, _CHECK_DAYS, _LEVEL_DAYS, _RECORD_DAYS = 60, 4, 30, 90
_LATEST = 7 * DAY
_GAIN_PRIOR = 2000.0
"""Wh/m², about a third of a clear day, by which a gain is drawn to 1."""
_LEAST_HOURS = 15
_MOST_CHANGE = 1.5
"""A neighbour whose gain over the last days departs by this factor from its usual one is not read meanwhile."""


class Stations:
    """Station 0 is the site. Windows are (issue, hour, station), oldest hour first, and NaN where nothing had come."""

    def __init__(self, past: Past, neighbours_until: Times) -> None:
        history = past.timeline.history
        self.past, self.places = past, (history, *history.neighbours)
        self.position = np.array([history.site.km_to(place.site) for place in self.places])
        """(station, 2): km east and north of the site."""
        self.distance = np.hypot(*self.position.T)
        heard = np.broadcast_to(neighbours_until, (len(past.issued), len(history.neighbours)))
        self.seen_until = np.column_stack([past.seen_until, heard])
        self._starts = past.timeline.hour_edges[: past.hour.max()]

    def _stack(self, tracks: list[Track]) -> Track:
        """Return (hour, station)."""
        hours = slice(len(self._starts))
        return Track(
            np.stack([track.value[hours] for track in tracks], axis=1),
            np.stack([track.available_at[hours] for track in tracks], axis=1),
        )

    def _measured(self, variable: str) -> Track:
        return self._stack([on_grid(place.at(HOURS).get(variable), self._starts) for place in self.places])

    def _window(self, track: Track) -> Floats:
        hours = self.past.hour[:, None] + np.arange(-HOURS_SEEN, 0)
        return np.where(track.available_at[hours] <= self.seen_until[:, None], track.value[hours], np.float32(np.nan))

    def _trailing(self, values: Floats, available_at: Times, days: int) -> Floats:
        """Return (issue, station) sums over what became available in the `days` whole UTC days before each issue."""
        counted = (available_at - self._starts[:, None] <= _LATEST) & ~np.isnan(values)
        first, today = self._starts[0] // DAY, self.past.issued // DAY
        width, last = len(self.places), int(today.max() - first) + 1
        day = (-(-available_at[counted] // DAY) - first).clip(max=last)
        sums = np.bincount(day * width + np.nonzero(counted)[1], values[counted], (last + 1) * width)
        running = sums.reshape(-1, width).cumsum(axis=0)
        return running[today - first] - running[today - first - days]

    @cached_property
    def indices(self) -> Track:
        """(hour, station): each one's index under its own sun. The site's is its target's."""
        timeline, tracks = self.past.timeline, []
        for place in self.places:
            if place is timeline.history:
                sky, index = timeline.sun, timeline.hourly_index
            elif (ghi := place.at(HOURS).get("ghi")) is None:
                tracks.append(on_grid(None, self._starts))
                continue
            else:
                sky = sun.hourly(place.site, int(self._starts[0]), len(self._starts))
                index = on_grid(ghi, self._starts).index(sky.ghi_clear, DAYLIGHT)
            tracks.append(Track(index.value / np.interp(sky.cos_zenith, *_LOW_SUN).astype("f4"), index.available_at))
        return self._stack(tracks)

    @cached_property
    def _paired_at(self) -> Times:
        """(hour, station): when both a station's index and the site's had come."""
        at = self.indices.available_at
        return np.where(np.isnan(self.indices.value + self.indices.value[:, :1]), NEVER, np.maximum(at, at[:, :1]))

    @cached_property
    def gain(self) -> tuple[Floats, Floats]:
        """(issue, station): the site's index over each station's, in the last weeks and in the last days."""
        energy = self.indices.value * self.past.timeline.clear_sky[: len(self._starts), None]

        def over(days: int) -> Floats:
            own = self._trailing(np.broadcast_to(energy[:, :1], energy.shape), self._paired_at, days)
            return (own + _GAIN_PRIOR) / (self._trailing(energy, self._paired_at, days) + _GAIN_PRIOR)

        return over(_GAIN_DAYS), over(_CHECK_DAYS)

    @property
    def steady(self) -> Bools:
        """(issue, station): whether its gain is as it was."""
        usual, lately = self.gain
        return np.abs(np.log(lately / usual)) < np.log(_MOST_CHANGE)

    @cached_property
    def index(self) -> Floats:
        """The window of the index, scaled so that over the last weeks each station agrees with the site."""
        known = self._trailing(0 * self.indices.value + 1, self.indices.available_at, _GAIN_DAYS) >= _LEAST_HOURS
        return self._window(self.indices) * np.where(self.steady & known, self.gain[0], np.nan).astype("f4")[:, None]

    def anomaly(self, variable: str) -> Floats:
        """Return the window less each station's mean of the last month, which takes out its height and its offset."""
        track = self._measured(variable)
        total, count = (
            self._trailing(each, track.available_at, _LEVEL_DAYS) for each in (track.value, 0 * track.value + 1)
        )
        level = nanops.ratio(total, np.where(count >= _LEVEL_DAYS * 24 * 2 / 3, count, 0))
        return (self._window(track) - level[:, None]).astype(np.float32)

    def wind(self) -> tuple[Floats, Floats]:
        """Return the windows of the wind toward the east and toward the north, in m/s."""
        speed, angle = (
            self._window(self._measured("wind_speed")),
            np.radians(self._window(self._measured("wind_direction"))),
        )
        return -speed * np.sin(angle), -speed * np.cos(angle)

    def foresight(self, hours: int) -> Floats:
        """Return (issue, station): how far the site has lately moved, within `hours`, to where each station was."""
        index = self.indices.value

        def before(values: Floats | Times, fill: float) -> np.ndarray:
            return np.vstack([np.full((hours, values.shape[1]), fill, values.dtype), values[:-hours]])

        gap, move = before(index - index[:, :1], np.nan), index[:, :1] - before(index[:, :1], np.nan)
        at = np.maximum(before(self._paired_at, NEVER), self.indices.available_at[:, :1])
        followed, apart = (self._trailing(each, at, _RECORD_DAYS) for each in (gap * move, gap * gap + 0 * move))
        return followed / (apart + 1)

    def nearest(self, count: int) -> list[Floats]:
        """Return the index, (issue, sample) over the site's daylight window, of the nearest neighbours with one."""
        if not count:
            return []
        hours, order = (
            self.past.window_hours.clip(max=len(self._starts) - 1),
            np.argsort(self.distance[1:], kind="stable") + 1,
        )
        heard = np.isfinite(self.indices.value[hours[:, -1]]) & (
            self.indices.available_at[hours[:, -1]] <= self.seen_until
        )
        rank, windows = np.where(heard[:, order], heard[:, order].cumsum(axis=1), 0), []
        for place in range(1, count + 1):
            found = (rank == place).any(axis=1) & self.past.has_hours
            station = ((rank == place) @ order)[:, None]
            usable = self.indices.available_at[hours, station] <= np.take_along_axis(self.seen_until, station, 1)
            windows.append(np.where(usable & found[:, None], self.indices.value[hours, station], np.float32(np.nan)))
        return windows
