import copy
import hashlib
import json
import os
import subprocess
from pathlib import Path

import jsonschema
import pytest

from deploy.grafana import build
from tests.support.deployment import DASHBOARDS, DEPLOY, read_yaml
from tests.support.needs import program, unavailable

GRAFANA = read_yaml(DEPLOY / "compose.yaml")["services"]["grafana"]["image"].rpartition(":")[2]
PACKAGES = [f"@grafana/schema@{GRAFANA}", "typescript-json-schema@0.68.0"]
TYPES = Path(__file__).with_name("grafana_schema.ts")


def make_schema(folder):
    (folder / "checked.ts").write_text(TYPES.read_text())
    options = ["--prefix", folder, "--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
    fetched = subprocess.run([program("npm"), "install", *options, *PACKAGES], capture_output=True, text=True)
    if fetched.returncode:
        unavailable(f"npm could not fetch Grafana's types: {fetched.stderr}")
    generator = [folder / "node_modules/.bin/typescript-json-schema", "checked.ts", "Checked"]
    strict = ["--required", "--noExtraProps", "--strictNullChecks", "--ignoreErrors"]
    schema = json.loads(subprocess.run([*generator, *strict], cwd=folder, stdout=subprocess.PIPE, check=True).stdout)
    # The generator takes a record of anything for a record of nothing.
    for name, definition in schema["definitions"].items():
        if name.startswith("Record<") and not definition.get("properties"):
            definition["additionalProperties"] = True
    return schema


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    key = hashlib.sha256(repr(PACKAGES).encode() + TYPES.read_bytes()).hexdigest()[:16]
    cached = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "forecaster-tests", f"grafana-{key}.json")
    if not cached.exists():
        folder = tmp_path_factory.mktemp("grafana")
        cached.parent.mkdir(parents=True, exist_ok=True)
        partial = cached.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(make_schema(folder)))
        partial.replace(cached)
    validator = jsonschema.Draft7Validator(json.loads(cached.read_text()))
    return lambda dashboard: [error.message for part in parts(dashboard) for error in validator.iter_errors(part)]


def parts(dashboard):
    """Yield the dashboard, and what its schema leaves to each kind of panel."""
    yield {"dashboard": dashboard}
    for panel in dashboard["panels"]:
        kind, fields = panel["type"], panel["fieldConfig"]
        yield {"options": {kind: panel["options"]}}
        if "custom" in fields["defaults"]:
            yield {"custom": {kind: fields["defaults"]["custom"]}}
        for change in (change for override in fields["overrides"] for change in override["properties"]):
            group, _, name = change["id"].rpartition(".")
            yield {group: {kind: {name: change["value"]}}} if group else {"defaults": {name: change["value"]}}


@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_dashboard_fits_grafanas_schema(faults, name):
    assert faults(DASHBOARDS[name]) == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda panel: panel["gridPos"].pop("w"),
        lambda panel: panel.update(titel="Radiation"),
        lambda panel: panel["options"]["tooltip"].update(mode="all"),
        lambda panel: panel["fieldConfig"]["defaults"]["custom"].update(lineInterpolation="steps"),
        lambda panel: panel["fieldConfig"]["overrides"][0]["properties"].append({"id": "custom.fill", "value": 1}),
    ],
)
def test_the_schema_finds_mistakes(faults, spoil):
    dashboard = copy.deepcopy(DASHBOARDS["forecast"])
    spoil(next(panel for panel in dashboard["panels"] if panel["type"] == "timeseries"))
    assert faults(dashboard)


def test_the_json_is_current():
    written = {path: path.read_text("utf-8") for path in build.FOLDER.iterdir()}
    assert written == build.files(), "run: python -m deploy.grafana.build"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_query_goes_to_the_chosen_data_source(name):
    dashboard = DASHBOARDS[name]
    *sources, site = dashboard["templating"]["list"]
    provisioned = read_yaml(DEPLOY / "grafana/provisioning/datasources/forecaster.yml")["datasources"]
    assert {source["query"] for source in sources} <= {entry["type"] for entry in provisioned}
    users = [site, *dashboard["panels"], *(target for panel in dashboard["panels"] for target in panel["targets"])]
    chosen = [{"type": source["query"], "uid": f"${{{source['name']}}}"} for source in sources]
    assert all(user["datasource"] in chosen for user in users)
