"""Turn what a local clock showed into UTC, across daylight saving."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Times
from forecaster.core.clock import DAY, HOUR, MINUTE

_NOT_A_TIME = np.iinfo(np.int64).min
STANDARD_TIMES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
"""NREL's MIDC heads the time of day with one of these, and keeps to it all year."""


def zone_in(heading: str) -> tzinfo | None:
    """Return the zone that the heading of a time column names, like "Hora UTC" or "Date Time, GMT-07:00"."""
    if heading.strip() in STANDARD_TIMES:
        return timezone(timedelta(hours=STANDARD_TIMES[heading.strip()]))
    pattern = r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+−-]) ?(\d\d?)(?::?(\d\d))?)?(.*)"
    if not (match := re.search(pattern, heading, re.IGNORECASE)):
        return None
    sign, hours, minutes, rest = match.groups()
    if re.search(r"[\d/]|dst|offset", rest, re.IGNORECASE) or "etc/" in heading.lower() or int(hours or 0) > 14:
        return None
    # Windows lists "(UTC-05:00) Eastern Time", a zone that is at another offset all summer.
    if sign and re.match(r"\)\s*[^\W\d]", rest) and not re.match(r"(?i)\)\s*(?:time|date|hour|local st)", rest):
        return None
    east = int(hours or 0) * HOUR + int(minutes or 0) * MINUTE
    return timezone(timedelta(seconds=east if sign == "+" else -east))


def abbreviations(zone: str | None) -> dict[str, int]:
    """Return the offset of each short name that a zone goes by. Without the zone, CST could be China's or Cuba's."""
    if zone is None:
        return {}
    moments = [datetime(2024, month, 15, tzinfo=UTC).astimezone(ZoneInfo(zone)) for month in (1, 7)]
    return {str(moment.tzname()): int((moment.utcoffset() or timedelta()).total_seconds()) for moment in moments}


def standard_offset(zone: tzinfo, time: int) -> int:
    """Return the seconds by which a zone is ahead of UTC in the winter of that time's year."""
    year = datetime.fromtimestamp(time, UTC).year
    offsets = (datetime(year, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    return int(min(offsets).total_seconds())


def to_utc(wall: Times, zone: tzinfo, summer: Bools | None = None) -> tuple[Times, Bools, Bools]:
    """Return UTC for times in the file's order; which the clock skipped; and which it showed twice, undecidably.

    `summer` is given where the file marks the times that are in summer time.
    """
    nothing = np.zeros(len(wall), bool)
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - int(fixed.total_seconds()), nothing, nothing
    naive = pd.DatetimeIndex(wall.view("datetime64[s]"))
    utc = naive.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
    skipped, undecided = nothing, nothing.copy()
    odd = np.flatnonzero(utc == _NOT_A_TIME)
    one, other = (naive[odd].tz_localize(zone, np.full(len(odd), dst), "NaT").asi8 for dst in (True, False))
    skipped[odd[one == _NOT_A_TIME]] = True
    twice, early, late = (
        values[one != _NOT_A_TIME] for values in (odd, np.minimum(one, other), np.maximum(one, other))
    )
    if summer is not None:
        utc[twice] = np.where(summer[twice], early, late)
        return utc, skipped, undecided
    backwards = len(twice) > 0 and np.sign(np.diff(wall)).sum() < 0
    newest = 0 if backwards else len(wall) - 1
    for day in np.unique(wall[twice] // DAY):
        group = np.flatnonzero(wall[twice] // DAY == day)[:: -1 if backwards else 1]
        second = _second_time(wall[twice[group]], still_open=twice[group[-1]] == newest)
        if second is None:
            undecided[twice[group]] = True
        else:
            utc[twice[group]] = np.where(second, late[group], early[group])
    return utc, skipped, undecided


def _second_time(wall: Times, still_open: bool) -> Bools | None:
    """Return which rows of a repeated hour are from its second time round, if their order shows it."""
    turns = np.flatnonzero(np.diff(wall) <= 0)
    if len(turns) == 1:
        return np.arange(len(wall)) > turns[0]
    _, firsts, counts = np.unique(wall, return_index=True, return_counts=True)
    if (counts == 2).all():
        return ~np.isin(np.arange(len(wall)), firsts)
    return np.zeros(len(wall), bool) if still_open and not len(turns) else None
