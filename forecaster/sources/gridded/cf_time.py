"""Times in netCDF files, on any of the CF conventions' calendars. Runs in the child process."""

from datetime import UTC, datetime

import cftime
import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SHORTEST_MONTH = 28 * DAY
_SECONDS = {"d": DAY, "h": 3600, "m": 60, "s": 1, "n": 1e-9}


def _model_seconds(numbers: Floats, units: str, calendar: str) -> Floats:
    """Return seconds since 1970 as the model's own calendar counts them."""
    try:
        days = [cftime.datetime(1970, 1, day, calendar=calendar) for day in (1, 2)]
        epoch, next_day = cftime.date2num(days, units, calendar)
    except ValueError as error:
        raise InputError(f"its times, in {units!r} on the {calendar} calendar, cannot be read ({error})") from None
    seconds = np.round((numbers.astype(np.float64) - epoch) * (DAY / round(next_day - epoch)))
    return np.where(np.abs(seconds) < 1e11, seconds, np.nan)


def _same_date(seconds: float, calendar: str) -> float:
    if np.isnan(seconds):
        return np.nan
    time = cftime.num2date(seconds, "seconds since 1970-01-01", calendar)
    try:
        return datetime(time.year, time.month, time.day, time.hour, time.minute, time.second, tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan


def to_seconds(numbers: Floats, units: str, calendar: str) -> Floats:
    """Return seconds since 1970. A model's date keeps its name; one that does not exist, like 30 February, is NaN."""
    seconds = _model_seconds(numbers, units, calendar)
    if calendar in _REAL_CALENDARS:
        return seconds
    return np.array([_same_date(float(second), calendar) for second in seconds.ravel()]).reshape(seconds.shape)


def to_intervals(bounds: Floats, units: str, calendar: str) -> tuple[Floats, Floats]:
    """Return starts and ends. A model's day stays one day long where its calendar lacks the next date."""
    first, last = bounds.min(axis=-1), bounds.max(axis=-1)
    start = to_seconds(first, units, calendar)
    length = _model_seconds(last, units, calendar) - _model_seconds(first, units, calendar)
    months = length >= _SHORTEST_MONTH
    return start, np.where(
        months, to_seconds(last, units, calendar), start + length
    ) if months.any() else start + length


def whole_periods(stamps: Floats) -> tuple[Floats, Floats] | None:
    """Return the UTC days or months that daily or monthly stamps lie in; None for any other step."""
    steps = np.diff(np.unique(stamps[np.isfinite(stamps)]))
    step = np.median(steps) if len(steps) else 0
    if step != DAY and not _SHORTEST_MONTH <= step <= 31 * DAY:
        return None
    periods = np.nan_to_num(stamps).astype("datetime64[s]").astype("datetime64[D]" if step == DAY else "datetime64[M]")
    start, end = ((periods + shift).astype("datetime64[s]").astype(np.float64) for shift in (0, 1))
    return start, np.where(np.isnan(stamps), np.nan, end)


def lead_seconds(numbers: Floats, units: str) -> Floats:
    if units[:1].lower() not in _SECONDS or units.lower().startswith(("mil", "mic", "mo")):
        raise InputError(f"its lead times are in {units!r}: save them in hours")
    return np.round(numbers.astype(np.float64) * _SECONDS[units[0].lower()])
