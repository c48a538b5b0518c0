"""The measurements that each issue time could see."""

from functools import cached_property

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.step import DAYLIGHT, HOURS
from forecaster.features import nanops
from forecaster.features.timeline import Timeline, Track

LOOKBACK = 100 * DAY
"""No feature reads anything older."""
USUAL_DAYS = 30
"""The days over which the site's usual and clear sky are taken."""
WINDOW_HOURS, WINDOW_DAYS = 128, 64
"""The daylight hours, or the days, that are decomposed. Stored networks depend on them."""
# How far back a silent sensor is looked for, and how long it may be silent and still count; judgements.
_HOURS_REMEMBERED = 10 * 24
_DAYS_REMEMBERED = 30
_WINDOW_REACH = 60 * 24
_FRESH_DAYLIGHT_HOURS = 6
_FRESH_DAYS = 3


class Past:
    """Windows that end at the newest measurement, so that a silent sensor leaves old values rather than none."""

    def __init__(self, timeline: Timeline, issued: Times, seen_until: Times) -> None:
        self.timeline, self.issued, self.seen_until = timeline, issued, seen_until
        self.hour, self.day = timeline.hour_at(issued), timeline.day_at(issued)

        self.index = self.hours(timeline.hourly_index, USUAL_DAYS * 24)
        """(issue, hour): the clear-sky index up to the issue time."""
        recent = self.index[:, -_HOURS_REMEMBERED:]
        self.has_hours = ~np.isnan(nanops.latest(recent))
        self.last_hour = self.hour - _HOURS_REMEMBERED + nanops.last_present(recent)

        lit = timeline.clear_sky >= DAYLIGHT
        lit_so_far = np.cumsum(lit)
        self.hours_missed = lit_so_far[self.hour - 1] - lit_so_far[self.last_hour]
        self._dark = lit_so_far[self.hour - 1] == lit_so_far[self.hour - _HOURS_REMEMBERED]
        # Places before the first daylight hour point at hour 0, which is out of reach.
        daylight = np.concatenate([np.zeros(WINDOW_HOURS, int), np.flatnonzero(lit)])
        self.window_hours = daylight[lit_so_far[self.last_hour, None] + np.arange(WINDOW_HOURS)]
        """(issue, sample): the daylight hours up to the newest measured one."""

        days = timeline.daily_index.as_of(self.day[:, None] + np.arange(-_DAYS_REMEMBERED, 0), seen_until)
        self.has_days = ~np.isnan(nanops.latest(days))
        self.last_day = self.day - _DAYS_REMEMBERED + nanops.last_present(days)
        self.window_days = self.last_day[:, None] + np.arange(1 - WINDOW_DAYS, 1)

    def hours(self, track: Track, count: int) -> Floats:
        """Return (issue, hour) for the `count` hours before each issue time."""
        return track.as_of(self.hour[:, None] + np.arange(-count, 0), self.seen_until)

    def daylight_window(self, track: Track) -> Floats:
        in_reach = self.has_hours[:, None] & (self.window_hours >= self.hour[:, None] - _WINDOW_REACH)
        return np.where(in_reach, track.as_of(self.window_hours, self.seen_until), np.float32(np.nan))

    def day_window(self, track: Track) -> Floats:
        return np.where(self.has_days[:, None], track.as_of(self.window_days, self.seen_until), np.float32(np.nan))

    @cached_property
    def daylight_index(self) -> Floats:
        return self.daylight_window(self.timeline.hourly_index)

    @cached_property
    def daily_index(self) -> Floats:
        return self.day_window(self.timeline.daily_index)

    @cached_property
    def by_hour_of_day(self) -> Floats:
        """(issue, hours after the issue's hour of the day, day): the index at each time of day."""
        return np.ascontiguousarray(self.index.reshape(-1, USUAL_DAYS, 24).transpose(0, 2, 1))

    @cached_property
    def clear_index(self) -> Floats:
        """(issue, hours after the issue's hour of the day): the index that the site's own clear hours have had."""
        return nanops.quantiles(self.by_hour_of_day, 0.9)[0]

    def time_of_day(self, hours: Ints) -> Ints:
        """Turn (issue, ...) hours of the timeline into places in `by_hour_of_day`."""
        return (hours - self.hour[:, None]) % 24

    def fresh(self, intraday: bool) -> Bools:
        """Whether the sensor has reported lately. For totals, a daily source will do where there are no hours."""
        in_the_dark = self._dark & ~np.isnan(nanops.latest(self.hours(self.timeline.seen(HOURS), 24)))
        by_hours = np.where(self.has_hours, self.hours_missed <= _FRESH_DAYLIGHT_HOURS, in_the_dark)
        by_days = ~self.has_hours & self.has_days & (self.day - self.last_day <= _FRESH_DAYS)
        return by_hours if intraday else by_hours | by_days

    def newest(self, intraday: bool) -> tuple[Floats, Times]:
        """Return the index to persist, of an hour or of a day, and when it ended."""
        if intraday:
            return self.daylight_index[:, -1], self.timeline.hour_edges[self.last_hour] + HOUR
        return self.daily_index[:, -1], self.timeline.day_edges[self.last_day + 1]
