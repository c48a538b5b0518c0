"""A made-up farm, and the daemon as a real process."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from prometheus_client.parser import text_string_to_metric_families

from forecaster.config import load_config
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, hour_mark, iso
from forecaster.core.site import Site
from forecaster.store.database import Store
from tests.support.command import FORECASTER
from tests.support.gateway import gateway
from tests.support.servers import http, wait_for

PLACE = {"latitude": 40.05, "longitude": -88.37, "elevation": 230.0, "timezone": "America/Chicago"}


def measurements(until, days, parts=1):
    """Return radiation by the end of each hour, or of its `parts`. Every other day is dull, which is easy to learn."""
    hours = days * 24
    first = hour_mark(until) - days * DAY
    noise = np.random.default_rng(1).normal(size=hours + 200)
    clouds = np.convolve(noise, 0.95 ** np.arange(100), "same")[-hours:] / 3
    clouds += 4 * np.cos(np.pi * ((first - 18 * HOUR) / DAY + np.arange(hours) / 24))
    clouds = np.interp((np.arange(hours * parts) + 0.5) / parts - 0.5, np.arange(hours), clouds)
    clear = sun.hourly(Site("farm", **PLACE), first, hours, parts).ghi_clear
    ghi = clear * (0.2 + 0.8 / (1 + np.exp(-0.6 * clouds - 0.8)))
    return pd.Series(ghi.round(1), first + HOUR // parts * np.arange(1, hours * parts + 1))


def _toml(table):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())


class Farm:
    """A folder with settings and a logger's file. `tables` and `sites` may be changed, and then saved."""

    def __init__(self, folder, until, days=3, influxdb=None, train=False, quarters=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.path = folder, folder / "forecaster.toml"
        self.tables = {"http": {"listen": "127.0.0.1:0"}, "retrain": {"automatic": train, "effort": "quick"}}
        if influxdb:
            self.tables["influxdb"] = {"url": influxdb.url, "bucket": "solar"}
        self.sites = {"farm": [{"kind": "table", "path": "observed.csv", "label": "end"}]}
        self.place = PLACE | ({"resolution": "15min"} if quarters else {})
        self.observed = measurements(until, days, 4 if quarters else 1)
        self.log(self.observed)
        self.save()

    def log(self, observed):
        """Write radiation, or a frame of variables."""
        frame = observed.to_frame("ghi") if observed.ndim == 1 else observed
        frame.rename(index=iso).to_csv(self.folder / "observed.new", index_label="time", na_rep="nan")
        (self.folder / "observed.new").replace(self.folder / "observed.csv")

    def save(self):
        text = "".join(f"[{name}]\n{_toml(table)}" for name, table in self.tables.items())
        for name, sources in self.sites.items():
            text += f"[[sites]]\n{_toml({'name': name} | self.place)}"
            text += "".join(f"[[sites.sources]]\n{_toml(source)}" for source in sources)
        self.path.write_text(text)

    @property
    def config(self):
        return load_config(self.path)

    def store(self):
        return Store(self.folder / "state")

    def issues(self, site="farm"):
        with self.store() as store:
            query = "SELECT DISTINCT issued FROM forecasts WHERE site = ? ORDER BY issued"
            return [issued for (issued,) in store.db.execute(query, (site,))]


@contextmanager
def silent_source():
    """Yield the settings of a source whose server, on loopback, answers nothing until the yielded event is set."""
    released = threading.Event()
    with gateway() as server:
        server.fault = lambda request: released.wait() and (404, "")
        try:
            yield {"kind": "ndbc", "station": "45027", "url": server.url}, released
        finally:
            released.set()


def parse_metrics(text):
    """Return a function from a name, without its prefix, and some labels to the value of the one such series."""
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def value(name, **labels):
        found = [s.value for s in samples if s.name == f"forecaster_{name}" and labels.items() <= s.labels.items()]
        assert len(found) <= 1
        return found[0] if found else None

    return value


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Daemon:
    """`forecaster run`. With `at`, the system clock as the process sees it starts there, and can be set."""

    def __init__(self, farm, at=None, **environment):
        self.farm = farm
        self._log = farm.folder / "daemon.log"
        command = FORECASTER
        if at is not None:
            self.set_clock(at)
            command = [sys.executable, "-P", Path(__file__).with_name("false_clock.py"), farm.folder / "clock"]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NOTIFY_", "WATCHDOG_"))}
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "run", "--config", farm.path], stderr=log, env=inherited | {"no_proxy": "*"} | environment
            )

    def set_clock(self, time):
        (self.farm.folder / "clock.new").write_text(str(time))
        (self.farm.folder / "clock.new").replace(self.farm.folder / "clock")

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, what):
        def met():
            assert self.process.poll() is None, "the daemon ended"
            return condition()

        return wait_for(met, what, seconds=400)

    def logged(self, pattern):
        """Wait for the pattern, and return its last match."""
        return self.until(lambda: re.findall(pattern, self.log), f"{pattern} in the log")[-1]

    def get(self, path):
        return http.get(self.logged(r"url=(http://\S+)") + path)

    def metric(self, name, **labels):
        return parse_metrics(self.get("/metrics").text)(name, **labels)

    def issued(self, hour, site="farm"):
        self.until(lambda: hour in self.farm.issues(site), f"{site}'s issue of {iso(hour)}")

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        print(self.log)
