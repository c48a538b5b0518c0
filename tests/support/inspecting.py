"""Write a logger's exports, and run `inspect` on them in the test's own process."""

import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from forecaster.cli import app
from forecaster.core import sun
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, parse_time
from forecaster.core.site import Site
from forecaster.core.variables import unit_for
from tests.support.tables import finished

MESA = Site("mesa", 40.5, -108.5, 0, "America/Denver")
LABELS = ("start", "centre", "end")


@pytest.fixture
def logging_left_alone(monkeypatch):
    monkeypatch.setattr("forecaster.core.logs.configure_logging", lambda: None)


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def inspect(*arguments):
    return invoke("inspect", *arguments)


def sun_line(*arguments):
    return re.search(r"(?m)^sun +(.*)", inspect(*arguments))[1]


def place(latitude, longitude):
    return ["--latitude", latitude, "--longitude", longitude]


def weather(site, first, days, step, seed=0):
    end = parse_time(first) + np.arange(step, days * DAY + 1, step)
    chance = np.random.default_rng(seed)
    index = chance.uniform(0.4, 1.4, days).repeat(DAY // step) * chance.uniform(0.75, 1.1, len(end))
    ghi = index.clip(max=1.05) * sun.over(site, end - step, end).ghi_clear
    return pd.DataFrame({"start": end - step, "end": end, "ghi": ghi})


def export(path, truth, label="end", zone="UTC", unit="W/m2"):
    step = int(truth["end"][0] - truth["start"][0])
    stamps = to_datetimes(truth["start"] + step * LABELS.index(label) // 2).tz_convert(zone).tz_localize(None)
    unit = unit_for("ghi", unit)
    values = truth["ghi"] * (step if unit.total else 1) / unit.scale
    return finished(path, pd.DataFrame({"time": stamps, "ghi": values}).to_csv(index=False))
