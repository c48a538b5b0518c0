"""Daily and monthly forecasts at two SILO stations, against climatology alone.

    python benchmarks/daily_only.py DATA/formats/silo [--before YEARS]

The last five years of each record are forecast, once a day, by a model trained on the years before them.
"""

import argparse
import logging
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from forecaster.backtesting.run import Plan, backtest
from forecaster.config import Config
from forecaster.core.clock import DAY, parse_time
from forecaster.core.forecast import QUANTILES
from forecaster.core.logs import configure_logging
from forecaster.features.truth import observed
from forecaster.scores.probabilistic import crps
from forecaster.scores.significance import standard_errors

STATIONS = {
    "miles": ({"latitude": -26.66, "longitude": 150.18, "timezone": "Australia/Brisbane"}, 2007),
    "roseworthy": ({"latitude": -34.51, "longitude": 138.68, "timezone": "Australia/Adelaide"}, 2003),
}


def scored(config, plan):
    [evidence] = backtest(config, config.sites, plan)
    table = evidence.forecasts
    outcome = observed(evidence.history, table, 2**40)
    covered = (table["q05"] <= outcome) & (outcome <= table["q95"])
    return table.assign(loss=crps(table[list(QUANTILES)].to_numpy(), outcome), covered=covered)[~np.isnan(outcome)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--before", type=int, default=0, help="end so many years earlier")
    arguments = parser.parse_args()
    configure_logging(logging.WARNING)
    print(
        "| Station | Period | CRPS | Climatology | Gain, in standard errors | 90% covers |\n|---|---|---|---|---|---|"
    )
    for name, (place, last) in STATIONS.items():
        since, until = (parse_time(f"{last - arguments.before + years}-01-01") for years in (-4, 1))
        site = {
            "name": name,
            **place,
            "sources": [{"kind": "silo", "path": arguments.folder.resolve() / f"{name}.met"}],
        }
        with TemporaryDirectory() as folder:
            config = Config.model_validate({"sites": [site]}, context={"folder": Path(folder)})
            ours, usual = (
                scored(config, Plan(since, until, issue_hours=[20], member=m)) for m in (None, "climatology")
            )
        groups = {"day 1": ("daily", 1, 1), "day 2": ("daily", 2, 2), "days 3-7": ("daily", 3, 7)}
        groups |= {"month 1": ("monthly", 1, 1), "months 2-3": ("monthly", 2, 3)}
        for label, (horizon, first, final) in groups.items():
            rows = (ours["horizon"] == horizon) & ours["step"].between(first, final)
            a, b = ours[rows], usual[rows]
            errors = standard_errors((b["loss"] - a["loss"]).to_numpy(), a["start"].to_numpy() // DAY)
            figures = f"{a['loss'].mean():.3f} | {b['loss'].mean():.3f} | {errors:+.1f} | {a['covered'].mean():.1%}"
            print(f"| {name} | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
