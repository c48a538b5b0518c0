"""What one weather model had said by each issue time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import Runs
from forecaster.core.step import DAYLIGHT
from forecaster.features import nanops
from forecaster.features.past import USUAL_DAYS, Past
from forecaster.features.timeline import HIGHEST_INDEX

BEHIND = USUAL_DAYS * 24
AHEAD = 9 * 24
_WEATHER_BEHIND = 48
_LONGEST_RUN = 50 * DAY
_OVERDUE = 2 * DAY
"""When no run has come for so long, the last one is no longer trusted: members have seldom seen one so old."""


class NwpView:
    """Each hour around each issue time, from the newest usable run that has it."""

    def __init__(self, past: Past, models: Sequence[Runs], variables: list[str], seen_until: Times) -> None:
        """Each of the `models` fills what those before it lack, so that a new provider serves from its first run."""
        self.past = past
        values, self.age = self._said(models[0] if models else None, variables, seen_until)
        """`age` is the hours from the newest usable run to the issue time."""
        for runs in models[1:]:
            said, age = self._said(runs, variables, seen_until)
            values = {name: np.where(np.isnan(values[name]), said[name], values[name]) for name in said}
            self.age = np.fmin(self.age, age)
        timeline, hours = past.timeline, past.hour[:, None] + np.arange(-BEHIND, AHEAD)
        target, site, starts = timeline.target, timeline.history.site, timeline.hour_edges[hours]
        self.ghi = values.pop("ghi").clip(0)
        """(issue, hour) from `BEHIND` hours before the issue time."""
        weather = {name: values[name] for name in target.weather if name in values}
        self.watts = target.in_weather(starts, target.from_ghi(site, starts, self.ghi), weather).astype(np.float32)
        """The same for the target."""
        self.weather = {name: values[name][:, -_WEATHER_BEHIND - AHEAD :] for name in variables}
        self.clear = timeline.clear_sky.astype(np.float32)[hours]
        self.index = (self.watts / np.maximum(self.clear, DAYLIGHT)).clip(0, HIGHEST_INDEX)

    def _said(self, runs: Runs | None, variables: list[str], seen_until: Times) -> tuple[dict[str, Floats], Floats]:
        reach = dict.fromkeys(variables, _WEATHER_BEHIND) | dict.fromkeys(
            ("ghi", *self.past.timeline.target.weather), BEHIND
        )
        values = {name: np.full((len(seen_until), back + AHEAD), np.nan, np.float32) for name, back in reach.items()}
        if runs is None:
            return values, np.full(len(seen_until), np.nan)
        timeline, hours = self.past.timeline, len(self.past.timeline.sun.ghi_clear)
        oldest = self.past.issued.min() - BEHIND * DAY // 24 - _LONGEST_RUN
        first, last = np.searchsorted(runs.run_time, [oldest, seen_until.max() - runs.delay], "right")
        run_times, begins = np.unique(runs.run_time[first:last], return_index=True)
        hour = timeline.hour_at(runs.start[first:last])
        usable = np.searchsorted(run_times + runs.delay, seen_until, "right")
        ends = np.append(begins, len(hour))
        age = self.past.issued - np.append(np.nan, run_times)[usable]
        abandoned = age > runs.delay + _OVERDUE
        for name in values.keys() & runs.values.keys():
            given = runs.values[name][first:last]
            good = np.flatnonzero(~np.isnan(given) & (hour >= 0) & (hour < hours))
            newest, done = np.full(hours, -1), 0
            padded = np.append(given, np.nan)
            around = np.arange(AHEAD - values[name].shape[1], AHEAD)
            for count in np.unique(usable):
                arrived = np.searchsorted(good, ends[count])
                np.maximum.at(newest, hour[good[done:arrived]], good[done:arrived])
                done, issues = arrived, usable == count
                values[name][issues] = padded[newest[self.past.hour[issues, None] + around]]
            values[name][abandoned, -AHEAD:] = np.nan
        return values, np.where(abandoned, np.nan, age / HOUR)

    def weather_at(self, name: str, issue: Ints, ahead: Ints) -> Floats:
        return self.weather[name][issue, (ahead + _WEATHER_BEHIND).clip(0, _WEATHER_BEHIND + AHEAD - 1)]

    def radiation_index_at(self, issue: Ints, ahead: Ints) -> Floats:
        """Return the index of the model's own radiation, whatever the target."""
        ahead = ahead.clip(-BEHIND, AHEAD - 1)
        clear = self.past.timeline.sun.ghi_clear[self.past.hour[issue] + ahead]
        return (self.ghi[issue, ahead + BEHIND] / np.maximum(clear, DAYLIGHT)).clip(0, HIGHEST_INDEX)

    def index_at(self, issue: Ints, ahead: Ints) -> Floats:
        return np.where(ahead < AHEAD, self.index[issue, (ahead + BEHIND).clip(0, BEHIND + AHEAD - 1)], np.nan)

    def index_over(self, issue: Ints, first: Ints, last: Ints, needed: float = 0.0) -> Floats:
        """Return the index from `first` to `last` hours ahead, where the model has the `needed` share of the light."""
        low, high = ((ahead + _WEATHER_BEHIND).clip(0, _WEATHER_BEHIND + AHEAD) for ahead in (first, last))
        modelled, covered, clear = (sums[issue, high] - sums[issue, low] for sums in self._running_sums)
        index = modelled / np.maximum(covered, DAYLIGHT)
        enough = (covered > 0) & (covered >= needed * clear) & (last <= AHEAD)
        return np.where(enough, index.clip(0, HIGHEST_INDEX), np.nan)

    @cached_property
    def _running_sums(self) -> list[Floats]:
        """Of the model's radiation, of the clear sky where it has any, and of the clear sky."""
        ghi, clear = self.watts[:, BEHIND - _WEATHER_BEHIND :], self.clear[:, BEHIND - _WEATHER_BEHIND :]
        series = (np.nan_to_num(ghi), clear * ~np.isnan(ghi), clear)
        return [np.pad(values.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for values in series]

    @property
    def by_hour_of_day(self) -> Floats:
        """(issue, hours after the issue's hour of the day, day): the index of the past days."""
        return self.index[:, :BEHIND].reshape(-1, USUAL_DAYS, 24).transpose(0, 2, 1)

    def clear_index(self) -> Floats:
        """Return (issue, hours after the issue's hour of the day): the index of the model's own clear hours."""
        return nanops.quantiles(self.by_hour_of_day, 0.9)[0]
