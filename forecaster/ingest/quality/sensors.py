"""Choose, period by period, among the sources that measure one variable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecaster.config.quality import QualitySettings
from forecaster.config.sources.base import SourceSettings
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.history import Series
from forecaster.core.site import Site
from forecaster.core.step import Step
from forecaster.core.variables import RADIATION, SUNLIT
from forecaster.ingest.quality.entries import Entries, Flag

_NEVER = np.iinfo(np.int64).max
_TOLERANCE_WATTS, _TOLERANCE_SHARE = 30.0, 0.15
"""Several times what two sound pyranometers differ by; a judgement."""


@dataclass(frozen=True)
class Sensor:
    source: SourceSettings
    entries: Entries
    """Sorted, one for a period."""
    delay: int
    """How long after its end a row is first used."""


@dataclass(frozen=True)
class Choice:
    measured: Series
    start: Times
    end: Times
    flags: Ints
    """Of every period, those that count at any sensor."""


def choose(site: Site, quality: QualitySettings, step: Step, variable: str, sensors: Sequence[Sensor]) -> Choice:
    """Take the first usable value to come, where a source's turn comes only once those before it were due."""
    if variable in SUNLIT:
        sensors = sorted(sensors, key=lambda sensor: sensor.source.backup)
    start, end = sensors[0].entries["start"], sensors[0].entries["end"]
    if len(sensors) > 1:
        start, first = np.unique(np.concatenate([sensor.entries["start"] for sensor in sensors]), return_index=True)
        end = np.concatenate([sensor.entries["end"] for sensor in sensors])[first]
    counted = sum(Flag) - sum(Flag[name.upper()] for name in set(quality.ignore))
    value, known = np.full(len(start), np.nan), np.full(len(start), _NEVER)
    flags, turn = np.zeros(len(start), np.uint16), end.copy()
    for sensor in sensors:
        entries, delay = sensor.entries, sensor.delay
        place = start.searchsorted(entries["start"]) if len(sensors) > 1 else np.arange(len(start))
        own = (entries["flags"] & counted) | _excluded(quality, variable, sensor) * np.uint16(Flag.EXCLUDED)
        given = ~np.isnan(entries["value"])
        flags[place] |= own * given
        usable = given & (own == 0)
        at, offered = place[usable], entries["value"][usable]
        ready = np.maximum(entries["known"][usable] + delay, turn[at])
        wins = ready < known[at]
        if sensor.source.backup and variable in RADIATION and counted & Flag.DISAGREEMENT:
            differ = np.abs(offered - value[at]) > _TOLERANCE_WATTS + _TOLERANCE_SHARE * np.maximum(offered, value[at])
            flags[at[differ]] |= np.uint16(Flag.DISAGREEMENT)
            # A value that was already in use when the other came cannot be taken back.
            judged = np.flatnonzero(differ & (ready == known[at]))
            wins[judged] = _more_likely(site, start[at[judged]], end[at[judged]], offered[judged], value[at[judged]])
        value[at[wins]], known[at[wins]] = offered[wins], ready[wins]
        if sensor is not sensors[-1]:
            due = end.copy()
            due[place] = entries["due"]
            heard = np.sort(entries["known"][usable]) + delay
            awaited = heard.searchsorted(end, "right") > heard.searchsorted(end - step.patience, "right")
            turn = np.where(awaited, np.maximum(turn, due + delay), turn)
    chosen = known != _NEVER
    delay = max(sensor.delay for sensor in sensors)
    return Choice(Series(start[chosen], value[chosen], known[chosen], delay), start, end, flags)


def _excluded(quality: QualitySettings, variable: str, sensor: Sensor) -> Bools:
    excluded = np.zeros(len(sensor.entries), bool)
    for period in quality.exclude:
        if period.covers(sensor.source.id, variable):
            until = _NEVER if period.until is None else period.until
            excluded |= (sensor.entries["end"] > period.since) & (sensor.entries["start"] < until)
    return excluded


def _more_likely(site: Site, start: Times, end: Times, second: Floats, first: Floats) -> Bools:
    """Snow, dirt and shade all make a sensor read low, so believe the higher one, unless the sky cannot give that."""
    from forecaster.core import sun

    too_high = np.maximum(first, second) > 1.2 * sun.over(site, start, end).ghi_clear + 50
    return (second > first) != too_high
