"""Inputs from the stations around the site. Each is a role, such as "the index upwind", that any network can fill."""

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import HOUR
from forecaster.features import motion, nanops
from forecaster.features.stations import Stations
from forecaster.features.table import NEIGHBOURS, Columns

REACH = 9
"""The hours ahead that they describe. By then the weather comes from beyond any network's edge."""
_NEAR_KM, _AROUND_KM, _SLOPE_KM = 30.0, 120.0, 200.0
"""The distances over which a station's weight falls by e: judgements."""
_INDEX_EVIDENCE, _HUMIDITY_EVIDENCE = 0.3, 0.05
"""How much a station's pattern counts toward the motion, against an independent one's; chosen at De Bilt on 2023."""


class Neighbourhood:
    def __init__(self, stations: Stations) -> None:
        self.stations = stations
        others = np.arange(len(stations.distance)) > 0
        self._near, self._around = (np.exp(-stations.distance / km) * others for km in (_NEAR_KM, _AROUND_KM))

    def newest(self) -> tuple[Floats, Times]:
        """Return the nearer neighbours' newest index at each issue time, and when its hour ended."""
        near = nanops.mean(self.stations.index, self._near)
        past = self.stations.past
        return nanops.latest(near), past.timeline.hour_edges[past.hour] - HOUR * (
            near.shape[1] - 1 - nanops.last_present(near)
        )

    def at_hours(self, issue: Ints, ahead: Ints) -> Columns:
        """Describe hours that begin `ahead` hours after that of their issue time."""
        of_issue, of_hour = self._describe()
        close = ahead < REACH
        rows, hours = issue[close], ahead[close]
        columns = {}
        for name, values in (of_issue | of_hour).items():
            columns[NEIGHBOURS + name] = column = np.full(len(issue), np.nan, np.float32)
            column[close] = values[rows, hours] if name in of_hour else values[rows]
        return columns

    def _describe(self) -> tuple[Columns, Columns]:
        """Return inputs by (issue,), and by (issue, hour ahead)."""
        stations, index = self.stations, self.stations.index
        humidity, warmth, pressure = (stations.anomaly(name) for name in ("relative_humidity", "temp_air", "pressure"))
        east, north = (
            nanops.mean(nanops.mean(part, np.maximum(self._around, 1e-3))[:, -2:]) for part in stations.wind()
        )
        chances = motion.probabilities(
            motion.from_wind(east, north, stations.places[0].site.latitude)
            + _INDEX_EVIDENCE * motion.from_pattern(index, stations.position)
            + _HUMIDITY_EVIDENCE * motion.from_pattern(np.diff(humidity, axis=1), stations.position)
        )
        # A station that is an hour late still counts.
        now = np.where(np.isnan(index[:, -1]), index[:, -2], index[:, -1])
        of_issue = {
            "present": np.isfinite(now) @ self._around,
            "index_near": nanops.mean(now, self._near),
            "index_spread": nanops.std(now),
            "variability": np.sqrt(nanops.mean(np.abs(index[:, -1] - index[:, -2]), self._around)),
            **dict(zip(("motion_east", "motion_north"), (chances @ motion.VELOCITIES).T, strict=True)),
        }
        for hours in (1, 3):
            record = stations.foresight(hours).clip(0) * np.isfinite(now)
            of_issue[f"index_by_record_{hours}h"] = nanops.mean(now, record**3)
            of_issue[f"best_record_{hours}h"] = record.max(axis=1)
        for name, window in (("index", index), ("humidity", humidity), ("warmth", warmth), ("pressure", pressure)):
            of_issue |= {f"{name}_{what}": values for what, values in self._field(window).items()}

        upwind = motion.Upwind(stations.position, chances, REACH + 1)
        coming, spread = upwind.of(index)
        of_hour = {
            "index_upwind": coming,
            "index_upwind_spread": spread,
            "index_upwind_support": upwind.support(index),
            "index_upwind_before": np.column_stack([index[:, -1, 0], coming]),
            "index_upwind_after": coming[:, 1:],
            "index_upwind_change": upwind.of(np.diff(index, axis=1))[0],
            "humidity_upwind": upwind.of(humidity)[0] - of_issue["humidity_around"][:, None],
            "humidity_upwind_change": upwind.of(humidity[:, 2:] - humidity[:, :-2])[0],
            "warmth_upwind_change": upwind.of(warmth[:, 2:] - warmth[:, :-2])[0],
        }
        return of_issue, of_hour

    def _field(self, window: Floats) -> Columns:
        """Describe a variable over the region: its mean, how that is changing, and its slope for each 100 km."""
        mean, newest = nanops.mean(window, self._around), window[:, -1]
        design = np.column_stack([np.ones(newest.shape[1]), self.stations.position / 100])
        weights = np.isfinite(newest) * np.exp(-self.stations.distance / _SLOPE_KM)
        # The ridge leaves the slope at 0 in a direction that the stations do not span.
        normal = np.einsum("is,sa,sb->iab", weights, design, design) + np.diag([1e-6, 0.1, 0.1])
        plane = np.linalg.solve(normal, (np.nan_to_num(newest) * weights @ design)[..., None])[..., 0]
        return {
            "around": nanops.latest(mean[:, -2:]),
            "change_1h": mean[:, -1] - mean[:, -2],
            "change_3h": mean[:, -1] - mean[:, -4],
            "slope_east": plane[:, 1],
            "slope_north": plane[:, 2],
        }
