"""Accuracy and coverage with little or lopsided data, against the best reference forecast open to the product.

    python -m benchmarks.little_data DATA/benchmarks/bondville --year 2020 [--effort quick] [--cases outages]

Each short history is tried before four seasons, and scored over the 30 days that a model lives for.
"""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster import load_config
from forecaster.backtesting.replay import Run
from forecaster.backtesting.run import read_history
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.forecast import LEVELS, QUANTILES
from forecaster.core.history import Runs, Series
from forecaster.core.logs import configure_logging
from forecaster.core.step import DAYLIGHT
from forecaster.features.truth import observed
from forecaster.models.registry import REFERENCES
from forecaster.scores.probabilistic import crps
from forecaster.training.train import train

EVERY = 5 * HOUR


def without(history, measured=None, modelled=None):
    """Drop the hours, and the runs, at whose times the two functions are true."""
    hourly, nwp = dict(history.hourly), dict(history.nwp)
    for name, series in hourly.items() if measured else ():
        kept = ~measured(series.start)
        hourly[name] = Series(series.start[kept], series.value[kept], series.available_at[kept], series.delay)
    for name, runs in nwp.items() if modelled else ():
        kept = ~modelled(runs.run_time + runs.delay)
        values = {variable: values[kept] for variable, values in runs.values.items()}
        nwp[name] = Runs(runs.run_time[kept], runs.start[kept], values, runs.delay)
    return replace(history, series={"hourly": hourly}, nwp=nwp)


def outcomes(model, seen, truth, times):
    """Return the loss of the product and of each reference forecast, for each daylight hour forecast."""
    losses = {}
    for name in ("product", *REFERENCES):
        run = Run(seen, model if name == "product" else replace(model, alone=name, corrections=0 * model.corrections))
        run.issue(times)
        table = run.forecasts().query(
            "horizon == 'hourly' and clear_sky >= @DAYLIGHT", local_dict={"DAYLIGHT": DAYLIGHT}
        )
        outcome = observed(truth, table, 2**40)
        losses[name] = crps(table[list(QUANTILES)].to_numpy(), outcome, np.array(LEVELS))
        if name == "product":
            losses["covered"] = ((table["q05"] <= outcome) & (outcome <= table["q95"])).to_numpy()
    return pd.DataFrame(losses).dropna()


def report(case, parts):
    means = pd.concat(parts).mean()
    best = means[list(REFERENCES)].idxmin()
    print(f"| {case} | {means['product']:.1f} | {means[best]:.1f} ({best}) | {means['covered']:.1%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", type=Path)
    parser.add_argument("--year", type=int, required=True)
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--cases", nargs="+", default=["short", "lopsided", "outages"])
    arguments = parser.parse_args()
    configure_logging(logging.WARNING)
    config = load_config(arguments.site / "site.toml")
    whole, new_year = read_history(config, config.sites[0]), parse_time(f"{arguments.year}-01-01")

    def trained(history, until):
        return train(history, until, TrainingSettings(), arguments.effort)

    def seasons(measured_days, modelled_days):
        for start in new_year + DAY * np.array([15, 106, 197, 288]):
            cuts = (lambda times, first=start - days * DAY: times < first for days in (measured_days, modelled_days))
            seen = without(whole, *cuts)
            yield outcomes(trained(seen, int(start)), seen, whole, np.arange(start, start + 30 * DAY, EVERY))

    print("| Case | CRPS | Best reference | 90% covers |\n|---|---|---|---|")
    if "short" in arguments.cases:
        report("30 days of history", seasons(30, 30))
        report("6 months of history", seasons(182, 182))
    if "lopsided" in arguments.cases and whole.nwp:
        report("years of measurements, 4 weeks of NWP", seasons(36500, 28))
    if "outages" in arguments.cases:

        def gone(times):
            return (times >= new_year) & ((times - new_year) % (10 * DAY) < 3 * DAY)

        model, times = trained(whole, new_year), np.arange(new_year, new_year + 360 * DAY, EVERY)
        report("sensor gone for 3 days in 10", [outcomes(model, without(whole, gone), whole, times[gone(times)])])
        if whole.nwp:
            seen = without(whole, modelled=gone)
            report("NWP gone for 3 days in 10", [outcomes(model, seen, whole, times[gone(times)])])


if __name__ == "__main__":
    main()
