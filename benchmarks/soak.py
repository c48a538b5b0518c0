"""Replay a year of a real site through the daemon's jobs, with monthly retraining, planted faults and a real InfluxDB.

    python -m benchmarks.soak DATA/benchmarks/de-bilt --from 2023-01-01

The folder holds `site.toml`, `observed.csv` and perhaps `nwp.csv`. Rows reach the daemon's files when they are due.
It exits 1 unless every hour or quarter hour in which the daemon was up has its issue,
every point issued is in InfluxDB with its values, and memory in the last month is within 10% of the second month's.
`--days` shrinks the months and the faults.
"""

import argparse
import os
import resource
import signal
import sys
import time
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from forecaster.config import load_config
from forecaster.core.clock import DAY, HOUR, MINUTE, hour_mark, iso, parse_time
from forecaster.core.forecast import QUANTILES
from forecaster.core.logs import configure_logging
from forecaster.daemon.jobs import Jobs
from forecaster.daemon.service import ForgivingStream
from forecaster.store import outbox, registry, requests
from forecaster.store.database import Store
from forecaster.web.server import Server
from tests.support.gateway import gateway
from tests.support.servers import http, influxd, wait_for

FAULTS = {
    # name: where it begins, as a share of the run, and its hours in a run of a year
    "logger silent, then catching up": (0.12, 48),
    "InfluxDB killed": (0.20, 120),
    "garbled rows": (0.28, 6),
    "InfluxDB answers 401": (0.34, 24),
    "daemon down": (0.42, 60),
    "disk full at each issue's first try": (0.50, 6),
    "InfluxDB answers 429": (0.56, 12),
    "InfluxDB answers 500": (0.60, 12),
    "clock set back three hours": (0.66, 1),
    "trainer killed": (0.72, 1),
    "model damaged": (0.80, 1),
}
ONCE = ("clock set back three hours", "trainer killed", "model damaged")
"""These strike at the hour mark alone."""
NUMBERS = ["mean", *QUANTILES]


class Feed:
    """Appends each row of a file to the daemon's copy once it is due."""

    def __init__(self, original, source, since):
        header, *rows = original.read_text().splitlines(keepends=True)
        place = header.strip().split(",").index("run_time" if source.kind == "nwp_table" else "time")
        timed = sorted((parse_time(row.split(",")[place]) + source.delay, row) for row in rows)
        self.rows = [(due, row) for due, row in timed if due >= since]
        self.path, self.next = source.path, 0
        self.path.write_text(header)

    def advance(self, now, garble):
        with self.path.open("a") as file:
            # Rows are kept, because freeing them would hide a leak.
            while self.next < len(self.rows) and self.rows[self.next][0] <= now:
                row = self.rows[self.next][1]
                file.write(f"#?!{row[7:]}" if garble else row)
                self.next += 1


