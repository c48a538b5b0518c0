"""The latest forecasts as JSON and CSV, which docs/page.md describes."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from forecaster.config import SiteSettings
from forecaster.core.clock import iso
from forecaster.core.forecast import COLUMNS, TIMES, write_csv
from forecaster.core.horizon import HORIZONS, horizons_at
from forecaster.core.target import GHI
from forecaster.pipeline.status import is_stale
from forecaster.plant import power
from forecaster.store import forecasts
from forecaster.store.database import Store
from forecaster.web.latest import latest_forecast

UNITS: dict[str, Mapping[str, str]] = {
    "forecast": {name: GHI.unit(horizon) for name, horizon in HORIZONS.items()},
    "power": power.UNITS,
}
"""By product and horizon."""


class Answer(NamedTuple):
    site: SiteSettings
    issued: int | None
    backdated: bool
    rows: pd.DataFrame


def units(product: str, sites: Sequence[SiteSettings]) -> dict[str, str]:
    """Return the unit of each horizon of the product that any of the sites has."""
    offered = {horizon.name for site in sites for horizon in horizons_at(site.step)}
    return {name: unit for name, unit in UNITS[product].items() if name in offered}


def answer(store: Store, site: SiteSettings, product: str, horizons: Sequence[str], now: int) -> Answer:
    table = latest_forecast(store, site.name, now)
    rows = table[table["horizon"].isin(horizons)]
    issued = int(table["issued"].max()) if len(table) else None
    backdated = issued is not None and forecasts.is_backdated(store, site.name, issued)
    return Answer(site, issued, backdated, power.power_forecasts(site, rows) if product == "power" else rows)


def as_csv(answers: Sequence[Answer]) -> str:
    text = io.StringIO()
    for number, (*_, rows) in enumerate(answers):
        write_csv(rows, text, header=number == 0)
    return text.getvalue()


def as_json(answers: Sequence[Answer], product: str, now: int) -> str:
    sites = [
        {
            "site": site.name,
            "timezone": site.timezone,
            "issued": None if issued is None else iso(issued),
            "stale": is_stale(site, issued, now),
            "backdated": backdated,
            "forecasts": [
                row | {name: iso(row[name]) for name in TIMES} for row in rows[list(COLUMNS[1:])].to_dict("records")
            ],
        }
        for site, issued, backdated, rows in answers
    ]
    offered = units(product, [each.site for each in answers])
    return json.dumps({"units": offered, "sites": sites}, allow_nan=False) + "\n"
