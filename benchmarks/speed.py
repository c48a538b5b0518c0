"""Time and memory of training, backtesting, the daemon's cycle, the daemon at rest and the quick commands.

    python benchmarks/speed.py [DATA] [--only quick cycle ...] [--sites 200]

DATA holds `benchmarks/de-bilt`, `benchmarks/bondville` and `quarter-hours/bondville`.
Run it on an otherwise idle machine.
"""

import argparse
import json
import logging
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from forecaster import load_config
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.logs import configure_logging
from forecaster.store import registry
from forecaster.store.database import Store

COMMAND = (sys.executable, "-m", "forecaster")
NEW_YEAR = parse_time("2024-01-01")
FOUR_YEARS = pd.Timedelta(days=1461)
# Points are queued for this server, but nothing here delivers them.
SINK = '[influxdb]\nurl = "http://127.0.0.1:9"\nbucket = "solar"\n'


def show(work, figure, target):
    print(f"| {work} | {figure} | {target} |", flush=True)


def timed(*arguments):
    """Run the command, and return its seconds and its peak gigabytes."""
    started = time.perf_counter()
    child = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert os.waitstatus_to_exitcode(status) in ((0, 1) if arguments[0] == "status" else (0,)), arguments
    return time.perf_counter() - started, usage.ru_maxrss / 1e6


def apart(function, *arguments):
    """Run a measurement in a process of its own, so that its memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), configure_logging, (logging.ERROR,)) as pool:
        return pool.submit(function, *arguments).result()


class Farm:
    """Copies of a site, whose record up to 2024 is repeated backwards or cut to the length wanted."""

    def __init__(self, data, folder, days, sites=1, extra="", site="benchmarks/de-bilt"):
        source = data / site
        self.rows = pd.read_csv(source / "observed.csv", index_col="time", parse_dates=True)
        past = self.rows[:"2023-12-31"]
        copies = [past.set_axis(past.index - n * FOUR_YEARS) for n in reversed(range(-(-days // FOUR_YEARS.days)))]
        folder.mkdir()
        self.data, self.file = folder / "observed.csv", folder / "site.toml"
        pd.concat(copies).loc[pd.Timestamp(NEW_YEAR - days * DAY, unit="s", tz="UTC") :].to_csv(self.data)
        site = "[[sites]]" + (source / "site.toml").read_text().partition("[[sites]]")[2]
        self.file.write_text(extra + "".join(site.replace(source.name, f"site-{n}") for n in range(sites)))

    def adopt(self, trained):
        """Give every site a copy of another farm's model."""
        with Store(load_config(trained.file).state_dir) as store:
            manifest, files = registry.read(store, registry.versions(store, "site-0")[0])
        config = load_config(self.file)
        with Store(config.state_dir) as store:
            for site in config.sites:
                registry.add(store, site.name, manifest, files, NEW_YEAR, "promoted", "copied")
        return self


