"""Find the settings under which radiation agrees with the sun, by reading the samples again under each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from forecaster.core.arrays import Times
from forecaster.core.calendar import to_datetimes, to_seconds
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.site import Site
from forecaster.core.units import Unit, units_of
from forecaster.core.variables import unit_for
from forecaster.ingest.quality import sun_faults, sun_fit
from forecaster.ingest.quality.sun_faults import CLOSE, find_fault
from forecaster.ingest.quality.sun_fit import Samples
from forecaster.sources.hints import ReadAs
from forecaster.sources.tabular.zones import standard_offset

CLEAR = (0.65, 1.5)
"""The brightness of a series that has a clear hour in it, and the right unit."""
POINTS = {"start": 0, "centre": 0.5, "instant": 0.5, "end": 1}
_FIXED = tuple(f"Etc/GMT{hours:+}" for hours in range(-14, 13) if hours)
_REGIONAL = {
    "America/Anchorage": (61, -150),
    "America/Los_Angeles": (40, -120),
    "America/Denver": (40, -108),
    "America/Chicago": (38, -94),
    "America/New_York": (38, -78),
    "America/Halifax": (45, -64),
    "America/Santiago": (-33, -71),
    "Europe/London": (48, -5),
    "Europe/Paris": (47, 8),
    "Europe/Athens": (45, 26),
    "Asia/Kolkata": (22, 79),
    "Australia/Darwin": (-18, 133),
    "Australia/Adelaide": (-33, 137),
    "Australia/Sydney": (-34, 148),
    "Pacific/Auckland": (-41, 174),
}
"""The common zones that no whole number of hours can stand for, and roughly where they are kept."""
_MOST_TRIALS = 4


@dataclass(frozen=True)
class Cure:
    """What to change in `read_as`, or in the site; None for what stays."""

    read_as: ReadAs
    unit: Unit | None = None
    label: str | None = None
    zone: str | None = None
    latitude: float | None = None
    longitude: float | None = None

    def applied(self, samples: Samples, site: Site) -> tuple[Samples, Site]:
        start, end, value = samples.start, samples.end, samples.value
        step = samples.step or samples.spacing * bool(self.label)
        if self.unit and self.read_as.unit:
            value = value * _watts(self.unit, step) / _watts(self.read_as.unit, step)
        if self.zone and self.read_as.zone:
            middle = (start + end) // 2
            wall = middle + _offsets(self.read_as.zone, middle)
            moved = wall - _offsets(zone := ZoneInfo(self.zone), wall - _offsets(zone, wall)) - middle
            start, end = start + moved, end + moved
        if self.label and self.read_as.label:
            start, end = (start + end - samples.spacing) // 2, (start + end + samples.spacing) // 2
            start, end = start + self.label_shift(samples), end + self.label_shift(samples)
        order = np.argsort(end, kind="stable")
        site = replace(site, latitude=self.latitude or site.latitude, longitude=self.longitude or site.longitude)
        return Samples(start[order], end[order], value[order], step, samples.variable), site

    def label_shift(self, samples: Samples) -> int:
        if not (self.label and self.read_as.label):
            return 0
        return round((POINTS[self.read_as.label] - POINTS[self.label]) * (samples.step or samples.spacing))


def _watts(unit: Unit, step: int) -> float:
    return unit.scale / step if unit.total else unit.scale


def _offsets(zone: tzinfo, times: Times) -> Times:
    return to_seconds(to_datetimes(times).tz_convert(zone).tz_localize(None).tz_localize("UTC")) - times


def for_scale(samples: Samples, site: Site, read_as: ReadAs) -> list[Cure]:
    """Return the units, or the latitude, that leave no fault but one of time. The likeliest comes first."""
    units = [unit_for("ghi", name) for name in units_of("irradiance")] if read_as.unit else []
    cures = [Cure(read_as, unit) for unit in units if samples.step or not unit.total]
    if not samples.step and samples.spacing and read_as.label:
        cures += [Cure(read_as, unit, "centre") for unit in units if unit.total]
    # A few days in the wrong hemisphere are no more than too bright.
    cures += [Cure(read_as, latitude=-site.latitude)] * (1 < sun_faults.brightness(samples, site) < 50)
    ratios = {cure: sun_faults.brightness(*cure.applied(samples, site)) for cure in cures}
    # Where the days are too few to hold a clear hour, the right unit may leave them dark.
    least = CLEAR[0] if any(CLEAR[0] < ratio < CLEAR[1] for ratio in ratios.values()) else 0.1
    passed = {}
    for cure in (cure for cure in cures if least < ratios[cure] < CLEAR[1]):
        left = find_fault(*cure.applied(samples, site))
        if left is None or left.kind in ("shift", "slip", "tilt"):
            passed[cure] = bool(left and left.kind == "tilt"), round(abs(np.log(ratios[cure])), 3)
    return sorted(passed, key=passed.__getitem__)


class _Outcome(NamedTuple):
    """What a cure would do to the stretches' lags."""

    cost: float
    shifts: tuple[int, ...]
    cure: Cure


