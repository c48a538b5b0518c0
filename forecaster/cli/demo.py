import logging
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from forecaster.cli.common import make_folder, progress_bar
from forecaster.cli.forecast import readable
from forecaster.core.errors import InputError


def demo(
    out: Annotated[Path, typer.Option(help="The folder for the forecasts, report and chart.")] = Path("demo-output"),
    serve: Annotated[bool, typer.Option("--serve", help="Afterwards, serve the daemon's page until stopped.")] = False,
    listen: Annotated[str, typer.Option(metavar="ADDRESS", help="Where --serve listens.")] = "127.0.0.1:9735",
    influxdb: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also write to this InfluxDB, with the dates moved to the present."),
    ] = None,
    bucket: Annotated[str, typer.Option(help="The bucket or database for --influxdb.")] = "solar",
    org: Annotated[str | None, typer.Option(help="The organisation, on InfluxDB 2.")] = None,
    token_env: Annotated[str | None, typer.Option(metavar="NAME", help="The variable that holds the token.")] = None,
) -> None:
    """Run the whole job offline, on real data that comes with a dependency."""
    from pydantic import ValidationError

    from forecaster import demo
    from forecaster.backtesting.report import summary_table
    from forecaster.core.logs import configure_logging
    from forecaster.publish import influx
    from forecaster.web.server import Server

    sink = {"url": influxdb, "bucket": bucket, "org": org, "token_env": token_env} if influxdb else None
    with TemporaryDirectory(prefix="forecaster-") as folder:
        try:
            config = demo.settings(Path(folder), listen, sink)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{problem['loc'][-1]}: {problem['msg'].removeprefix('Value error, ')}") from None
        if config.influxdb:
            influx.check(config.influxdb)
        make_folder(out)
        print(demo.ABOUT, end="\n\n", flush=True)
        last_issue, moved = (int(time.time()), demo.days_to_present(time.time())) if sink else (demo.LAST_ISSUE, 0)
        configure_logging(logging.WARNING)
        with progress_bar() as progress:
            outcome = demo.run(config, out, last_issue, moved, progress)
        print(readable(outcome.latest, config.sites[0].timezone))
        print("\nScores over the year before, of a model that was trained earlier and has no weather model:")
        print(summary_table(outcome.scores))
        print("\nAnd of the plant's power, against its meter:")
        print(summary_table(outcome.power_scores))
        print(f"\nIn {out}: forecast.png (against what happened), report.html, forecasts.csv, scores.json")
        print("For the plant: power/report.html, power.csv", flush=True)
        if serve:
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            with Server(config, lambda: outcome.now) as server, suppress(KeyboardInterrupt):
                print(f"Serving {server.url}/ until Ctrl-C", flush=True)
                threading.Event().wait()
