"""Forecast tables and histories whose right scores are known, made without a model."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from forecaster.core import sun
from forecaster.core.calendar import day_start, first_day, local_day, month_of
from forecaster.core.clock import DAY, HOUR
from forecaster.core.forecast import LEVELS, QUANTILES
from forecaster.core.history import History, Series
from forecaster.core.horizon import HORIZONS
from forecaster.core.target import GHI


def periods(horizon, issues, zone):
    """Return the edges, (issues, steps + 1), of the periods of each issue."""
    steps = np.arange(HORIZONS[horizon].count + 1)
    if horizon == "hourly":
        return issues[:, None] + HOUR * steps
    days = local_day(issues, zone)[:, None]
    days = days + steps if horizon == "daily" else first_day(month_of(days) + steps)
    return day_start(days.ravel(), zone).reshape(days.shape)


def table(site, issues, horizons=("hourly", "daily", "monthly"), index=(0.2, 1.0), method="ensemble"):
    """Forecast a clear-sky index that is uniform between two bounds."""
    issues, parts = np.atleast_1d(issues), []
    for name in horizons:
        edges = periods(name, issues, site.timezone)
        start, end, steps = edges[:, :-1].ravel(), edges[:, 1:].ravel(), HORIZONS[name].count
        clear = sun.over(site, start, end).ghi_clear * GHI.per_watt(HORIZONS[name])
        issued = np.repeat(issues, steps)
        values = {"mean": np.mean(index)} | dict(zip(QUANTILES, np.interp(LEVELS, (0, 1), index), strict=True))
        labels = {"site": site.name, "horizon": name, "issued": issued, "start": start, "end": end}
        parts.append(
            pd.DataFrame(labels | {"lead": (end - issued) // HOUR})
            .assign(**{column: (share * clear).round(3) for column, share in values.items()})
            .assign(method=method, model="v1", step=np.tile(np.arange(steps) + 1, len(issues)), clear_sky=clear)
            .assign(reference=0.6 * clear, cell=np.where(clear > 0, 0, -1))
        )
    return pd.concat(parts, ignore_index=True).sort_values("issued", kind="stable", ignore_index=True)


def weather(site, first, days, delay=0):
    """Return a history whose hourly clear-sky index is uniform from 0.2 to 1, and slow to change."""
    start = first + HOUR * np.arange(days * DAY // HOUR)
    noise = lfilter([0.6], [1, -0.8], np.random.default_rng(0).normal(size=len(start)))
    ghi = (0.2 + 0.8 * ndtr(noise)) * sun.hourly(site, first, len(start)).ghi_clear
    return History(site, {"hourly": {"ghi": Series(start, ghi, start + HOUR + delay, delay)}})