def for_time(samples: Samples, site: Site, readings: Sequence[ReadAs]) -> list[Cure]:
    """Return the changes of label, zone or longitude that leave no fault. They all move the rows alike."""
    parts = sun_faults.stretches(samples, site) or [samples]
    lags = np.array([sun_fit.lag(part, site) for part in parts])
    times = np.array([np.median(part.end) for part in parts], np.int64)
    usual, near = _likely_zones(site, times)
    offsets = {zone: _offsets(ZoneInfo(zone), times) for zone in (*usual, *near, *_FIXED)}
    outcomes = []
    for read_as in readings:
        before = _offsets(read_as.zone, times) if read_as.zone else 0
        for cure in _changes(samples, site, read_as, list(offsets)):
            shifts = cure.label_shift(samples) + (before - offsets[cure.zone] if cure.zone else 0 * times)
            shifts -= round(site.longitude * 2 * DAY / 360) if cure.longitude else 0
            left = np.abs((lags + shifts + DAY // 2) % DAY - DAY // 2)
            if np.median(left) <= CLOSE + 5 * MINUTE and shifts.any():
                # Each change, and an unlikely one more so, must earn its place by some minutes of a better fit.
                cost = float(left.mean()) / MINUTE + 4 * bool(cure.label) + 8 * bool(cure.longitude)
                cost += (5 if cure.zone in usual else 9 if cure.zone in near else 11) * bool(cure.zone)
                outcomes.append(_Outcome(cost, tuple(shifts.tolist()), cure))
    outcomes.sort(key=lambda outcome: outcome.cost)
    for tried in list(dict.fromkeys(outcome.shifts for outcome in outcomes))[:_MOST_TRIALS]:
        alike = [outcome for outcome in outcomes if np.abs(np.subtract(outcome.shifts, tried)).max() <= 5 * MINUTE]
        likely = [outcome.cure for outcome in alike if outcome.cost < alike[0].cost + 6][:3]
        if passed := [cure for cure in likely if find_fault(*cure.applied(samples, site)) is None]:
            return passed
    return []


def _changes(samples: Samples, site: Site, read_as: ReadAs, zones: Sequence[str]) -> Iterator[Cure]:
    # The label of shorter rows moves them by less than the sun can show.
    shows = read_as.label and (samples.step or samples.spacing) >= 30 * MINUTE
    labels = [label for label in ("end", "start", "centre") if shows and POINTS[label] != POINTS[str(read_as.label)]]
    for label, zone in product([None, *labels], [None, *(zones if read_as.zone else ())]):
        if zone != str(read_as.zone):
            yield Cure(read_as, label=label, zone=zone)
    for label in [None, *labels]:
        yield Cure(read_as, label=label, longitude=-site.longitude)


def _likely_zones(site: Site, times: Times) -> tuple[list[str], list[str]]:
    """Return the zones that a logger usually keeps (the local one, its standard time, UTC), and those next door."""

    def is_local(zone: str) -> bool:
        return abs((standard_offset(ZoneInfo(zone), int(times[0])) / HOUR - site.longitude / 15 + 12) % 24 - 12) < 2

    def distance(zone: str) -> float:
        return float(np.hypot(*np.subtract(_REGIONAL[zone], (site.latitude, site.longitude))))

    # For `inspect`, the site's zone is only what the stamps were said to be in.
    named = "/" in site.timezone and not site.timezone.startswith("Etc/") and is_local(site.timezone)
    local = [site.timezone] * named + [zone for zone in sorted(_REGIONAL, key=distance) if distance(zone) < 20][:2]
    east = standard_offset(ZoneInfo(local[0]), int(times[0])) / HOUR if local else round(site.longitude / 15)
    standard = [f"Etc/GMT{-int(east):+}"] if east and east == int(east) else []
    if local and not np.ptp(_offsets(ZoneInfo(local[0]), times[0] + 91 * DAY * np.arange(4))):
        standard = []
    return [*local[:1], *standard, "UTC"], local[1:]