def cycles(farm, count, timer=time.perf_counter):
    """Return the seconds of each cycle after the first, and the peak gigabytes."""
    from forecaster.daemon.jobs import Jobs

    now, seconds = NEW_YEAR, []
    with Jobs(config := load_config(farm.file), lambda: now) as jobs:
        jobs.ingest()
        for mark in NEW_YEAR + config.sites[0].step.seconds * np.arange(count + 1):
            now = mark + 300
            farm.rows.loc[[pd.Timestamp(mark, unit="s", tz="UTC")]].to_csv(farm.data, mode="a", header=False)
            started = timer()
            issues = jobs.cycle()
            seconds.append(timer() - started)
            assert [issue.forecasts["method"][0] for issue in issues.values()] == ["ensemble"] * len(config.sites)
    return seconds[1:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def year_of_issues(farm, data, out):
    from forecaster.backtesting.replay import Run
    from forecaster.backtesting.run import read_history, write_results
    from forecaster.lifecycle.champion import Champions

    config, whole = load_config(farm.file), load_config(data / "benchmarks" / "de-bilt" / "site.toml")
    with Store(config.state_dir) as store:
        model = Champions().get(store, config.sites[0])
    started, times = time.perf_counter(), np.arange(NEW_YEAR, NEW_YEAR + 365 * DAY, HOUR)
    run = Run(read_history(whole, whole.sites[0]), model, times[::24])
    run.issue(times)
    write_results(out, iter([run.evidence()]), whole.sites)
    return time.perf_counter() - started


def at_rest(farm, seconds=30):
    def used(pid):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * resource.getpagesize()

    with subprocess.Popen([*COMMAND, "run", "--config", farm.file], stderr=subprocess.PIPE, text=True) as daemon:
        try:
            assert "method=ensemble" in next(line for line in daemon.stderr if "issued" in line)
            time.sleep(10)
            before, _ = used(daemon.pid)
            time.sleep(seconds)
            after, resident = used(daemon.pid)
        finally:
            daemon.terminate()
    return f"{resident / 1e6:.0f} MB, {(after - before) / seconds:.1%} of a core"


def quick(data, work):
    source, folder = data / "benchmarks" / "bondville", work / "bondville"
    folder.mkdir()
    (folder / "site.toml").write_text((source / "site.toml").read_text())
    for name in ("observed.csv", "nwp.csv"):
        header, *lines = (source / name).read_text().splitlines(keepends=True)
        (folder / name).write_text(header + "".join(line for line in lines if line < "2019-12-31"))
    seconds, _ = timed("retrain", "--config", folder / "site.toml", "--effort", "quick")
    show("`retrain --effort quick`, three years of Bondville", f"{seconds:.0f} s", "30 s")
    if (scorer := data.parent / "score.py").exists():
        period = ("--from", "2019-12-31", "--until", "2020-12-30", "--issue-hours", "20", "--effort", "quick")
        timed("backtest", "--config", source / "site.toml", *period, "--out", folder)
        scores = json.loads(
            subprocess.check_output([sys.executable, scorer, source, folder / "forecasts.csv", "--json"])
        )
        show("its day-ahead CRPS", scores["day-ahead"]["crps"], "50.8")


def quarters(data, work):
    farm = Farm(data, work / "quarters", 365, extra=SINK, site="quarter-hours/bondville")
    timed("retrain", "--config", farm.file, "--effort", "standard")
    seconds = np.reshape(apart(cycles, farm, 2 * 96, time.process_time)[0], (-1, 4)) * 1e3
    for which, taken in (("between the hours", seconds[:, :3]), ("on the hour", seconds[:, 3])):
        figure = f"{np.median(taken):.0f} ms of CPU, nine in ten under {np.quantile(taken, 0.9):.0f}"
        show(f"a warm quarter-hour cycle, {which}", figure, "150 ms")


def main():
    parts = ("quick", "backtest", "cycle", "quarters", "sites", "rest", "commands", "history")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?", default=os.environ.get("FORECASTER_DATA", "../shared/data"))
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--sites", type=int, default=200)
    arguments = parser.parse_args()
    data, wanted = arguments.data.resolve(), set(arguments.only)
    print("| Work | Measured | Target |\n|---|---|---|")
    with TemporaryDirectory(prefix="speed-") as name:
        work = Path(name)
        if "quick" in wanted:
            quick(data, work)
        if "history" in wanted:
            for years in (4, 40):
                farm = Farm(data, work / f"history-{years}", years * 365)
                used = timed("retrain", "--config", farm.file, "--effort", "quick")
                show(f"`retrain --effort quick`, {years} years", "{:.0f} s, {:.2f} GB".format(*used), "at most tenfold")
        if "quarters" in wanted:
            quarters(data, work)
        if wanted <= {"quick", "history", "quarters"}:
            return
        trained = Farm(data, work / "trained", 1461)
        used = timed("retrain", "--config", trained.file, "--effort", "standard")
        show("`retrain --effort standard`, four years", "{:.0f} s, {:.2f} GB".format(*used), "150 s, 2 GB")
        if "backtest" in wanted:
            seconds = apart(year_of_issues, trained, data, work / "out")
            show("a year of hourly issues with its report, training aside", f"{seconds:.0f} s", "45 s")
        for years in (4, 40) if "cycle" in wanted else ():
            seconds, _ = apart(cycles, Farm(data, work / f"cycle-{years}", years * 365, extra=SINK).adopt(trained), 48)
            figure = f"{median(seconds) * 1e3:.0f} ms, at most {max(seconds) * 1e3:.0f}"
            show(f"a warm hourly cycle, {years} years of history", figure, "150 ms")
        if "sites" in wanted:
            seconds, memory = apart(cycles, Farm(data, work / "many", 100, arguments.sites, SINK).adopt(trained), 2)
            show(f"an hourly cycle, {arguments.sites} sites", f"{max(seconds):.0f} s, {memory:.2f} GB", "30 s, 2 GB")
        if "rest" in wanted:
            calm = '[http]\nlisten = "127.0.0.1:0"\n[retrain]\nautomatic = false\n'
            farm = Farm(data, work / "rest", 1461, extra=calm).adopt(trained)
            timed("ingest", "--config", farm.file)
            show("the daemon at rest", at_rest(farm), "600 MB, 1%")
        for command in (("--help",), ("status", "--config", trained.file)) if "commands" in wanted else ():
            show(f"`{command[0]}`", f"{median(timed(*command)[0] for _ in range(7)):.2f} s", "0.7 s")


if __name__ == "__main__":
    main()
