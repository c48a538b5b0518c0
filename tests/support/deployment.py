"""The files of deploy/ and systemd/, as their tests read them."""

import json
from collections import defaultdict
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RULES = DEPLOY / "prometheus/forecaster.rules.yml"
DASHBOARDS = {
    path.stem: json.loads(path.read_text("utf-8")) for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))
}


def read_yaml(path):
    return yaml.safe_load(path.read_text("utf-8"))


def read_unit(path):
    """Return the values of each key, in order."""
    unit = defaultdict(list)
    for line in path.read_text().splitlines():
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            unit[key].append(value)
    return dict(unit)
