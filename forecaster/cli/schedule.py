import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption
from forecaster.cli.text import printable
from forecaster.core.errors import InputError


def schedule(
    config: ConfigOption = DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option(help="The site, if the settings have several.")] = None,
    day: Annotated[str, typer.Option(help="The local day: today, tomorrow or a date.")] = "tomorrow",
    step: Annotated[str, typer.Option(help="The length of a period: 15m, 30m or 60m.")] = "15m",
    unit: Annotated[str, typer.Option(help="MW for mean power, or MWh for energy.")] = "MW",
    values: Annotated[str, typer.Option(help="The columns, like mean or q10,q50,q90.")] = "mean",
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="As it stood at this past time, which needs its offset.")
    ] = None,
    backdated: Annotated[bool, typer.Option("--backdated", help="Take backdated issues too, and mark them.")] = False,
    out: Annotated[Path | None, typer.Option(help="A .csv or .xlsx file. Default: print the CSV.")] = None,
) -> None:
    """Give a day's plan of the plant's output in local time, from the stored forecasts. Nothing is issued."""
    from forecaster.config import load_config
    from forecaster.config.schedules import FORMATS
    from forecaster.pipeline import schedule_files
    from forecaster.pipeline.schedule import form_of, make_schedule, past_time
    from forecaster.store.database import FILE_NAME, Store

    if out and out.suffix[1:].lower() not in FORMATS:
        raise InputError(f"--out: {out} must end in .csv or .xlsx")
    settings, now = load_config(config), int(time.time())
    form, then = form_of({"step": step, "unit": unit, "values": values}), None if at is None else past_time(at, now)
    with Store(settings.state_dir, in_memory=not (settings.state_dir / FILE_NAME).exists()) as store:
        made = make_schedule(store, settings, settings.select_one(site), form, day, now, then, backdated=backdated)
    for warning in made.warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if out:
        schedule_files.save(made, out)
    else:
        sys.stdout.write(schedule_files.as_bytes(made, "csv").decode())
