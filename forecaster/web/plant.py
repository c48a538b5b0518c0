"""What the page shows of a plant."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from markupsafe import Markup

from forecaster.charts import fans
from forecaster.config import SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import DAILY, HOURLY, QUARTER_HOURLY
from forecaster.ingest.history import load_history
from forecaster.pipeline.latest import latest_power
from forecaster.plant.target import Power
from forecaster.scores.day_ahead import GATE_CLOSURE
from forecaster.store.database import Store

_MEGAWATT_PLANT = 1000
"""kW of AC from which a plant is shown in MW."""

Row = dict[str, Any]


class Yesterday(NamedTuple):
    """Over its hours of output that were both metered and forecast."""

    metered: float
    forecast: float
    error: float
    """The mean absolute one, as a share of the capacity."""


@dataclass(frozen=True)
class PlantView:
    """Powers are in `unit`, and energies in that times hours."""

    unit: str
    capacity: float
    allowed: float
    """What the limits let it deliver now."""
    present: Row | None
    days: list[Row]
    tomorrow: list[Row]
    """Its hours, from the first with any output to the last."""
    yesterday: Yesterday | None
    fallbacks: list[str]
    charts: dict[str, Markup]


def plant_view(store: Store, site: SiteSettings, metered: bool, now: int) -> PlantView | None:
    """Return None without a plant, or before its first forecast."""
    if (meter := Power.of(site)) is None or (table := latest_power(store, site, now)).empty:
        return None
    unit, kw = ("kW", 1) if meter.plant.ac_kw < _MEGAWATT_PLANT else ("MW", 1000)
    zone, capacity = site.timezone, meter.plant.ac_kw / kw
    today = datetime.fromtimestamp(now, ZoneInfo(zone)).date()
    table = _scaled(table, kw)
    hours, quarters, days = (table[table["horizon"] == each.name] for each in (HOURLY, QUARTER_HOURLY, DAILY))
    history = load_history(store, site, now - 3 * DAY, site.mark(now), meter, neighbours=False) if metered else None

    def behind(rows: pd.DataFrame) -> pd.DataFrame:
        drawn = fans.backdrop(history or History(site.site, target=meter), rows)
        return drawn.assign(measured=drawn["measured"] / kw)

    charts = {
        name: fans.fan(rows, zone, unit, behind(rows), capacity)
        for name, rows in (("hours", hours), ("quarters", quarters.head(QUARTER_HOURLY.nowcast)))
        if len(rows)
    }
    yesterday = None
    if metered and len(planned := _scaled(_day_ahead(store, site, today), kw)):
        charts["day_ahead"] = fans.in_hindsight(planned, zone, unit, readings := behind(planned), capacity)
        yesterday = _judged(planned[planned["start"] < _at(site, today)], readings, capacity)
    present = pd.concat([quarters, hours]).query("start <= @now < end")
    availability, export_kw = meter.limits.over(np.array([now]), np.array([now]))
    lit = table["method"][table["q95"] > 0]
    return PlantView(
        unit,
        capacity,
        min(meter.plant.ac_kw * availability[0], meter.plant.most_kw, export_kw[0]) / kw,
        next(iter(present.to_dict("records")), None),
        days.to_dict("records"),
        _with_output(_of_day(hours, site, today + timedelta(1))).to_dict("records"),
        yesterday,
        list(lit[lit.str.startswith(FALLBACK_PREFIX)].unique()),
        charts,
    )


def _scaled(rows: pd.DataFrame, kw: float) -> pd.DataFrame:
    return rows.assign(**{name: rows[name] / kw for name in ("mean", *QUANTILES)})


def _at(site: SiteSettings, day: date, seconds: int = 0) -> int:
    """Return a time of a day on the site's own clock."""
    return int((datetime.combine(day, time(), ZoneInfo(site.timezone)) + timedelta(seconds=seconds)).timestamp())


def _of_day(hours: pd.DataFrame, site: SiteSettings, day: date) -> pd.DataFrame:
    return hours[hours["start"].between(_at(site, day), _at(site, day + timedelta(1)), "left")]


def _with_output(hours: pd.DataFrame) -> pd.DataFrame:
    some = hours["q95"] > 0
    return hours[some.cummax() & some[::-1].cummax()]


def _day_ahead(store: Store, site: SiteSettings, today: date) -> pd.DataFrame:
    """Return yesterday's hours and today's, each as they stood at gate closure on the day before."""
    parts = []
    for day in (today - timedelta(1), today):
        eve = day - timedelta(1)
        rows = latest_power(store, site, _at(site, eve, GATE_CLOSURE), live=True)
        parts.append(_of_day(rows[(rows["horizon"] == HOURLY.name) & (rows["issued"] >= _at(site, eve))], site, day))
    return pd.concat(parts, ignore_index=True)


def _judged(hours: pd.DataFrame, readings: pd.DataFrame, capacity: float) -> Yesterday | None:
    middles = (hours["start"] + hours["end"]) // 2
    metered = readings.set_index("middle")["measured"].reindex(middles).to_numpy()
    counts = ~np.isnan(metered) & ((hours["q95"].to_numpy() > 0) | (metered > 0))
    if not counts.any():
        return None
    metered, forecast = metered[counts], hours["mean"].to_numpy()[counts]
    return Yesterday(metered.sum(), forecast.sum(), np.abs(forecast - metered).mean() / capacity)
