"""Made-up but lifelike histories, with a weather model that knows something."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import History, Runs, Series
from forecaster.core.horizon import DAILY
from forecaster.core.site import Site
from forecaster.core.step import DAYS
from forecaster.core.target import GHI
from forecaster.features.truth import observed_watts

CHICAGO = Site("chicago", 41.9, -87.6, 180, "America/Chicago")
FIRST = parse_time("2023-01-01")


def history(days, site=CHICAGO, first=FIRST, delay=0, nwp=True, index=None):
    random = np.random.default_rng(1)
    start = first + HOUR * np.arange((days + 3) * 24)
    clear = sun.hourly(site, first, len(start)).ghi_clear
    cloud = lfilter([0.3], [1, -0.95], random.normal(size=len(start)))
    ghi = clear * (index if index is not None else 0.1 + 0.95 / (1 + np.exp(2 * cloud - 0.8)))
    seen = slice(days * 24)

    def measured(values):
        return Series(start[seen], values[seen], start[seen] + HOUR + delay, delay)

    hours = (np.arange(days)[:, None] * 24 + np.arange(60)).ravel()
    modelled = {
        "ghi": ghi[hours] * np.repeat(random.uniform(0.8, 1.2, len(hours) // 6), 6),
        "temp_air": 10 + random.normal(size=len(hours)),
    }
    runs = Runs(np.repeat(first + DAY * np.arange(days), 60), start[hours], modelled, 8 * HOUR)
    hourly = {"ghi": measured(ghi), "relative_humidity": measured(60 + 10 * cloud + random.normal(size=len(start)))}
    return History(site, {"hourly": hourly}, nwp={"model": runs} if nwp else {})


def keeping(whole, measured=lambda series: series.start > 0, modelled=lambda runs: runs.start > 0):
    """Return a history with only the values that the two functions choose."""
    hourly, nwp = {}, {}
    for name, series in whole.hourly.items():
        kept = measured(series)
        hourly[name] = Series(series.start[kept], series.value[kept], series.available_at[kept], series.delay)
    for name, runs in whole.nwp.items():
        kept = modelled(runs)
        values = {variable: values[kept] for variable, values in runs.values.items()}
        nwp[name] = Runs(runs.run_time[kept], runs.start[kept], values, runs.delay)
    return History(whole.site, {"hourly": hourly}, nwp=nwp)


def replacing(whole, **changes):
    """As `dataclasses.replace`, but the name of a step stands for its series."""
    series = {step: changes.pop(step) for step in ("hourly", "daily", "monthly") if step in changes}
    return replace(whole, series={**whole.series, **series}, **changes)


def daily_totals(whole, as_of):
    """Return `start`, `end` and `ghi` in MJ/m² for each complete local day."""
    edges = DAYS.edges(*whole.hourly["ghi"].start[[0, -1]], whole.site.timezone)
    ghi = observed_watts(whole, DAILY, edges[:-1], as_of) * GHI.per_watt(DAILY)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "ghi": ghi}).dropna().reset_index(drop=True)
