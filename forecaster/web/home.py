"""The page at /."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from markupsafe import Markup

from forecaster.charts import fans
from forecaster.charts.templates import environment
from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX, QUANTILES
from forecaster.core.horizon import DAILY, HORIZONS, HOURLY, QUARTER_HOURLY
from forecaster.core.target import GHI
from forecaster.ingest.history import load_history
from forecaster.pipeline.latest import latest_forecast
from forecaster.pipeline.status import is_stale, site_status, span
from forecaster.plant.power import power_forecasts
from forecaster.store import forecasts
from forecaster.store.database import Store

SITES_PER_PAGE = 8
_MEGAWATT_PLANT = 1000
"""kW of AC from which a plant is shown in MW."""


@dataclass(frozen=True)
class _Shown:
    """One site's latest forecast, ready for the template."""

    issued: int
    backdated: bool
    fallbacks: dict[str, list[str]]
    """The fallback methods of each horizon that has any."""
    rows: dict[str, list[dict[str, Any]]]
    """By horizon."""
    energy: list[dict[str, Any]]
    """A row for each daily row; none without a plant."""
    power_unit: str
    charts: dict[str, Markup]


def _power(site: SiteSettings, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    try:
        power = power_forecasts(site, table)
    except Exception:  # The issue has reported it, and the page must still say so.
        return table.iloc[:0], "kW"
    if site.plant is None or site.plant.ac_kw < _MEGAWATT_PLANT:
        return power, "kW"
    return power.assign(**{name: power[name] / 1000 for name in ("mean", *QUANTILES)}), "MW"


def _show(store: Store, site: SiteSettings, now: int) -> _Shown | None:
    table = latest_forecast(store, site.name, now)
    if table.empty:
        return None
    issued, zone = int(table["issued"].max()), site.timezone
    rows = {name: table[table["horizon"] == name] for name in HORIZONS}
    power, unit = _power(site, table)
    charts = {}
    if len(hours := rows[HOURLY.name]):
        since, until = int(hours["start"].min()) - fans.LEAD_IN, min(site.mark(now), issued + 2 * DAY)
        history = load_history(store, site, since, until, neighbours=False)
        if len(soon := rows[QUARTER_HOURLY.name].head(QUARTER_HOURLY.nowcast)):
            charts[QUARTER_HOURLY.name] = fans.fan(soon, zone, GHI.unit(QUARTER_HOURLY), fans.backdrop(history, soon))
        charts["hourly"] = fans.fan(hours, zone, GHI.unit(HOURLY), fans.backdrop(history, hours))
        if len(power):
            charts["power"] = fans.fan(power[power["horizon"] == HOURLY.name], zone, unit)
    if len(days := rows[DAILY.name]):
        charts["daily"] = fans.period_boxes(days, zone, GHI.unit(DAILY))
    # Night is zero by any method, so it says nothing about how the forecast was made.
    fallen = table[(table["cell"] >= 0) & table["method"].str.startswith(FALLBACK_PREFIX)]
    return _Shown(
        issued,
        forecasts.is_backdated(store, site.name, issued),
        {str(name): list(part["method"].unique()) for name, part in fallen.groupby("horizon", sort=False)},
        {name: part.to_dict("records") for name, part in rows.items()},
        power[power["horizon"] == DAILY.name].to_dict("records"),
        unit,
        charts,
    )


def render(store: Store, config: Config, sites: Sequence[SiteSettings], page: int, pages: int, now: int) -> str:
    """List all the `sites`, and draw those of one page."""
    statuses = {site.name: site_status(store, config, site, now) for site in sites}
    drawn = sites[(page - 1) * SITES_PER_PAGE : page * SITES_PER_PAGE]
    template = environment("forecaster.web").get_template("home.html")
    return template.render(
        config=config,
        statuses=statuses,
        drawn=[(site, _show(store, site, now)) for site in drawn],
        page=page,
        pages=pages,
        now=now,
        is_stale=is_stale,
        units={name: GHI.unit(horizon) for name, horizon in HORIZONS.items()},
        local=fans.local,
        span=span,
    )
