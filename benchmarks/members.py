"""Compare members, decompositions and tuners on one site's hourly horizon; the tables of docs/accuracy.md.

    python benchmarks/members.py members SITE.toml --year 2024 [--only NAME,NAME]
    python benchmarks/members.py memd SITE.toml --year 2024
    python benchmarks/members.py tuners SITE.toml --year 2023
    python benchmarks/members.py models SITE.toml --year 2020 FOLDER FOLDER
    python benchmarks/members.py estimates SITE.toml --year 2005 --train-from 1950-01-01

Members learn from what came before the year and forecast from each of its hours, with no calibration; daylight hours
are scored. `models` compares two stored models, calibrated as they were saved.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from forecaster.backtesting.run import read_history
from forecaster.config import load_config
from forecaster.config.members import MEMBERS
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, parse_time
from forecaster.core.horizon import DAILY, HOURLY
from forecaster.core.logs import configure_logging
from forecaster.core.progress import silent
from forecaster.core.step import DAYLIGHT
from forecaster.core.target import GHI
from forecaster.decomposition.settings import MemdSettings
from forecaster.decomposition.tuning import tune
from forecaster.ensemble.calibration import correct
from forecaster.ensemble.drafting import predict
from forecaster.ensemble.groups import bins_of
from forecaster.ensemble.model import Model
from forecaster.estimation.estimates import Question, estimate
from forecaster.features.build import IssueTimes, build
from forecaster.features.examples import examples, training_issue_times
from forecaster.features.modes import sample_windows
from forecaster.features.spec import choose_inputs
from forecaster.features.table import Examples
from forecaster.features.truth import measured_starts, observed_watts
from forecaster.models import distribution
from forecaster.models.base import Options
from forecaster.scores.significance import diebold_mariano
from forecaster.training.checkpoint import Checkpoint
from forecaster.training.recipes import recipe_for
from forecaster.training.tuning import search

FOREVER = 2**40
LEADS = [name for name, _ in HOURLY.lead_groups]
SHORT_TRIALS = 0.125


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    row(*cells)
    print("|" + "---|" * len(cells))


def outcomes(history, spec, year, horizon=HOURLY):
    features = build(history, spec, IssueTimes.hourly(*year), [horizon])[horizon]
    periods = features.periods
    watts = observed_watts(history, horizon, periods.start, FOREVER)
    scored = ~np.isnan(watts) & (periods.scale > 0) & (periods.clear_sky >= (DAYLIGHT if horizon == HOURLY else 0))
    return Examples(features.take(scored), (watts - periods.offset)[scored] / periods.scale[scored])


def split(history, year, memd):
    first, spec = int(measured_starts(history, FOREVER)[0]), choose_inputs(history, year[0])
    spec = replace(spec, pretrained=True)
    if memd != "off":
        adaptive = memd == "adaptive"
        spec = replace(
            spec, memd=tune(sample_windows(history, spec, first, year[0]), 0) if adaptive else MemdSettings()
        )
    earlier = examples(history, spec, training_issue_times(history, first, year[0]), [HOURLY], year[0])[HOURLY]
    return earlier, outcomes(history, spec, year)


def by_lead(values, rows):
    groups = rows.features.lead_group
    return np.bincount(groups, values) / np.bincount(groups)


def losses(quantiles, rows):
    return distribution.loss(quantiles, rows.outcome) * rows.features.periods.scale * rows.features.per_watt


def rmse(quantiles, rows):
    return np.sqrt(by_lead(((distribution.mean(quantiles) - rows.outcome) * rows.features.periods.scale) ** 2, rows))


def fitted(name, earlier, seed=0):
    design = search(recipe_for(name, TrainingSettings(), "standard"), earlier, Options(seed, work=0.5), Checkpoint())
    return design.fit(earlier, Options(seed))


def members(history, year, arguments):
    earlier, later = split(history, year, "adaptive")
    reference = rmse(fitted("persistence", earlier).predict(later.features), later)
    fitted("dnn", earlier.take(slice(500)))  # The first fit pays for torch's imports.
    header("Member", *(f"Skill {lead}" for lead in LEADS), *(f"CRPS {lead}" for lead in LEADS), "CPU s")
    for name in arguments.only.split(",") if arguments.only else [name for name in MEMBERS if name != "nwp"]:
        began = time.process_time()
        member = fitted(name, earlier)
        seconds, quantiles = time.process_time() - began, member.predict(later.features)
        skill, crps = 1 - rmse(quantiles, later) / reference, by_lead(losses(quantiles, later), later)
        row(f"`{name}`", *(f"{value:.1%}" for value in skill), *(f"{value:.1f}" for value in crps), round(seconds))


def memd(history, year, arguments):
    header("Member", "`training.memd`", "Seed", *(f"CRPS {lead}" for lead in LEADS))
    for setting in ("adaptive", "fixed", "off"):
        earlier, later = split(history, year, setting)
        for name in (arguments.only or "memd-network,resnet-gru-lstm").split(","):
            for seed in range(arguments.seeds):
                crps = by_lead(losses(fitted(name, earlier, seed).predict(later.features), later), later)
                row(f"`{name}`", setting, seed, *(f"{value:.2f}" for value in crps))


def tuners(history, year, arguments):
    """Trials are short, and the settings found are fitted again as briefly, so that several seeds can be afforded."""
    name, (earlier, later) = arguments.only or "resnet-gru-lstm", split(history, year, "fixed")
    later = later.take(slice(None, None, 5))
    header("Tuner", "CRPS by seed, lead groups averaged", "Mean")
    for tuner in ("none", "adcma", "tpe", "random"):
        recipe, crps = recipe_for(name, TrainingSettings(recipes=[{"member": name, "tuner": tuner}]), "standard"), []
        for seed in range(arguments.seeds):
            design = search(recipe, earlier, Options(seed, work=SHORT_TRIALS), Checkpoint())
            quantiles = design.fit(earlier, Options(seed, work=SHORT_TRIALS / 2)).predict(later.features)
            crps.append(by_lead(losses(quantiles, later), later).mean())
        row(tuner, ", ".join(f"{value:.2f}" for value in crps), f"{np.mean(crps):.2f}")


def models(history, year, arguments):
    """The test is on each day's mean loss, and lets a week of days be correlated."""
    pair = [Model.load(folder) for folder in arguments.folders]
    if any(model.trained_until > year[0] for model in pair):
        raise SystemExit("a model was trained on the year that is to judge it")
    header("Leads", *(f"CRPS, {model.effort}" for model in pair), "Difference", "p")
    for horizon in (HOURLY, DAILY):
        scored = []
        for model in pair:
            rows = outcomes(history, model.spec, year, horizon)
            drafted = predict(model, rows.features)
            cells = bins_of(drafted.group, drafted.quantiles)
            scored.append(losses(correct(drafted.quantiles, cells, model.corrections), rows))
        for place, (leads, _) in enumerate(horizon.lead_groups):
            own = rows.features.lead_group == place
            _, day = np.unique(rows.features.periods.start[own] // DAY, return_inverse=True)
            test = diebold_mariano(*(np.bincount(day, loss[own]) / own.sum() for loss in scored), steps=7)
            first, second = (loss[own].mean() for loss in scored)
            row(leads, f"{first:.4g}", f"{second:.4g}", f"{first / second - 1:+.2%}", f"{test.p_value:.2f}")


def estimates(history, year, arguments):
    header("Member", "Days", "RMSE", "90% interval covers", "Its width")
    training = (arguments.train_from and parse_time(arguments.train_from), year[0])
    for name in (arguments.only or "cnn-svr,saelstm,dbn,dnn,network").split(","):
        table = estimate(history, Question(DAILY, name, year, training), TrainingSettings()).table
        table["truth"] = observed_watts(history, DAILY, table["start"].to_numpy(), FOREVER) * GHI.per_watt(DAILY)
        table = table.dropna()
        error, covered = table["mean"] - table["truth"], table["truth"].between(table.q05, table.q95).mean()
        width = (table.q95 - table.q05).mean()
        row(f"`{name}`", len(table), f"{np.sqrt((error**2).mean()):.2f}", f"{covered:.1%}", f"{width:.1f}")


def main():
    tables = {table.__name__: table for table in (members, memd, tuners, models, estimates)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("config", type=Path)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--year", type=int, required=True)
    parser.add_argument("--only")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--train-from")
    arguments = parser.parse_intermixed_args()
    configure_logging()
    config = load_config(arguments.config)
    year = (parse_time(f"{arguments.year}-01-01"), parse_time(f"{arguments.year + 1}-01-01"))
    tables[arguments.table](read_history(config, config.sites[0], silent), year, arguments)


if __name__ == "__main__":
    main()
