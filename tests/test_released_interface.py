"""All that a release exposed is still there, unchanged. Additions pass."""

import subprocess
import sys
from pathlib import Path

import pytest

RECORDS = sorted(Path(__file__).with_name("released_interface").glob("*.txt"))
SURFACES = ("python", "command", "setting", "route", "json", "csv", "metric", "influxdb")


def test_all_that_was_released_is_unchanged():
    command = [sys.executable, "-m", "tests.support.interface"]
    survey = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=False)
    assert survey.returncode == 0, survey.stderr
    present, broken = set(survey.stdout.splitlines()), []
    assert RECORDS
    for record in RECORDS:
        released = record.read_text().splitlines()
        assert {fact.split()[0] for fact in released} == set(SURFACES)
        broken += [f"{record.stem}: {fact}" for fact in released if fact not in present]
    if broken:
        pytest.fail("\n".join(["These were released, and no longer hold:", *broken]), pytrace=False)
