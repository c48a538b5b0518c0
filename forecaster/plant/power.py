"""Turn forecasts of radiation into forecasts of a plant's output."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from forecaster.config import SiteSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import HOUR
from forecaster.core.forecast import COLUMNS, LEVELS, QUANTILES
from forecaster.core.horizon import DAILY, HORIZONS, HOURLY, QUARTER_HOURLY
from forecaster.core.site import Site
from forecaster.core.target import GHI
from forecaster.plant.chain import power_curves
from forecaster.plant.limits import limits_of

PREFIX = "power"
UNITS: dict[str, str] = {HOURLY.name: "kW", DAILY.name: "kWh", QUARTER_HOURLY.name: "kW"}

_PERIODS_AT_ONCE = 200
_LOWEST_SUN, _HIGH_SUN = 0.1, 0.5
"""Sines of the sun's elevation."""
# A Fibonacci lattice pairs levels of the radiation forecast with errors of the plant model, evenly and without chance.
_DRAWS, _STRIDE = 610, 377
_DRAWN_LEVELS = (np.arange(_DRAWS) + 0.5) / _DRAWS
_DRAWN_ERRORS = ndtri(_DRAWN_LEVELS[(np.arange(_DRAWS) * _STRIDE + _DRAWS // 2) % _DRAWS])
_TO_DRAWS = np.array([np.interp(_DRAWN_LEVELS, LEVELS, unit) for unit in np.eye(len(LEVELS))])
_RANKS = (np.array(LEVELS) * _DRAWS).astype(int)


def power_forecasts(site: SiteSettings, table: pd.DataFrame) -> pd.DataFrame:
    """Return hours and quarter hours as mean AC power in kW, and days as energy in kWh; none without a plant.

    A day's energy comes from that day's radiation quantiles, since hourly quantiles do not add up.
    """
    rows = table.loc[table["horizon"].isin(UNITS), list(COLUMNS)].reset_index(drop=True)
    if site.plant is None or rows.empty:
        return rows.iloc[:0]
    per_watt = np.array([GHI.per_watt(HORIZONS[name]) for name in rows["horizon"]])
    ghi = rows[list(QUANTILES)].to_numpy(float) / per_watt[:, None]
    values = np.empty((len(rows), 1 + len(QUANTILES)))
    limits = limits_of(site)
    periods = list(rows.groupby(["start", "end"]).indices.items())
    for first in range(0, len(periods), _PERIODS_AT_ONCE):
        spans, places = zip(*periods[first : first + _PERIODS_AT_ONCE], strict=True)
        start, end = np.array(spans).T
        curves = power_curves(site.site, site.plant, start, end, limits)
        spreads = site.plant.uncertainty * _low_sun_factor(site.site, start, end)
        per_kw = np.where(end - start > HOUR, (end - start) / HOUR, 1)
        for place, scale, spread, curve_ghi, curve_kw in zip(places, per_kw, spreads, *curves, strict=True):
            error = (1 + spread * _DRAWN_ERRORS).clip(0)
            # More light can mean less power, when the sun is behind the modules, so quantiles cannot simply be mapped.
            values[place] = _summarise(scale * np.interp(ghi[place] @ _TO_DRAWS * error, curve_ghi, curve_kw))
    return rows.assign(**dict(zip(("mean", *QUANTILES), values.round(3).T, strict=True)))


def _low_sun_factor(site: Site, start: Times, end: Times) -> Floats:
    """Under a low sun the beam on the modules is the level one divided by a small sine, and so is its error."""
    short, factor = end - start <= HOUR, np.ones(len(start))
    if short.any():
        factor[short] = _HIGH_SUN / sun.over(site, start[short], end[short]).cos_zenith.clip(_LOWEST_SUN, _HIGH_SUN)
    return factor


def _summarise(draws: Floats) -> Floats:
    return np.column_stack([draws.mean(axis=1), np.sort(draws, axis=1)[:, _RANKS]])
