"""The `forecaster` command. Each command parses, calls one use case and prints; heavy imports wait until it runs."""

import os
import sqlite3
import sys

import typer

from forecaster.cli import (
    backtest,
    backup,
    check,
    demo,
    estimate,
    explain,
    forecast,
    ingest,
    init,
    inspect,
    models,
    neighbours,
    pretrain,
    rename,
    retrain,
    run,
    schedule,
    status,
    withdraw,
)
from forecaster.core.errors import ForecasterError, InputError

app = typer.Typer(
    help="Solar radiation forecasts with intervals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


for command in (
    demo.demo,
    init.init,
    inspect.inspect,
    neighbours.neighbours,
    check.check,
    run.run,
    status.status,
    ingest.ingest,
    ingest.backfill,
    withdraw.withdraw,
    forecast.forecast,
    schedule.schedule,
    retrain.retrain,
    pretrain.pretrain,
    backtest.backtest,
    estimate.estimate,
    explain.explain,
    backup.backup,
):
    app.command()(command)
app.add_typer(models.app, name="models")
app.add_typer(rename.app, name="rename")


@app.callback()
def _start() -> None:
    from forecaster.core.logs import configure_logging

    configure_logging()


def main() -> None:
    # Before numpy loads: the matrices here are small, and idle BLAS threads spin on cores that others need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
    try:
        app(prog_name="forecaster")
    except (ForecasterError, OSError, sqlite3.Error) as error:
        print(f"forecaster: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
