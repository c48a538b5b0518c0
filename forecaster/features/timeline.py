"""A stretch of history on regular grids of UTC hours, local days and local months."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecaster.core import calendar, sun
from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR, hour_mark
from forecaster.core.history import History, Series
from forecaster.features import nanops

DAYLIGHT = 30.0
"""Clear-sky W/m² from which an hour counts as daylight; also the least divisor of an hourly clear-sky index."""
DIM_DAY = 8.0
"""The least divisor of a daily or monthly clear-sky index, in mean W/m²."""
HIGHEST_INDEX = 2.5
_WHOLE_DAY = 0.9
_WHOLE_MONTH = 0.8
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Track:
    """One variable on a grid, with the time from which each value is known."""

    value: Floats
    available_at: Times

    def as_of(self, positions: Ints, times: Times) -> Floats:
        """Return (issue, position) values, NaN where they were not known at the issue's time."""
        return np.where(self.available_at[positions] <= times[:, None], self.value[positions], np.float32(np.nan))

    def index(self, clear: Floats, least: float) -> "Track":
        """Return the clear-sky index of radiation, where the clear sky gives at least `least`."""
        index = np.where(clear >= least, self.value / np.maximum(clear, least), np.nan)
        return Track(index.clip(0, HIGHEST_INDEX).astype(np.float32), self.available_at)


def _place(measured: Series | None, starts: Times) -> Track:
    value, available_at = np.full(len(starts), np.nan, np.float32), np.full(len(starts), _NEVER)
    if measured is not None:
        inside = slice(*np.searchsorted(measured.start, [starts[0], starts[-1] + 1]))
        positions = np.searchsorted(starts, measured.start[inside], "right") - 1
        value[positions], available_at[positions] = measured.value[inside], measured.available_at[inside]
    return Track(value, available_at)


class Timeline:
    """Whole local months that cover `since` to `until`."""

    def __init__(self, history: History, since: int, until: int) -> None:
        self.history = history
        zone = history.site.timezone
        first_month, last_month = calendar.month_of(calendar.local_day(np.array([since, until]), zone))
        first_days = calendar.first_day(np.arange(first_month, last_month + 2))
        self.month_days = first_days - first_days[0]
        """The position of each month's first day, and of the day after the last month."""
        self.day_edges = calendar.day_start(np.arange(first_days[0], first_days[-1] + 1), zone)
        self.month_edges = self.day_edges[self.month_days]
        first = hour_mark(self.day_edges[0])
        self.hour_edges = first + HOUR * np.arange((self.day_edges[-1] - first) // HOUR + 2)
        self.sun = sun.hourly(history.site, first, len(self.hour_edges) - 1)

        hours = (self.day_edges[:-1, None] - first) // HOUR + np.arange(26)
        self.day_hours = hours.clip(max=len(self.sun.ghi_clear) - 1)
        """(day, slot): the hours that may overlap each day."""
        overlap = np.minimum(first + (hours + 1) * HOUR, self.day_edges[1:, None]) - np.maximum(
            first + hours * HOUR, self.day_edges[:-1, None]
        )
        self.day_shares = overlap.clip(0) / DAY
        """(day, slot): the part of 24 hours that each of those hours spends in the day."""
        self.day_clear = self.over_days(self.sun.ghi_clear)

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

    def hourly(self, name: str) -> Track:
        return _place(self.history.hourly.get(name), self.hour_edges[:-1])

    def daily(self, name: str) -> Track:
        return _place(self.history.daily.get(name), self.day_edges[:-1])

    def monthly(self, name: str) -> Track:
        return _place(self.history.monthly.get(name), self.month_edges[:-1])

    @cached_property
    def hourly_ghi(self) -> Track:
        measured = self.hourly("ghi")
        return Track(measured.value.clip(0), measured.available_at)

    @cached_property
    def hourly_index(self) -> Track:
        return self.hourly_ghi.index(self.sun.ghi_clear, DAYLIGHT)

    @cached_property
    def daily_ghi(self) -> Track:
        """Days summed from the hours that had come when the day was due, or else taken from a daily source."""
        ends, available_at = self.day_edges[1:], self.hourly_ghi.available_at[self.day_hours]
        # The promptest of its hours tells the delay of whichever source was in use on that day.
        delays = np.where(
            (self.day_shares > 0) & (available_at < _NEVER),
            available_at - self.hour_edges[self.day_hours] - HOUR,
            _NEVER,
        )
        due = ends + delays.min(axis=1).clip(0, _NEVER // 2)
        hours = self.hourly_ghi.as_of(self.day_hours, due)
        total = _scaled_up(hours, self.sun.ghi_clear[self.day_hours], self.day_shares, _WHOLE_DAY)
        given, summed, measured = self.daily("ghi"), ~np.isnan(total), self.history.hourly.get("ghi")
        waited = np.maximum(given.available_at, ends + (measured.delay if measured else 0))
        return Track(np.where(summed, total, given.value), np.where(summed, due, waited))

    @cached_property
    def daily_index(self) -> Track:
        return self.daily_ghi.index(self.day_clear, DIM_DAY)

    def monthly_ghi(self, as_of: int) -> Floats:
        """Return the mean of each month that is over and mostly measured."""
        days, shares = self.days_of(np.arange(len(self.month_edges) - 1))
        seen = self.daily_ghi.as_of(days, np.full(len(days), as_of))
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
