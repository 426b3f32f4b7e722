import re
import subprocess

import pytest
import yaml

from tests.support.needs import ROOT
from tests.support.prometheus import DEPLOY, program


def read(name):
    return yaml.safe_load((DEPLOY / "prometheus" / name).read_text())


RULES = {
    rule["alert"]: rule for group in read("rules.yml")["groups"] for rule in group["rules"] if "alert" in rule
}


@pytest.mark.prometheus
@pytest.mark.parametrize(
    "command",
    [
        "promtool test rules rules_test.yml",
        "promtool check config prometheus.yml",
        "promtool check config --syntax-only ../compose/prometheus.yml",
        "amtool check-config alertmanager.yml",
    ],
)
def test_the_real_tools_accept_the_shipped_files(command):
    name, *arguments = command.split()
    done = subprocess.run(
        [program(name), *arguments], cwd=DEPLOY / "prometheus", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_rule_is_seen_to_fire_in_a_test_and_has_a_runbook():
    cases = [case for test in read("rules_test.yml")["tests"] for case in test.get("alert_rule_test", [])]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == set(RULES)
    runbooks = re.findall(r"^### (Candies\w+)$", (ROOT / "docs/alerting.md").read_text(), re.MULTILINE)
    assert runbooks == list(RULES)
