from pathlib import Path
from typing import Annotated, Literal

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, make_folder, progress_bar
from forecaster.core.clock import parse_time
from forecaster.core.errors import InputError


def backtest(
    since: Annotated[
        str, typer.Option("--from", metavar="TIME", help="The first issue; training uses what came before.")
    ],
    until: Annotated[str, typer.Option(metavar="TIME", help="No issue at or after this time.")],
    out: Annotated[Path, typer.Option(help="The folder for forecasts.csv, scores.json and report.html.")],
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    retrain_every: Annotated[str, typer.Option(metavar="never|30d", help="How often to retrain.")] = "never",
    issue_hours: Annotated[str | None, typer.Option(metavar="H,H", help="Issue only at these UTC hours.")] = None,
    effort: Annotated[
        Literal["quick", "standard", "full"] | None, typer.Option(help="Default: retrain.effort.")
    ] = None,
    member: Annotated[str | None, typer.Option(metavar="NAME", help="Run one member alone.")] = None,
) -> None:
    """Forecast a past period as the daemon would have, and score the result."""
    from forecaster.backtesting import run
    from forecaster.backtesting.report import summary_table
    from forecaster.config import load_config

    settings = load_config(config)
    sites = settings.select(site)
    plan = run.Plan(
        parse_time(since), parse_time(until), effort, run.interval(retrain_every), _hours(issue_hours), member
    )
    for each in sites:
        plan.issue_times(each.step)
    make_folder(out)
    with progress_bar() as progress:
        scores = run.write_results(out, run.backtest(settings, sites, plan, progress), sites)
    for name, of_site in scores.items():
        print(f"{name}\n{summary_table(of_site)}\n")
    print(f"Forecasts and report: {out}")


def _hours(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(hour) for hour in text.split(",")]
    except ValueError:
        raise InputError(f"--issue-hours: {text!r} is not a list of hours: write it like 8,20") from None
