from __future__ import annotations

import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption
from forecaster.core.clock import iso, parse_time
from forecaster.core.horizon import HORIZONS
from forecaster.core.target import GHI

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The issue time. Default: this hour or quarter hour.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every quantile, as CSV.")] = False,
) -> None:
    """Read the sources and issue a forecast, which is stored and sent as the daemon's are."""
    from forecaster.config import load_config
    from forecaster.core.forecast import write_csv
    from forecaster.pipeline.forecast import forecast_once

    settings = load_config(config)
    sites = settings.select(site)
    table = forecast_once(settings, sites, None if at is None else parse_time(at))
    if csv:
        write_csv(table, sys.stdout)
    else:
        print("\n\n".join(readable(table[table["site"] == each.name], each.timezone) for each in sites))


def readable(issue: pd.DataFrame, zone: str) -> str:
    """Lay out one issue for a person, in local time and without the night or the quarter hours of later on."""
    last = issue.iloc[-1]
    lines = [f"{last['site']}: issued {iso(last['issued'])}, model {last['model']}; periods start in {zone}"]
    for name, own in issue.groupby("horizon", sort=False):
        step, rows = HORIZONS[name].step, own.head(HORIZONS[name].nowcast or len(own))
        decimals = 0 if step.intraday else 1
        lines += ["", f"{f'{name}, {GHI.unit(HORIZONS[name])}':<22}{'mean':>7}  {'90% interval':^16}  method"]
        for row in rows[(rows["q95"] >= 1) | (not step.intraday)].itertuples():
            stamp = datetime.fromtimestamp(row.start, ZoneInfo(zone)).strftime(step.stamp)
            interval = f"{row.q05:6.{decimals}f} to {row.q95:<6.{decimals}f}"
            lines.append(f"{stamp:<22}{row.mean:7.{decimals}f}  {interval}  {row.method}")
    return "\n".join(lines)
