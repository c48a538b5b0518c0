"""A site as its operator sees it: files, settings to edit, and what `status` then says."""

import html
import json
import re

import pandas as pd

from forecaster.config import load_config
from forecaster.core.clock import HOUR, iso, parse_time
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.due import request_if_due
from forecaster.lifecycle.retrain import run_requests
from forecaster.pipeline.issue import issue
from forecaster.pipeline.status import site_status
from forecaster.web import scrape
from forecaster.web.routes import respond
from tests.support.daemon import PLACE, measurements, parse_metrics
from tests.support.feeds import scratch_store, series

NOW = parse_time("2024-06-15T15:00Z")
"""Ten in the morning."""


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


class Operated:
    """`settings`, and its `site` and `source`, may be edited at any time. Only reference forecasts are trained."""

    def __init__(self, folder, days=10):
        folder.mkdir(exist_ok=True)
        self.folder, self.path = folder, folder / "forecaster.toml"
        ghi = measurements(NOW, days)
        self.rows = pd.DataFrame({"ghi": ghi, "temp_air": (15 + ghi / 70 + ghi.index // HOUR % 7).round(1)})
        self.write(self.rows)
        source = {"kind": "table", "path": "log.csv", "label": "end"}
        self.settings = {
            "training": {"members": ["persistence"], "memd": "off"},
            "retrain": {"effort": "quick"},
            "sites": [{"name": "farm", **PLACE, "sources": [source]}],
        }
        self.restart()

    @property
    def site(self):
        return self.settings["sites"][0]

    @property
    def source(self):
        return self.site["sources"][0]

    @property
    def config(self):
        self.path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in self.settings.items()))
        return load_config(self.path)

    def write(self, rows, name="log.csv"):
        (self.folder / name).parent.mkdir(exist_ok=True)
        rows.rename(index=iso).to_csv(self.folder / name, index_label="time")

    def rotate(self, hours=48):
        self.write(self.rows.tail(hours), self.source["path"])

    def restart(self):
        self.champions = Champions()

    def store(self):
        return scratch_store(self.folder / "state")

    def _with(self, work):
        config = self.config
        with self.store() as store:
            return work(store, config, config.sites[0])

    def ingest(self, now=NOW):
        return self._with(lambda store, _, site: ingest(store, site, now))

    def issue(self, now=NOW):
        self.ingest(now)
        return self._with(lambda *given: issue(*given, now, self.champions)).forecasts

    def retrain_if_due(self, now=NOW, clock=None):
        self.ingest(now)
        request = self._with(lambda *given: request_if_due(*given, now))
        return request and run_requests(self.config, [request], now, clock)[0]

    def measured(self, variable="ghi"):
        """Ingest, and return the values in use by the end of their hour."""
        self.ingest()
        found = self._with(lambda store, _, site: load_history(store, site)).hourly[variable]
        return series(found).rename(index=lambda start: start + HOUR)

    def status(self, now=NOW):
        return self._with(lambda *given: site_status(*given, now))

    def problems(self, *topics, now=NOW):
        return [problem.message for problem in self.status(now).problems if problem.topic in topics]

    def shown(self, topic, now=NOW):
        """Return the topic's one problem, which must also be on the page and in the metric that the alerts read."""
        [problem], config = self.problems(topic, now=now), self.config
        page = html.unescape(respond(config, "/", {}, now).body.decode())
        # The page gives times on the site's own clock.
        assert all(words in page for words in re.split(r"[\d-]{10}T[\d:]{8}Z", problem))
        assert parse_metrics(scrape.gather(config, now, None).render().decode())("problems", topic=topic) == 1
        return problem

    def run(self, *arguments):
        """Run a command in this process."""
        from typer.testing import CliRunner

        from forecaster.cli import app

        assert self.config
        return CliRunner().invoke(app, [*map(str, arguments), "--config", str(self.path)])
