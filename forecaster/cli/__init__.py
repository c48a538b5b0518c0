"""The `forecaster` command. Each command parses, calls one use case and prints; heavy imports wait until it runs."""

import importlib
import importlib.util
import sqlite3
import sys

import typer

from forecaster.core.errors import ForecasterError, InputError

app = typer.Typer(
    help="Solar radiation forecasts with intervals.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


_COMMANDS = {
    "demo": "demo",
    "init": "init",
    "inspect": "inspect",
    "check": "check",
    "run": "run",
    "status": "status",
    "ingest": "ingest",
    "backfill": "ingest",
    "forecast": "forecast",
    "retrain": "retrain",
    "backtest": "backtest",
    "estimate": "estimate",
    "explain": "explain",
    "backup": "backup",
}
for _name, _module in _COMMANDS.items():
    if importlib.util.find_spec(f"forecaster.cli.{_module}"):
        app.command(_name)(getattr(importlib.import_module(f"forecaster.cli.{_module}"), _name))
if importlib.util.find_spec("forecaster.cli.models"):
    app.add_typer(importlib.import_module("forecaster.cli.models").app, name="models")


@app.callback()
def _start() -> None:
    from forecaster.core.logs import configure_logging

    configure_logging()


def main() -> None:
    try:
        app(prog_name="forecaster")
    except (ForecasterError, OSError, sqlite3.Error) as error:
        print(f"forecaster: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
