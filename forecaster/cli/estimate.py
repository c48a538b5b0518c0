from __future__ import annotations

import csv as csv_module
import sys
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, progress_bar
from forecaster.cli.text import print_table, printable
from forecaster.core.clock import DAY, iso, parse_time
from forecaster.core.errors import InputError
from forecaster.core.forecast import QUANTILES
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.progress import part
from forecaster.core.target import GHI

if TYPE_CHECKING:
    from forecaster.config import SiteSettings
    from forecaster.estimation.estimates import Estimates, Span

_COLUMNS = ("site", "horizon", "start", "end", "mean", *QUANTILES, "method")


def estimate(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="With neither this nor --until: all that was not measured."),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Estimate up to this time.")] = None,
    horizon: Annotated[Literal["daily", "monthly"], typer.Option(help="Days or months.")] = "daily",
    member: Annotated[str, typer.Option(metavar="NAME", help="The member that estimates.")] = "network",
    effort: Annotated[
        Literal["quick", "standard", "full"], typer.Option(help="`full` runs the member's selector and tuner.")
    ] = "standard",
    train_from: Annotated[str | None, typer.Option(metavar="TIME", help="Learn from nothing older.")] = None,
    train_until: Annotated[str | None, typer.Option(metavar="TIME", help="Learn from nothing newer.")] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave out a predictor; may be repeated.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every quantile, as CSV.")] = False,
) -> None:
    """Estimate past radiation from the same period's weather, where it was not measured. Nothing is stored or sent."""
    from forecaster.backtesting.run import read_history
    from forecaster.config import load_config
    from forecaster.estimation import estimates

    settings, step = load_config(config), HORIZONS[horizon]
    place = settings.select_one(site)
    spans = _span("--from", since, "--until", until), _span("--train-from", train_from, "--train-until", train_until)
    question = estimates.Question(step, member, *spans, without or (), effort)
    with progress_bar() as progress:
        history = read_history(settings, place, part(progress, 0, 0.2))
        found = estimates.estimate(history, question, settings.training, part(progress, 0.2, 1))
    print(_method(found, step), file=sys.stderr)
    if csv:
        writer = csv_module.writer(sys.stdout, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for start, end, *values in found.table.itertuples(index=False):
            writer.writerow([place.name, horizon, iso(start), iso(end), *values, found.method])
    else:
        _print(found, place, step)


def _span(first: str, since: str | None, last: str, until: str | None) -> Span:
    start, end = (None if text is None else parse_time(text) for text in (since, until))
    if start is not None and end is not None and start >= end:
        raise InputError(f"{first} must be before {last}")
    return start, end


def _method(found: Estimates, horizon: Horizon) -> str:
    unit = f"{horizon.step.noun}s"
    if found.table.empty:
        return f"There is nothing to estimate: no {unit} have weather data but no measured radiation."
    lines = [f"Estimates, learnt from {found.trained_on} other {unit} of {', '.join(found.predictors)}."]
    if found.left_out:
        lines.append(f"Left out, as radiation or worked out from it: {', '.join(found.left_out)}.")
    if found.unanswered:
        lines.append(f"No estimate for {found.unanswered} {unit} that have none of those predictors.")
    return "\n".join(map(printable, lines))


def _print(found: Estimates, site: SiteSettings, horizon: Horizon) -> None:
    print(f"{site.name}: estimates in {GHI.unit(horizon)}, neither measurements nor forecasts")
    stamp, zone = "%Y-%m" if horizon.step.seconds > DAY else "%Y-%m-%d", ZoneInfo(site.timezone)
    rows = [
        (f"{datetime.fromtimestamp(row.start, zone):{stamp}}", f"{row.mean:8.1f}", f"{row.q05:4.1f} to {row.q95:4.1f}")
        for row in found.table.itertuples()
    ]
    print_table([(site.timezone, "estimate", "90% interval", "method"), *((*row, found.method) for row in rows)])
