"""A site's local days and months, numbered from January 1970."""

import numpy as np
import pandas as pd

from forecaster.core.arrays import Ints, Times
from forecaster.core.clock import DAY


def to_datetimes(times: Times) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(times, np.int64).astype("datetime64[s]"), tz="UTC")


def to_seconds(times: pd.DatetimeIndex | pd.Series) -> Times:
    return pd.DatetimeIndex(times).as_unit("s").asi8


def local_day(times: Times, zone: str) -> Ints:
    """Return the number of the local day that holds each time."""
    return to_datetimes(times).tz_convert(zone).tz_localize(None).asi8 // DAY


def day_start(days: Ints, zone: str) -> Times:
    """Return the first instant of each local day, also where the clocks skip or repeat midnight."""
    midnight = pd.DatetimeIndex((np.asarray(days, np.int64) * DAY).astype("datetime64[s]"))
    return to_seconds(midnight.tz_localize(zone, ambiguous=np.ones(len(midnight), bool), nonexistent="shift_forward"))


def month_of(days: Ints) -> Ints:
    return np.asarray(days, np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_day(months: Ints) -> Ints:
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