def fingerprints(points):
    """Return, for each issue, a sum over the hashes of its points."""
    keys = points[["horizon", "method", "model"]].astype(object)
    numbers = points[["lead", "start", *NUMBERS]].astype(float).round(3) + 0.0
    hashes = pd.util.hash_pandas_object(pd.concat([keys, numbers], axis=1), index=False) // 2**24
    return Counter(hashes.groupby(points["issued"].to_numpy()).sum().to_dict())


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def megabytes(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


class Soak:
    def __init__(self, options, work, influx, proxy):
        self.influx, self.proxy = influx, proxy
        self.hours = range(options.since, options.since + options.days * DAY, HOUR)
        (work / "site.toml").write_text(
            f"{(options.site / 'site.toml').read_text()}\n"
            f'[http]\nlisten = "127.0.0.1:0"\n[influxdb]\nurl = "{proxy.url}"\nbucket = "solar"\n'
            '[retrain]\nevery = "30d"\neffort = "quick"\n'
        )
        self.config = load_config(work / "site.toml")
        self.site = self.config.select_one(None)
        paths = [self.config.state_dir, *(source.path for source in self.site.sources)]
        if any(work not in path.resolve().parents for path in paths):
            sys.exit("site.toml must name files that lie beside it")
        since = options.since - options.history_days * DAY
        self.feeds = [Feed(options.site / source.path.name, source, since) for source in self.site.sources]
        self.plan = {
            name: self.hours[int(share * len(self.hours)) :][: max(1, round(length * options.days / 365))]
            for name, (share, length) in FAULTS.items()
        }
        self.now, self.jobs, self.server = options.since, None, None
        self.up, self.memory, self.issued, self.methods = [], [], Counter(), Counter()

    def start(self):
        self.jobs = Jobs(self.config, lambda: self.now)
        self.server = Server(self.config, lambda: self.now, self.jobs)

    def stop(self):
        if self.jobs:
            self.server.close()
            self.jobs.close()
        self.jobs = None

    def store_mb(self):
        with Store(self.config.state_dir) as store:
            return store.db.execute(
                "SELECT page_count * page_size / 1e6 FROM pragma_page_count, pragma_page_size"
            ).fetchone()[0]

    def run(self):
        for mark in range(self.hours.start, self.hours.stop, self.site.step.seconds):
            self.now, hour = mark + 5 * MINUTE, hour_mark(mark)
            faults = {name for name, hours in self.plan.items() if hour in hours and (mark == hour or name not in ONCE)}
            if "logger silent, then catching up" not in faults:
                for feed in self.feeds:
                    feed.advance(self.now, "garbled rows" in faults)
            self.disturb_influx(faults)
            if "model damaged" in faults:
                self.damage_model()
            if "daemon down" in faults:
                self.stop()
                continue
            if not self.jobs:
                self.start()
            self.up.append(mark)
            self.work(faults)
            self.memory.append(resident_mb())
            if mark == self.hours[0]:
                self.first_size = self.store_mb()
            if (mark - self.hours[0]) % (len(self.hours) // 36 * HOUR) == 0:
                print(f"{iso(hour)}  {self.memory[-1]:.0f} MB", file=sys.__stderr__, flush=True)
        self.now += HOUR
        self.jobs.deliver()

    def work(self, faults):
        if "disk full at each issue's first try" in faults:
            limits = resource.getrlimit(resource.RLIMIT_FSIZE)
            resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
            issued = self.jobs.cycle()
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            assert not issued, "the full disk went unnoticed"
            self.now += self.site.step.seconds // 2
        if "clock set back three hours" in faults:
            self.now -= 3 * HOUR
            self.cycle()
            self.now += 3 * HOUR
        self.cycle()
        self.jobs.verify()
        if "trainer killed" in faults:
            self.kill_trainer()
        self.jobs.retrain()
        self.jobs.wait_for_training()
        self.jobs.deliver()
        http.get(f"{self.server.url}/metrics").raise_for_status()
        if self.site.mark(self.now) % DAY == 0:
            http.get(f"{self.server.url}/").raise_for_status()

    def cycle(self):
        for issue in self.jobs.cycle().values():
            if issue.new:
                self.issued.update(fingerprints(issue.forecasts))
                self.methods.update(issue.forecasts["method"])

    def disturb_influx(self, faults):
        is_running = self.influx.process.poll() is None
        if is_running == ("InfluxDB killed" in faults):
            (self.influx.stop if is_running else self.influx.start)()
        status = next((int(name[-3:]) for name in faults if name.startswith("InfluxDB answers")), None)
        self.proxy.fault = lambda request: status and (status, "planted")
        self.proxy.seen.clear()

    def kill_trainer(self):
        with Store(self.config.state_dir) as store:
            request = requests.submit(store, self.site.name, "command", "quick", self.now)
            self.jobs.retrain()
            wait_for(lambda: requests.get(store, request).done > 0, "training to be under way")
        os.kill(self.jobs.training.child.pid, signal.SIGKILL)

    def damage_model(self):
        """A model is read from disk only once, so the daemon is restarted to meet the damage."""
        self.stop()
        with Store(self.config.state_dir) as store:
            champion = registry.champion(store, self.site.name)
            assert champion, "no model has been promoted that could be damaged"
            files = [file for file in registry.folder(store, champion).rglob("*") if file.is_file()]
        max(files, key=lambda file: file.stat().st_size).write_bytes(b"damaged")

    def in_influx(self):
        found, fields = Counter(), ", ".join(f'"{name}"' for name in (*NUMBERS, "issued", "method", "model"))
        for first in range(self.hours[0] - 40 * DAY, self.hours[-1] + 100 * DAY, 10 * DAY):
            period = f"time >= {first}s AND time < {first + 10 * DAY}s"
            if rows := self.influx.query(f"SELECT {fields}, horizon, lead FROM gsr_forecast WHERE {period}"):
                found.update(fingerprints(pd.DataFrame(rows).rename(columns={"time": "start"})))
        return found

    def report(self):
        """Print the findings, and return whether the three conditions hold."""
        found, month = self.in_influx(), len(self.memory) // 12
        unissued = set(self.up) ^ set(self.issued)
        unequal = [hour for hour in found | self.issued if found[hour] != self.issued[hour]]
        second, last = np.mean(self.memory[month : 2 * month]), np.mean(self.memory[-month:])
        checks = {
            f"{len(self.up)} {self.site.step.noun}s up, {len(unissued)} issues missing or invented": not unissued,
            f"{self.methods.total()} points issued, {len(unequal)} issues differ in InfluxDB": not unequal,
            f"memory {second:.0f} MB in the second month, {last:.0f} MB in the last": abs(last / second - 1) <= 0.1,
        }
        for text, holds in checks.items():
            print("ok    " if holds else "FAILED", text)
        with Store(self.config.state_dir) as store:
            attempts = Counter(f"{one.cause}: {one.state}" for one in requests.recent(store, self.site.name))
            print("retraining:", dict(attempts))
            print("outbox:", outbox.summary(store))
        print("points by method:", dict(self.methods))
        print("failed runs:", {outcome.job: outcome.failures for outcome in self.jobs.outcomes.latest(self.config)})
        growth = (self.store_mb() - self.first_size) * DAY / self.site.step.seconds / len(self.up)
        print(f"the store grows by {growth:.2f} MB per site and day, until `[retention]` is reached")
        return all(checks.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site", type=Path)
    parser.add_argument("--from", dest="since", type=lambda text: hour_mark(parse_time(text)), required=True)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--history-days", type=int, default=365, help="what the site has on record at the start")
    parser.add_argument("--log", type=Path, default=Path(os.devnull), help="a file for the daemon's log")
    options = parser.parse_args()
    started = time.monotonic()
    with TemporaryDirectory(prefix="soak-") as folder, options.log.open("w") as log:
        work = Path(folder).resolve()
        with influxd(work / "influx") as influx, gateway(influx.url) as proxy:
            soak = Soak(options, work, influx, proxy)
            with redirect_stderr(ForgivingStream(log)):
                configure_logging()
                try:
                    soak.run()
                    passed = soak.report()
                finally:
                    soak.stop()
        state = soak.config.state_dir
        parts = {part.name: megabytes(part) if part.is_dir() else part.stat().st_size / 1e6 for part in state.iterdir()}
    print("disk:", ", ".join(f"{name} {size:.1f} MB" for name, size in parts.items() if size >= 0.05))
    print(f"took {time.monotonic() - started:.0f} s")
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
