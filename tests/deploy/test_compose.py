"""What can be checked of the containers without an engine."""

import re
import subprocess
import sys

from forecaster.config import load_config
from tests.support.deployment import DEPLOY, ROOT, read_yaml

COMPOSE = read_yaml(DEPLOY / "compose.yaml")
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_the_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, DEPLOY / "compose.yaml"], check=True)


def test_images_are_pinned():
    images = [service["image"] for service in SERVICES.values() if "build" not in service]
    for image in [*images, *re.findall(r"(?m)^FROM (\S+)", DOCKERFILE)]:
        assert re.fullmatch(r"[a-z/]+:v?\d+\.\d+\.\d+[a-z-]*", image)


def test_ports_are_on_loopback_and_no_secret_has_a_default():
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service["ports"])
    variables = [pair for service in SERVICES.values() for pair in service.get("environment", {}).items()]
    secrets = {name: value for name, value in variables if re.search("PASSWORD|TOKEN", name)}
    assert {"GF_SECURITY_ADMIN_PASSWORD", "DOCKER_INFLUXDB_INIT_PASSWORD"} <= set(secrets)
    guide = (ROOT / "docs/deploying.md").read_text("utf-8")
    for value in secrets.values():
        assert re.fullmatch(r"\$\{(\w+):\?.+\}", value)[1] in guide


def test_what_is_mounted_exists():
    sources = {volume.split(":")[0] for service in SERVICES.values() for volume in service["volumes"]}
    folders = {source for source in sources if source.startswith(".")}
    assert sources - folders == set(COMPOSE["volumes"])
    assert all((DEPLOY / folder).is_dir() for folder in folders - {"./site"})
    provider = read_yaml(DEPLOY / "grafana/provisioning/dashboards/forecaster.yml")["providers"][0]
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]


def test_the_services_find_each_other():
    config = load_config(DEPLOY / "compose.toml")
    addresses = {f"{name}:{service['ports'][0].rpartition(':')[2]}" for name, service in SERVICES.items()}
    scraping = read_yaml(DEPLOY / "prometheus/prometheus.yml")
    groups = [scraping["scrape_configs"][0], scraping["alerting"]["alertmanagers"][0]]
    influx, prometheus = read_yaml(DEPLOY / "grafana/provisioning/datasources/forecaster.yml")["datasources"]
    used = [
        *(group["static_configs"][0]["targets"][0] for group in groups),
        *(url.removeprefix("http://") for url in (config.influxdb.url, influx["url"], prometheus["url"])),
        config.http.listen.replace("0.0.0.0", "forecaster"),
    ]
    assert set(used) <= addresses
    made = SERVICES["influxdb"]["environment"]
    assert config.influxdb.bucket == influx["jsonData"]["dbName"] == made["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert config.influxdb.org == made["DOCKER_INFLUXDB_INIT_ORG"]
    assert config.influxdb.token_env in SERVICES["forecaster"]["environment"]
    [key] = re.findall(r'token_env = "(\w+)"', (ROOT / "docs/services.md").read_text("utf-8"))
    assert SERVICES["forecaster"]["environment"][key] == f"${{{key}:-}}"
    assert f"forecaster-state:{config.state_dir}" in SERVICES["forecaster"]["volumes"]


def test_the_image_is_not_roots_and_copies_what_its_context_holds():
    assert int(re.findall(r"(?m)^USER (\d+)", DOCKERFILE)[-1]) > 0
    copied = {name for names in re.findall(r"(?m)^COPY (?!--from)(.+) \S+$", DOCKERFILE) for name in names.split()}
    assert copied == set(re.findall(r"(?m)^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)
