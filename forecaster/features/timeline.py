"""A stretch of history on a regular grid for each step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from forecaster.core import calendar, sun
from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR, hour_mark
from forecaster.core.history import History, Series
from forecaster.core.step import DAYLIGHT, DAYS, DIM_DAY, HOURS, Step
from forecaster.features import nanops

HIGHEST_INDEX = 2.5
"""Higher ones come from twilight or a fault, and would dominate a fit."""
_WHOLE_DAY = 0.9
_WHOLE_MONTH = 0.8
"""The shares of a period's clear-sky energy that must be measured for its total to count; judgements."""
NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Track:
    """One variable on a grid, with the time from which each value is known."""

    value: Floats
    available_at: Times
    stand_in: "Track | None" = None
    """What is read where a value is not there yet, or at all."""

    def as_of(self, positions: Ints, times: Times) -> Floats:
        """Return (issue, position) values, NaN where they were not known at the issue's time."""
        values = np.where(self.available_at[positions] <= times[:, None], self.value[positions], np.float32(np.nan))
        return np.where(np.isnan(values), self.stand_in.as_of(positions, times), values) if self.stand_in else values

    def index(self, clear: Floats, least: float) -> "Track":
        """Return the clear-sky index of radiation, where the clear sky gives at least `least`."""
        index = np.where(clear >= least, self.value / np.maximum(clear, least), np.nan)
        stand_in = self.stand_in and self.stand_in.index(clear, least)
        return Track(index.clip(0, HIGHEST_INDEX).astype(np.float32), self.available_at, stand_in)


def on_grid(measured: Series | None, starts: Times) -> Track:
    value, available_at = np.full(len(starts), np.nan, np.float32), np.full(len(starts), NEVER)
    if measured is not None:
        inside = slice(*np.searchsorted(measured.start, [starts[0], starts[-1] + 1]))
        positions = np.searchsorted(starts, measured.start[inside], "right") - 1
        value[positions], available_at[positions] = measured.value[inside], measured.available_at[inside]
    return Track(value, available_at)


@dataclass(frozen=True)
class Grid:
    """The periods of one step, with the target's clear sky and ceiling in mean watts."""

    edges: Times
    clear_sky: Floats
    ceiling: Floats

    def at(self, times: Times) -> Ints:
        return np.searchsorted(self.edges, times, "right") - 1


