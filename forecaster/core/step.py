"""The lengths of period in which series are kept and forecasts are made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from forecaster.core.clock import DAY, HOUR, MINUTE

if TYPE_CHECKING:
    from forecaster.core.arrays import Ints, Times

DAYLIGHT = 30.0
"""Clear-sky W/m² from which a part of a day counts as daylight. Below it a pyranometer's offset rivals the light."""
DIM_DAY = 8.0
"""The least divisor of a day's clear-sky index, in mean W/m²: about `DAYLIGHT` for a quarter of the day."""


@dataclass(frozen=True)
class Step:
    """Periods of a fixed length that divides the hour, on the UTC clock. `Days` and `Months` follow the site's own."""

    name: str
    """As stored, and as the `horizon` of a forecast."""
    seconds: int
    """For months, the longest."""
    noun: str
    stamp: str = "%a %d %b %H:%M"
    """How a period's start is written for a person."""
    patience: int = 3 * DAY
    """A source that has given nothing usable for this long is no longer waited for."""
    stale_after: int = 6 * HOUR
    """How long past its delay a source may be silent before `status` says so."""
    least_values: int = 7 * 24
    """Of a variable, before a model reads it."""

    @property
    def intraday(self) -> bool:
        """An intraday period is a mean under one place of the sun. The others are totals, which fill as they pass."""
        return self.seconds < DAY

    @property
    def daylight(self) -> float:
        """The clear sky, in mean W/m², from which a period is calibrated on and scored."""
        return DAYLIGHT if self.intraday else 0.0

    @property
    def least_divisor(self) -> float:
        """Of the clear-sky index, in mean W/m², which keeps it from growing wild in twilight and polar night."""
        return DAYLIGHT if self.intraday else DIM_DAY

    @property
    def parts(self) -> Step | None:
        """The step whose periods add up to this one's."""
        return None

    def number(self, times: Times, zone: str) -> Ints:
        """Return the period that holds each time, counted from 1970."""
        return times // self.seconds

    def start(self, numbers: Ints, zone: str) -> Times:
        return numbers.astype("int64") * self.seconds

    def edges(self, first: int, last: int, zone: str) -> Times:
        """Return the bounds of the periods from the one that holds `first` to the one that holds `last`."""
        import numpy as np

        low, high = self.number(np.array([first, last]), zone)
        return self.start(np.arange(low, high + 2), zone)


# The calendar brings pandas with it, which `status` and `--help` must not wait for.
class Days(Step):
    @property
    def parts(self) -> Step:
        return HOURS

    def number(self, times: Times, zone: str) -> Ints:
        from forecaster.core import calendar

        return calendar.local_day(times, zone)

    def start(self, numbers: Ints, zone: str) -> Times:
        from forecaster.core import calendar

        return calendar.day_start(numbers, zone)


class Months(Step):
    @property
    def parts(self) -> Step:
        return DAYS

    def number(self, times: Times, zone: str) -> Ints:
        from forecaster.core import calendar

        return calendar.month_of(calendar.local_day(times, zone))

    def start(self, numbers: Ints, zone: str) -> Times:
        from forecaster.core import calendar

        return calendar.day_start(calendar.first_day(numbers), zone)


QUARTERS = Step("15min", 15 * MINUTE, "quarter hour", least_values=7 * 96)
PROVISIONAL = Step("provisional", QUARTERS.seconds, QUARTERS.noun)
"""Quarter hours that are cut from longer rows, or closed before their last row: inputs, and never the truth."""
HOURS = Step("hourly", HOUR, "hour")
DAYS = Days("daily", DAY, "day", "%a %d %b", patience=7 * DAY, stale_after=4 * DAY, least_values=14)
MONTHS = Months("monthly", 31 * DAY, "month", "%B %Y", patience=93 * DAY, stale_after=100 * DAY, least_values=6)
