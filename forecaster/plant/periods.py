"""Put forecasts of power onto a grid operator's periods, by way of quarter hours."""

import numpy as np
import pandas as pd

from forecaster.config import SiteSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import HOUR
from forecaster.core.forecast import QUANTILES
from forecaster.core.step import QUARTERS
from forecaster.plant.chain import ac_power
from forecaster.plant.limits import limits_of

VALUES = ["mean", *QUANTILES]
QUARTER = QUARTERS.seconds
_PARTS = HOUR // QUARTER


def as_quarters(site: SiteSettings, rows: pd.DataFrame) -> pd.DataFrame:
    """Return rows of kW by quarter hour: as they are where there are such rows, and elsewhere cut from the hours.

    They are indexed by their start, and `cut` says which.
    """
    is_hour = rows["end"] - rows["start"] == HOUR
    own, hours = rows[~is_hour].assign(cut=False), rows[is_hour].assign(cut=True)
    parts = hours.loc[hours.index.repeat(_PARTS)].reset_index(drop=True)
    if len(parts):
        parts["start"] += QUARTER * (parts.index % _PARTS)
        parts[VALUES] = _cut(site, parts["start"].to_numpy(), hours[VALUES].to_numpy(float))
    quarters = pd.concat([own, parts]).drop_duplicates("start").sort_values("start")
    return quarters.assign(end=quarters["start"] + QUARTER).set_index("start", drop=False).rename_axis(None)


def _cut(site: SiteSettings, start: Times, kw: Floats) -> Floats:
    """Share (hour, value) out as the plant would give it under a clear sky, keeping its energy and the limits."""
    assert site.plant
    clear = sun.over(site.site, start, start + QUARTER).ghi_clear
    availability, export_kw = limits_of(site).over(start, start + QUARTER)
    # The least bit spreads an hour that is all dark, or all shut down.
    shape = (ac_power(site.site, site.plant, start + QUARTER // 2, clear) + 1e-6 * clear) * availability + 1e-12
    shape, kw = shape.reshape(-1, _PARTS, 1), kw[:, None, :]
    most = np.minimum(availability.reshape(shape.shape) * site.plant.most_kw, export_kw.reshape(shape.shape))
    # A meter may have shown that the plant gives more than its settings say.
    most = most + (kw - most.mean(axis=1, keepdims=True)).clip(0)
    parts = np.zeros(most.shape)
    for _ in range(_PARTS):
        free = shape * (parts < most)
        left = kw - parts.mean(axis=1, keepdims=True)
        parts = np.minimum(parts + left * free / free.mean(axis=1, keepdims=True).clip(1e-300), most)
    return parts.reshape(len(start), -1).clip(0)


def on_local_periods(quarters: pd.DataFrame, hours: pd.DataFrame, zone: str, step: int) -> pd.DataFrame:
    """Average consecutive quarter hours over periods that begin on the local clock's multiples of `step`.

    `quantiles` says whether a period's are its `own`, were `cut` from a longer one, or are the mean of `merged` ones.
    A period that is one of the forecast `hours` takes that row, unless its quarter hours are of a later issue.
    """
    local = to_datetimes(quarters["start"].to_numpy()).tz_convert(zone)
    grouped = quarters.assign(hour=quarters["start"] // HOUR).groupby(((local.minute * 60) % step == 0).cumsum())
    periods = grouped.agg(
        {"start": "min", "end": "max", "issued": "max", "method": "last"} | dict.fromkeys(VALUES, "mean")
    )
    periods["quantiles"] = np.select(
        [grouped["cut"].all() & (grouped["hour"].nunique() == 1), grouped.size() > 1], ["cut", "merged"], "own"
    )
    periods = periods.set_index(["start", "end", "issued"])
    whole = hours.drop_duplicates(periods.index.names).set_index(periods.index.names)
    same = periods.index.intersection(whole.index)
    periods.loc[same, VALUES], periods.loc[same, "quantiles"] = whole.loc[same, VALUES], "own"
    return periods.reset_index()
