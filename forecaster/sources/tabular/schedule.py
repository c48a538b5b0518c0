"""Settle when each row of a table is. That takes all its stamps, so they are read before any value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from forecaster.config.sources.tables import Label, TableFileSettings
from forecaster.core.arrays import Bools, Ints, Times
from forecaster.core.calendar import day_start
from forecaster.core.clock import DAY, HOUR
from forecaster.core.errors import InputError
from forecaster.sources.tabular.base import Table, Unsettled
from forecaster.sources.tabular.stamps import NO_OFFSET, SUMMER_TIME, UNKNOWN_ZONE, StampReader, Stamps
from forecaster.sources.tabular.steps import infer_run_steps, infer_steps, intervals, snap_to_days
from forecaster.sources.tabular.timing import Timing
from forecaster.sources.tabular.zones import standard_offset, to_utc, zone_in

FAULTS = (
    "",
    "is not a date and time",
    "has no time of day",
    "has no zone, or one that is not known, unlike the other stamps",
    'was skipped when the clocks went forward; if the clock keeps standard time, set `timezone` like "Etc/GMT+6"',
    "came twice when the clocks went back, and the order of the rows does not show which time this is",
    "does not begin before its end",
)
UNREADABLE, _NO_CLOCK, _NO_ZONE, _SKIPPED, _TWICE, _BACKWARDS = range(1, len(FAULTS))
_CYCLE = 6 * HOUR
"""Global weather models start their runs at 00, 06, 12 and 18 UTC."""


@dataclass(frozen=True)
class Surroundings:
    """What is known about a file from outside it and its source's settings."""

    day_zone: str | None
    """The zone of the site's days."""
    clock_zone: str | None = None
    """For stamps whose zone neither the file nor the settings give."""
    usual_step: Callable[[], int | None] = lambda: None
    """The step of the files beside it, for a file with one row."""


