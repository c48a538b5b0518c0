"""The forecast that a day is scheduled on."""

import numpy as np
import pandas as pd

from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR

GATE_CLOSURE = 12 * HOUR
"""Local time of day. Europe's day-ahead market closes at noon, and most others earlier."""


def day_ahead(rows: pd.DataFrame, zone: str) -> pd.DataFrame:
    """Return, of hourly rows, each local day's from the last issue by noon of the day before, or else its first."""

    def on_the_clock(name: str) -> np.ndarray:
        return to_datetimes(rows[name].to_numpy()).tz_convert(zone).tz_localize(None).asi8

    issue_day, time_of_day = np.divmod(on_the_clock("issued"), DAY)
    late = pd.Series(np.where(time_of_day <= GATE_CLOSURE, GATE_CLOSURE - time_of_day, time_of_day))
    chosen = (late == late.groupby(issue_day).transform("min")).to_numpy()
    return rows[chosen & (on_the_clock("start") // DAY == issue_day + 1)].drop_duplicates("start", keep="last")
