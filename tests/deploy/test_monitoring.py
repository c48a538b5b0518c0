import re
import subprocess
from typing import get_args

import pytest

from forecaster.monitoring.metrics import METRICS
from forecaster.store.findings import Topic
from tests.support.deployment import DEPLOY, ROOT, RULES, read_yaml
from tests.support.needs import program

ALERTS = read_yaml(RULES)["groups"][0]["rules"]
CASES = RULES.with_suffix(".test.yml")
ALERTMANAGER = DEPLOY / "alertmanager/alertmanager.yml"


def output(name, *arguments):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_prometheus_takes_its_settings():
    assert f"{len(ALERTS)} rules found" in output("promtool", "check", "config", RULES.with_name("prometheus.yml"))


def test_every_rule_fires_in_a_case():
    output("promtool", "test", "rules", CASES)
    checks = [check for case in read_yaml(CASES)["tests"] for check in case["alert_rule_test"]]
    fired = {(check["alertname"], alert["exp_labels"]["severity"]) for check in checks for alert in check["exp_alerts"]}
    assert fired == {(rule["alert"], rule["labels"]["severity"]) for rule in ALERTS}


def test_the_rules_cover_every_topic_of_status_with_metrics_that_exist():
    expressions = " ".join(rule["expr"] for rule in ALERTS)
    topics = {topic for found in re.findall(r'topic=~?"(.+?)"', expressions) for topic in found.split("|")}
    assert topics == set(get_args(Topic))
    assert set(re.findall(r"forecaster_(\w+)", expressions)) <= set(METRICS)


def test_every_rule_links_to_its_entry():
    for rule in ALERTS:
        page, _, anchor = rule["annotations"]["runbook_url"].partition("#")
        headings = re.findall(r"(?m)^#+ (.+)$", (ROOT / page).read_text("utf-8").lower())
        assert anchor in headings
        assert anchor == rule["alert"].lower()


@pytest.mark.parametrize("receiver", ["email", "webhook"])
def test_naming_a_receiver_sends_it_all_but_information(tmp_path, receiver):
    settings = tmp_path / "alertmanager.yml"
    settings.write_text(ALERTMANAGER.read_text().replace("receiver: nobody", f"receiver: {receiver}", 1))
    output("amtool", "check-config", ALERTMANAGER, settings)
    for severity, expected in {"critical": receiver, "warning": receiver, "info": "nobody"}.items():
        routed = output("amtool", "config", "routes", "test", f"--config.file={settings}", f"severity={severity}")
        assert routed.strip() == expected