class Timeline:
    """Whole local months that cover `since` to `until`. The target's values are in watts: see `Target`."""

    def __init__(self, history: History, since: int, until: int) -> None:
        self.history, self.target = history, history.target
        self._grids: dict[Step, Grid] = {}
        self._suns: dict[Step, sun.Sun] = {}
        zone = history.site.timezone
        first_month, last_month = calendar.month_of(calendar.local_day(np.array([since, until]), zone))
        first_days = calendar.first_day(np.arange(first_month, last_month + 2))
        self.month_days = first_days - first_days[0]
        """The position of each month's first day, and of the day after the last month."""
        self.day_edges = calendar.day_start(np.arange(first_days[0], first_days[-1] + 1), zone)
        self.month_edges = self.day_edges[self.month_days]
        first = hour_mark(self.day_edges[0])
        self.hour_edges = first + HOUR * np.arange((self.day_edges[-1] - first) // HOUR + 2)
        self.sun = self.sun_over(HOURS)
        self.clear_sky = self.grid(HOURS).clear_sky
        """The target's, by the hour."""

        hours = (self.day_edges[:-1, None] - first) // HOUR + np.arange(26)
        self.day_hours = hours.clip(max=len(self.sun.ghi_clear) - 1)
        """(day, slot): the hours that may overlap each day."""
        overlap = np.minimum(first + (hours + 1) * HOUR, self.day_edges[1:, None]) - np.maximum(
            first + hours * HOUR, self.day_edges[:-1, None]
        )
        self.day_shares = overlap.clip(0) / DAY
        """(day, slot): the part of 24 hours that each of those hours spends in the day."""
        self.day_clear = self.over_days(self.clear_sky)

    def sun_over(self, step: Step) -> sun.Sun:
        """Return the sun's means over the periods of an intraday step."""
        if step not in self._suns:
            first, hours = int(self.hour_edges[0]), len(self.hour_edges) - 1
            self._suns[step] = sun.hourly(self.history.site, first, hours, HOUR // step.seconds)
        return self._suns[step]

    def edges(self, step: Step) -> Times:
        if step.intraday:
            return np.arange(self.hour_edges[0], self.hour_edges[-1] + 1, step.seconds)
        return self.day_edges if step.parts is HOURS else self.month_edges

    def grid(self, step: Step) -> Grid:
        if step not in self._grids:
            self._grids[step] = self._grid(step)
        return self._grids[step]

    def _grid(self, step: Step) -> Grid:
        site, target, edges = self.history.site, self.target, self.edges(step)
        if step.intraday:
            sky = self.sun_over(step)
            return Grid(edges, target.clear_sky(site, edges, sky), target.ceiling(site, edges, sky, step))
        clear, top = self.day_clear, self.over_days(target.ceiling(site, self.hour_edges, self.sun, step))
        if step.parts is DAYS:
            clear, top = self.over_months(clear), self.over_months(top)
        return Grid(edges, clear, np.minimum(top + DIM_DAY, target.highest_total / target.total_per_watt))

    def parts_of(self, step: Step, periods: Ints) -> tuple[Ints, Floats]:
        """Return the (period, slot) positions of the hours of days, or the days of months, and the share of each."""
        return (self.day_hours[periods], self.day_shares[periods]) if step.parts is HOURS else self.days_of(periods)

    def hour_at(self, times: Times) -> Ints:
        return (times - self.hour_edges[0]) // HOUR

    def day_at(self, times: Times) -> Ints:
        return np.searchsorted(self.day_edges, times, "right") - 1

    def month_at(self, times: Times) -> Ints:
        return np.searchsorted(self.month_edges, times, "right") - 1

    def over_days(self, hourly: Floats) -> Floats:
        """Return each day's energy as a mean over 24 hours, however long the day was."""
        return (hourly[self.day_hours] * self.day_shares).sum(axis=1)

    def over_months(self, daily: Floats) -> Floats:
        return np.add.reduceat(daily, self.month_days[:-1]) / np.diff(self.month_days)

    def track(self, variable: str, step: Step) -> Track:
        """Return a series as it was measured, in the variable's own unit."""
        return on_grid(self.history.at(step).get(variable), self.edges(step)[:-1])

    def measured(self, step: Step) -> Track:
        """Return the target, for any step up to a day."""
        if not step.intraday:
            return self._days
        return self._hours if step is HOURS else self._in_watts(step)

    def seen(self, step: Step) -> Track:
        """Return the target's hours or days as inputs, where the site's other instruments may stand in for it."""
        if (inferred := self.history.stand_ins.get(self.target.variable)) is None:
            return self.measured(step)
        given = on_grid(inferred, self.hour_edges[:-1])
        hours = Track(given.value / np.float32(self.target.mean_per_watt), given.available_at)
        return replace(self.measured(step), stand_in=hours if step is HOURS else self._summed(hours))

    def so_far(self, step: Step) -> Track:
        """Return the hours or days that count toward a total, which those of an outage do too."""
        if step is not HOURS or self.target.variable not in self.history.withheld:
            return self.seen(step)
        metered = on_grid(self.history.as_metered().measured(step), self.hour_edges[:-1])
        return Track(metered.value.clip(0) / self.target.mean_per_watt, metered.available_at, self.seen(step))

    def outcomes(self, step: Step, as_of: int) -> Floats:
        """Return the target's mean watts in every period of a step; NaN where that was not known by `as_of`."""
        if step.parts is DAYS:
            return self._months(as_of)
        track = self.measured(step)
        return np.where(track.available_at <= as_of, track.value, np.float32(np.nan))

    def _in_watts(self, step: Step) -> Track:
        given = self.track(self.target.variable, step)
        watts = given.value / self.target.mean_per_watt
        return Track(watts.clip(0) if step.intraday else watts, given.available_at)

    @cached_property
    def _hours(self) -> Track:
        return self._in_watts(HOURS)

    @cached_property
    def hourly_index(self) -> Track:
        return self.seen(HOURS).index(self.clear_sky, DAYLIGHT)

    def _summed(self, hours: Track) -> Track:
        """Return the days, from the hours that had come when each was due."""
        available_at = hours.available_at[self.day_hours]
        # The promptest of its hours tells the delay of whichever source was in use on that day.
        delays = np.where(
            (self.day_shares > 0) & (available_at < NEVER),
            available_at - self.hour_edges[self.day_hours] - HOUR,
            NEVER,
        )
        due = self.day_edges[1:] + delays.min(axis=1).clip(0, NEVER // 2)
        parts = hours.as_of(self.day_hours, due)
        return Track(_scaled_up(parts, self.clear_sky[self.day_hours], self.day_shares, _WHOLE_DAY), due)

    @cached_property
    def _days(self) -> Track:
        """Days summed from hours, or else taken from a daily source."""
        total, given, measured = self._summed(self._hours), self._in_watts(DAYS), self.history.measured(HOURS)
        summed = ~np.isnan(total.value)
        waited = np.maximum(given.available_at, self.day_edges[1:] + (measured.delay if measured else 0))
        return Track(np.where(summed, total.value, given.value), np.where(summed, total.available_at, waited))

    @cached_property
    def daily_index(self) -> Track:
        return self.seen(DAYS).index(self.day_clear, DIM_DAY)

    def _months(self, as_of: int) -> Floats:
        """Return the mean of each month that is over and mostly measured."""
        days, shares = self.days_of(np.arange(len(self.month_edges) - 1))
        seen = self._days.as_of(days, np.full(len(days), as_of))
        total = _scaled_up(seen, self.day_clear[days], shares, _WHOLE_MONTH)
        return np.where(self.month_edges[1:] <= as_of, total, np.nan)

    def days_of(self, months: Ints) -> tuple[Ints, Floats]:
        """Return (month, slot) positions of days, and each day's share of its month."""
        length = np.diff(self.month_days)[months, None]
        slots = np.arange(31)
        return self.month_days[months, None] + np.minimum(slots, length - 1), (slots < length) / length


def _scaled_up(parts: Floats, clear: Floats, shares: Floats, needed: float) -> Floats:
    """Sum parts, giving the missing ones the clear-sky index of the others; NaN if too much is missing."""
    present = ~np.isnan(parts)
    whole, seen = (clear * shares).sum(axis=1), (clear * shares * present).sum(axis=1)
    total = (np.where(present, parts, 0) * shares).sum(axis=1) * np.where(whole > 0, nanops.ratio(whole, seen), 1)
    return np.where((seen >= needed * whole) & present.any(axis=1), total, np.nan)
