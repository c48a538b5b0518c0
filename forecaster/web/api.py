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
from forecaster.pipeline.latest import as_issued, latest_forecast, latest_power
from forecaster.pipeline.schedule import Schedule
from forecaster.pipeline.status import is_stale
from forecaster.plant import power
from forecaster.store import forecasts
from forecaster.store.database import Store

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


def answer(store: Store, site: SiteSettings, product: str, horizons: Sequence[str], at: int, past: bool) -> Answer:
    """A `past` answer is of what was live at the time, under the plant's settings of that time."""
    with store.snapshot():
        issued = forecasts.latest_issue(store, site.name, before=at + 1, live=past)
        if product == "power":
            table = latest_power(store, (past and as_issued(store, site, at)) or site, at, live=past)
        else:
            table = latest_forecast(store, site.name, at, live=past)
        backdated = issued is not None and forecasts.is_backdated(store, site.name, issued)
    return Answer(site, issued, backdated, table[table["horizon"].isin(horizons)])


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


def schedule_as_json(site: SiteSettings, schedule: Schedule) -> str:
    about = {"site": site.name, "timezone": site.timezone, "day": str(schedule.day), "warnings": schedule.warnings}
    return json.dumps(about | {"periods": schedule.rows.to_dict("records")}, allow_nan=False) + "\n"
