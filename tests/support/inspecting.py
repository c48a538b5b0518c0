"""Run `inspect` in the test's own process."""

import re

import pytest
from typer.testing import CliRunner

from forecaster.cli import app


@pytest.fixture
def logging_left_alone(monkeypatch):
    monkeypatch.setattr("forecaster.core.logs.configure_logging", lambda: None)


def inspect(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def sun_line(*arguments):
    return re.search(r"(?m)^sun +(.*)", inspect(*arguments))[1]


def place(latitude, longitude):
    return ["--latitude", latitude, "--longitude", longitude]