class Schedule:
    """`start`, `end` and `run_time` of each row, and in `fault` an index of FAULTS where it has none."""

    def __init__(
        self,
        table: Table,
        timing: Timing,
        reader: StampReader,
        stamps: dict[str, Stamps],
        settings: TableFileSettings,
        around: Surroundings,
    ) -> None:
        self._table, self._timing, self._reader, self._settings, self._around = table, timing, reader, settings, around
        self._order = settings.date_order or timing.date_order or reader.order()
        if self._order:
            reader.check_order(self._order)
        self.used_clock_zone = False
        self.zone: tzinfo | None = None
        """That in which the stamps were read, unless they carry their own."""
        self.days = self.bare_dates = False
        self.opens_days = bool((stamps["time"].clock <= 0).all()) and len(np.unique(stamps["time"].date)) > 1
        """Every stamp is the midnight at which its date begins."""
        self.fault = np.zeros(len(stamps["time"].date), np.int8)
        self.run_time = self._runs(stamps.pop("run")) if "run" in stamps else None
        self.start = self.end = self._moments(stamps.pop("time"), may_be_days=True)
        if self.days:
            self._whole_days()
        elif "until" in stamps:
            self.end = self._moments(stamps.pop("until"), may_be_days=False)
            self._mark(self.end < self.start, _BACKWARDS)
        elif settings.label != "instant" and not self.fault.all():
            self._from_steps(settings.label)

    def _mark(self, which: Bools, fault: int) -> None:
        self.fault[which & (self.fault == 0)] = fault

    def _day_zone(self) -> str:
        if self._around.day_zone is None:
            raise Unsettled(f"{self._table.name}: its rows are days, which need a zone", "timezone", "to the site's")
        return self._around.day_zone

    def _stated_zone(self) -> tzinfo | None:
        if zone := self._settings.timezone or self._table.header.dialect.zone:
            return ZoneInfo(zone)
        return next(filter(None, map(zone_in, self._timing.headings)), None)

    def _clock_zone(self) -> tzinfo:
        if zone := self._stated_zone():
            return zone
        if self._around.clock_zone is None:
            raise Unsettled(
                f"{self._table.name}: the stamps under {self._timing.headings[0]!r} have no time zone",
                "timezone",
                'to "UTC", to one like "America/Chicago" if the clock follows daylight saving, or to one like '
                '"Etc/GMT+6" if it stays at UTC-6',
            )
        self.used_clock_zone = True
        return ZoneInfo(self._around.clock_zone)

    def _runs(self, stamps: Stamps) -> Times:
        """Runs are mostly given in UTC even beside local times, and one that is taken too early looks ahead."""
        headings = self._timing.run_headings
        own_zone = next(filter(None, map(zone_in, headings)), None)
        runs = self._moments(stamps, may_be_days=False, zone=own_zone)
        naive = (self.fault == 0) & (stamps.offset == NO_OFFSET)
        on_cycles = not (stamps.clock[naive].clip(0) % _CYCLE).any()
        if on_cycles and (runs[naive] % _CYCLE).any() and not own_zone and "local" not in "".join(headings).lower():
            raise InputError(
                f"{self._table.name}: the runs under {headings[0]!r} look like UTC, although the other stamps are not: "
                f"change that heading to '{headings[0]} (UTC)', or to '{headings[0]} (local)'"
            )
        return runs

    def _moments(self, stamps: Stamps, may_be_days: bool, zone: tzinfo | None = None) -> Times:
        wall, real, bare = self._reader.wall_times(stamps, self._order)
        self._mark(~real, UNREADABLE)
        summer = real & (stamps.offset == SUMMER_TIME)
        naive = summer | (real & (stamps.offset == NO_OFFSET))
        if may_be_days and real.any() and self._are_days(wall[real], bare[real], naive[real]):
            self.days, self.bare_dates = True, bool(bare[real].all())
            return wall - np.where(bare | (self._settings.label != "end"), 0, DAY)
        zoned = real & (stamps.offset < NO_OFFSET)
        if not zoned.any() and (stamps.offset[real] == UNKNOWN_ZONE).any():
            cause = f"{self._table.name}: the stamps end in the short name of a zone, which several zones may share"
            raise Unsettled(cause, "timezone", 'to the zone that goes by that name, like "America/Chicago"')
        self._mark(stamps.offset == UNKNOWN_ZONE, _NO_ZONE)
        if may_be_days:
            self._check_bare_dates(wall, bare & real, real)
            self._check_twelve_hours(stamps.clock[real], wall[real])
        if zoned.sum() > naive.sum() and not (zone or self._stated_zone() or self._around.clock_zone):
            self._mark(naive, _NO_ZONE)
        elif naive.any():
            wall[naive], skipped, twice = self._to_utc(wall[naive], summer[naive], zone)
            for which, fault in ((skipped, _SKIPPED), (twice, _TWICE)):
                self.fault[np.flatnonzero(naive)[which]] = fault
        wall[zoned] -= stamps.offset[zoned]
        return wall

    def _to_utc(self, wall: Times, summer: Bools, own_zone: tzinfo | None) -> tuple[Times, Bools, Bools]:
        zone = own_zone or self._clock_zone()
        if not own_zone:
            self.zone = zone
            if self._timing.keeps_standard_time:
                zone = timezone(timedelta(seconds=standard_offset(zone, int(wall[-1]))))
        if not summer.any():
            return to_utc(wall, zone)
        utc, skipped, twice = to_utc(wall, zone, summer)
        marked = np.flatnonzero(summer & ~skipped)
        if len(marked) and np.median(wall[marked] - utc[marked]) <= standard_offset(zone, int(wall[marked[0]])):
            cause = f"{self._table.name}: stamps end in DST on days when {zone} has no daylight saving"
            raise Unsettled(cause, "timezone", 'to the zone that the clock follows, like "Europe/Madrid"')
        return utc, skipped, twice

    def _are_days(self, wall: Times, bare: Bools, naive: Bools) -> bool:
        """Dates alone are days, and so are several midnights with no zone, unless the step is known to be shorter."""
        if (self._settings.step or self._table.header.dialect.step or DAY) < DAY or not naive.all():
            return False
        if bare.all():
            return True
        return (
            not (wall % DAY).any()
            and bool(np.ptp(wall))
            and self._settings.label != "instant"
            and not self._timing.until
        )

    def _check_bare_dates(self, wall: Times, bare: Bools, real: Bools) -> None:
        """Some programs leave out the time at midnight. A date that comes again has lost another time."""
        if bare.any() and self._timing.run is None:
            midnights, counts = np.unique(wall[real & (wall % DAY == 0)], return_counts=True)
            self._mark(bare & np.isin(wall, midnights[counts > 1]), _NO_CLOCK)

    def _check_twelve_hours(self, clock: Ints, wall: Times) -> None:
        in_range = len(clock) >= 24 and clock.min() >= HOUR and 12 * HOUR <= clock.max() < 13 * HOUR
        if in_range and self._timing.run is None and len(np.unique(wall)) < 0.75 * len(wall):
            raise InputError(f"{self._table.name}: the clock has 12 hours and no AM or PM: export it with 24 hours")

    def _whole_days(self) -> None:
        days = np.where(self.fault == 0, self.start // DAY, 0)
        distinct = np.unique(days[self.fault == 0])
        if len(distinct) > 2 and np.diff(distinct).min() >= 7:
            raise self._too_coarse()
        if self.run_time is None and len(days) >= 4 * len(distinct) and not self._settings.where:
            cause = f"{self._table.name}: each date has many rows, and no column was found with the time of day"
            raise Unsettled(cause, "time", "to the headings of the date and the time, or `where` to choose a station")
        self.start, self.end = day_start(days, self._day_zone()), day_start(days + 1, self._day_zone())

    def _too_coarse(self) -> InputError:
        cause = f"{self._table.name}: its rows are more than a day apart, and a row may cover a day at most"
        return Unsettled(cause, "step", 'like "1h" if the rows between them are missing')

    def _from_steps(self, label: Label) -> None:
        good = self.fault == 0
        times = self.start[good]
        step = self._settings.step or self._table.header.dialect.step
        steps: Ints | None = None
        if not step:
            runs = self.run_time
            steps = infer_steps(times, label) if runs is None else infer_run_steps(times, runs[good], label)
        if steps is None:
            if not (step := step or self._around.usual_step()):
                cause = f"{self._table.name}: has only one stamp, which does not show how long a row lasts"
                raise Unsettled(cause, "step", 'like "10m" or "1h"')
            steps = np.full(len(times), step)
        if steps.max() > DAY + HOUR:
            raise self._too_coarse()
        start, end = intervals(times, steps, label)
        if steps.max() >= DAY - HOUR:
            snap_to_days(start, end, self._day_zone())
        self.end = self.start.copy()
        self.start[good], self.end[good] = start, end

    def times(self, rows: slice) -> Mapping[str, Times]:
        times = {"start": self.start[rows], "end": self.end[rows]}
        return times if self.run_time is None else {**times, "run_time": self.run_time[rows]}
