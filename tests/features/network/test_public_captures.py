"""Real Zeek and Suricata logs through `candies replay`, with nothing set but the preset."""

import json
import lzma

import pytest
from typer.testing import CliRunner

from candies.cli import build_app
from tests.support.needs import data_file

IOT23 = "zeek/iot23-34-1.conn.log.labeled.xz"


def replay(folder, name, *options):
    decisions, alerts = folder / "decisions.jsonl", folder / "alerts.jsonl"
    arguments = [
        "replay",
        str(data_file(name)),
        *options,
        "--decisions",
        str(decisions),
        "--alerts",
        str(alerts),
    ]
    result = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [[json.loads(line) for line in path.read_text().splitlines()] for path in (decisions, alerts)]


@pytest.mark.parametrize(
    ("name", "preset", "flows"),
    [
        (IOT23, "zeek", 23_145),
        ("zeek/ctu-sme-11.conn.log.labeled", "zeek", 766),
        ("zeek/mixed.conn.json", "zeek", 576),
        ("suricata/eve.json.xz", "suricata", 3_512),
    ],
)
def test_every_flow_gets_a_decision(tmp_path, name, preset, flows):
    decisions, _ = replay(tmp_path, name, "--preset", preset)
    assert [decision["seq"] for decision in decisions] == list(range(flows))


@pytest.fixture(scope="module")
def iot23(tmp_path_factory):
    """The opened alerts, and the publishers' label of each flow."""
    _, alerts = replay(tmp_path_factory.mktemp("iot23"), IOT23, "--preset", "zeek", "--warmup", "2000")
    with lzma.open(data_file(IOT23), "rt") as lines:
        labels = [line.split()[-1] for line in lines if not line.startswith("#")]
    return [alert for alert in alerts if alert["event"] == "opened"], labels


@pytest.mark.parametrize("attack", ["PartOfAHorizontalPortScan", "DDoS"])
def test_an_attack_opens_an_alert_that_names_the_host_within_50_of_its_flows(iot23, attack):
    opened, labels = iot23
    own = [alert for alert in opened if labels[alert["seq"]] == attack]
    assert own, f"no alert opened on a flow of the {attack}"
    assert labels[: own[0]["seq"] + 1].count(attack) <= 50
    assert "192.168.1.195" in own[0]["summary"]


def test_the_capture_opens_at_most_ten_alerts(iot23):
    assert len(iot23[0]) <= 10
