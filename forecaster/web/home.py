"""The page at /."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import structlog
from markupsafe import Markup

from forecaster.charts import fans
from forecaster.charts.templates import environment
from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, parse_time
from forecaster.core.errors import InputError
from forecaster.core.forecast import FALLBACK_PREFIX
from forecaster.core.horizon import DAILY, HORIZONS, HOURLY, QUARTER_HOURLY
from forecaster.core.target import GHI
from forecaster.ingest.history import load_history
from forecaster.pipeline.latest import latest_forecast
from forecaster.pipeline.status import SiteStatus, is_stale, site_status, span
from forecaster.plant import power
from forecaster.store import forecasts
from forecaster.store.database import Store
from forecaster.web.plant import PlantView, plant_view

SITES_PER_PAGE = 8
_UTC_TIME = re.compile(r"\b(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\d:\d\dZ")


@dataclass(frozen=True)
class _Shown:
    """One site's latest forecast, ready for the template."""

    issued: int
    backdated: bool
    fallbacks: dict[str, list[str]]
    """The fallback methods of each horizon that has any."""
    rows: dict[str, list[dict[str, Any]]]
    """By horizon."""
    charts: dict[str, Markup]


def _plant(store: Store, site: SiteSettings, status: SiteStatus, now: int) -> PlantView | None:
    try:
        return plant_view(store, site, status.power is not None, now)
    except Exception:  # The issue meets the same fault, and the page must still be there to say so.
        structlog.get_logger().exception("the plant cannot be shown", site=site.name)
        return None


def _in_local_time(message: str, zone: str) -> str:
    def rewritten(found: re.Match[str]) -> str:
        try:
            return fans.local(parse_time(found[0]), zone, "%d %b %Y, %H:%M")
        except InputError:  # A message may quote a bad stamp.
            return found[0]

    return _UTC_TIME.sub(rewritten, message)


def _show(store: Store, site: SiteSettings, now: int) -> _Shown | None:
    table = latest_forecast(store, site.name, now)
    if table.empty:
        return None
    issued, zone = int(table["issued"].max()), site.timezone
    rows = {name: table[table["horizon"] == name] for name in HORIZONS}
    charts = {}
    if len(hours := rows[HOURLY.name]):
        since, until = int(hours["start"].min()) - fans.LEAD_IN, min(site.mark(now), issued + 2 * DAY)
        history = load_history(store, site, since, until, neighbours=False)
        if len(soon := rows[QUARTER_HOURLY.name].head(QUARTER_HOURLY.nowcast)) and not site.plant:
            charts[QUARTER_HOURLY.name] = fans.fan(soon, zone, GHI.unit(QUARTER_HOURLY), fans.backdrop(history, soon))
        charts["hourly"] = fans.fan(hours, zone, GHI.unit(HOURLY), fans.backdrop(history, hours))
    if len(days := rows[DAILY.name]):
        charts["daily"] = fans.period_boxes(days, zone, GHI.unit(DAILY))
    # Night is zero by any method, so it says nothing about how the forecast was made.
    fallen = table[(table["cell"] >= 0) & table["method"].str.startswith(FALLBACK_PREFIX)]
    return _Shown(
        issued,
        forecasts.is_backdated(store, site.name, issued),
        {str(name): list(part["method"].unique()) for name, part in fallen.groupby("horizon", sort=False)},
        {name: part.to_dict("records") for name, part in rows.items()},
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
        drawn=[(site, _show(store, site, now), _plant(store, site, statuses[site.name], now)) for site in drawn],
        page=page,
        pages=pages,
        now=now,
        is_stale=is_stale,
        units={name: GHI.unit(horizon) for name, horizon in HORIZONS.items()},
        power_units=power.UNITS,
        zone=sites[0].timezone if len({site.timezone for site in sites}) == 1 else "UTC",
        local=fans.local,
        in_local_time=_in_local_time,
        span=span,
    )
