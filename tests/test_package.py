import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import forecaster
from tests.support.versions import farm_config

ROOT = Path(__file__).parents[1]


def test_the_public_names():
    assert forecaster.__all__ == ["ForecasterError", "backtest", "decompose", "forecast", "load_config"]
    assert all(callable(getattr(forecaster, name)) for name in forecaster.__all__)
    assert forecaster.decompose(np.random.default_rng(0).normal(size=(64, 2))).shape == (6, 64, 2)


def test_help_loads_nothing_heavy():
    script = "import sys, forecaster.cli; print(*sorted({'numpy', 'pandas', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_the_demo_works_from_a_wheel_outside_the_checkout(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "forecaster", source / "forecaster", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", target, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(target)}
        return subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)

    assert str(target) in run(sys.executable, "-c", "import forecaster; print(forecaster.__file__)").stdout
    done = run(target / "bin" / "forecaster", "demo", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert "satellite" in done.stdout and "90% interval" in done.stdout and "CRPS" in done.stdout
    table = pd.read_csv(tmp_path / "out" / "forecasts.csv")
    power = pd.read_csv(tmp_path / "out" / "power.csv")
    for rows, folder in ((table, "out"), (power, "out/power")):
        assert rows["issued"].nunique() == 365 * 6
        assert rows["model"].nunique() == 1 and (rows["method"] == "ensemble").mean() > 0.9
        groups = json.loads((tmp_path / folder / "scores.json").read_text())["horizons"]["hourly"]["groups"]
        assert all(group["crps_skill"] > 0 and 0.85 < group["picp_90"] < 0.95 for group in groups.values())
    assert 2 < power.loc[power["horizon"] == "hourly", "mean"].max() < 3.4
    assert "against its meter" in done.stdout
    assert (tmp_path / "out" / "forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "satellite" in (tmp_path / "out" / "report.html").read_text()


def test_the_library_logs_to_standard_error(tmp_path):
    farm_config(tmp_path)
    program = "import forecaster as f; print(len(f.forecast(f.load_config('forecaster.toml'))))"
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (result.stdout, "observed.csv" in result.stderr) == ("58\n", True)
