"""What neighbours give a site, what it loses when they fail, and what they cost.

    python -m benchmarks.neighbours [--only skill memd drift cycle] [--network de-bilt] [--year 2024]

The inputs and the drift limits were chosen on the years before 2024. Run it on an otherwise idle machine.
"""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.drift import DATA, GAIN, alarms
from forecaster.backtesting.replay import Run
from forecaster.backtesting.run import read_history
from forecaster.config import load_config
from forecaster.config.training import TrainingSettings
from forecaster.core import sun
from forecaster.core.calendar import day_start
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import Series
from forecaster.core.horizon import HOURLY
from forecaster.core.logs import configure_logging
from forecaster.daemon.jobs import Jobs
from forecaster.ingest.history import load_history
from forecaster.lifecycle.challenge import Challenge, run_challenge
from forecaster.monitoring import drift_neighbours, drift_sensor, live
from forecaster.store import registry
from forecaster.store.database import Store
from forecaster.training import train as training


def cut(history, chosen, at):
    """Silence the chosen neighbours from a time on."""

    def silenced(place):
        kept = {name: slice(np.searchsorted(series.start, at)) for name, series in place.hourly.items()}
        hours = {
            n: Series(s.start[kept[n]], s.value[kept[n]], s.available_at[kept[n]]) for n, s in place.hourly.items()
        }
        return replace(place, series={"hourly": hours})

    neighbours = (silenced(place) if chosen(n, place) else place for n, place in enumerate(history.neighbours))
    return replace(history, neighbours=tuple(neighbours))


def trained(history, at, **settings):
    sun._block.cache_clear()
    started = time.process_time()
    model = training.train(history, at, TrainingSettings(**settings), "standard")
    print(f"trained in {time.process_time() - started:.0f} s", flush=True)
    return model


def show(name, model, history, at):
    times = np.arange(at, at + 365 * DAY, HOUR)
    run = Run(history, model, times[::24])
    run.issue(times)
    rows = live.finest(live.outcomes(run.forecasts(), history, at + 368 * DAY))
    rows = rows.assign(covered=rows["observed"].between(rows["q05"], rows["q95"]))
    means = rows.groupby(HOURLY.lead_group(rows["step"].to_numpy()))[["crps", "covered"]].mean()
    print(f"| {name} |", " | ".join(f"{crps:.2f} ({100 * share:.1f})" for crps, share in means.values), "|", flush=True)


def skill(history, at):
    alone = replace(history, neighbours=())
    show("alone", trained(alone, at), alone, at)
    model = trained(history, at)
    for name, chosen in {
        "with its neighbours": lambda n, place: False,
        "every other one cut off": lambda n, place: n % 2,
        "those to the west cut off": lambda n, place: history.site.km_to(place.site)[0] < 0,
        "all cut off": lambda n, place: True,
    }.items():
        show(name, model, cut(history, chosen, at), at)


def memd(history, at):
    one = {"members": ("memd-network",)}
    show("no decomposition", trained(history, at, memd="off", **one), history, at)
    show("three neighbours as channels", trained(history, at, memd="fixed", **one), history, at)
    choose = training.choose_inputs
    with mock.patch.object(training, "choose_inputs", lambda *given: replace(choose(*given), station_channels=0)):
        show("the site's weather as channels", trained(history, at, memd="fixed", **one), history, at)


def drift(history, at):
    def checks(history):
        clear, compared = drift_sensor.clear_days(history), drift_neighbours.compare(history)
        return lambda day: [*drift_sensor.check(clear, day), *drift_neighbours.check(compared, day)]

    days, ghi, sound = range(at // DAY + 1, at // DAY + 366), history.hourly["ghi"], checks(history)
    for alarm in (false := list(alarms(sound, days))):
        print(" ", pd.Timestamp(alarm.checked, unit="s").date(), alarm.detail)
    caught = []
    for first in days[:-14:7]:
        gain = np.where(ghi.start >= day_start(np.array([first]), history.site.timezone), GAIN, 1)
        planted = checks(replace(history, series={"hourly": {"ghi": replace(ghi, value=ghi.value * gain)}}))
        caught.append(any(alarms(planted, range(first + 1, first + 15))))
    print(f"{len(false)} alarms on the real record; {sum(caught)} of {len(caught)} planted losses caught in 14 days")


def cycle(file, at, hours=24):
    """Time a cycle that reads a new row of every station, and one whose neighbours have been read before."""
    with TemporaryDirectory() as name:
        text, rest = file.read_text(), {}
        site = load_config(file).sites[0]
        for number, place in enumerate((site, *site.stations.values())):
            path, copy = place.sources[0].path, Path(name) / f"{number}.csv"
            rows = pd.read_csv(path, index_col="time", parse_dates=True)
            past = rows.index <= pd.Timestamp(at, unit="s", tz="UTC")
            rows[past].iloc[-24 * 200 :].to_csv(copy)
            rest[copy] = rows[~past]
            text = text.replace(f'"{path.relative_to(file.parent)}"', f'"{copy.name}"')
        (Path(name) / "site.toml").write_text(text)
        now, seconds = at, {False: [], True: []}
        with Jobs(load_config(Path(name) / "site.toml"), lambda: now) as jobs:
            jobs.ingest()
            with Store(jobs.config.state_dir) as store:
                # A model of 200 days may be no better than the pretrained one, but is what is to be timed.
                history = load_history(store, jobs.config.sites[0])
                made = run_challenge(Challenge(history, at, TrainingSettings(), "standard", None, None))
                registry.add(store, site.name, made.manifest, made.files, at, "promoted", "to be timed")
            for hour in range(hours):
                now, read_before = at + (hour + 1) * HOUR + 300, bool(hour % 2)
                for number, (copy, rows) in reversed(list(enumerate(rest.items()))):
                    if read_before and not number:
                        jobs.ingest()
                    rows.iloc[[hour]].to_csv(copy, mode="a", header=False)
                started = time.perf_counter()
                assert jobs.cycle()[site.name].forecasts["method"][0] == "ensemble"
                seconds[read_before].append(time.perf_counter() - started)
    print(f"a cycle: {median(seconds[True]) * 1e3:.0f} ms; reading every neighbour too, {median(seconds[False]):.2f} s")


def main():
    parts = {"skill": skill, "memd": memd, "drift": drift}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=[*parts, "cycle"], default=[*parts, "cycle"])
    parser.add_argument("--network", default="de-bilt")
    parser.add_argument("--year", type=int, default=2024)
    arguments = parser.parse_args()
    configure_logging(logging.ERROR)
    file, at = DATA / "networks" / arguments.network / "site.toml", parse_time(f"{arguments.year - 1}-12-31")
    if chosen := [part for name, part in parts.items() if name in arguments.only]:
        config = load_config(file)
        history = read_history(config, config.sites[0])
        for part in chosen:
            part(history, at)
    if "cycle" in arguments.only:
        cycle(file, at)


if __name__ == "__main__":
    main()
