"""Real Kafka, the workers, Prometheus and Alertmanager, with the shipped rules and dashboard."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from tests.support import prometheus as servers
from tests.support.kafka import Cluster, eventually
from tests.support.needs import ROOT
from tests.support.prometheus import DEPLOY, api, query
from tests.support.pumps import interleave
from tests.support.workers import Workers
from tests.support.worn_pump import Pump

pytestmark = [pytest.mark.kafka, pytest.mark.prometheus]

LATE = ("""-late "pump's" $(false) {{ 1 }} <b>""", "*")
"""Names that a shell, a template or a pattern could take for more than text."""


@pytest.fixture(scope="module")
def stack(broker, tmp_path_factory):
    """Four warmed-up systems. Before the first scrape `early` has had a process, and then lost a sensor.

    Two more are in trouble of their own: `damaged` has unreadable state, and `split` is on two partitions.
    """
    servers.program("prometheus")
    folder, cluster = tmp_path_factory.mktemp("paging"), Cluster(broker)
    with ExitStack() as running:
        running.callback(cluster.delete_topics)
        cluster.create_topics(cluster.settings())
        workers = running.enter_context(Workers(folder, cluster.overrides()))
        early, late, healthy = Pump("early", 1), [Pump(name, 2) for name in LATE], Pump("healthy", 3)
        backlog = early.healthy(1300) + early.faulty(100) + early.healthy(500)
        backlog += [(name, record | {"flow": None}) for name, record in early.healthy(50)]
        backlog += [sample for pump in (*late, healthy) for sample in pump.healthy(1300)]
        cluster.send(backlog)
        cluster.send([(b"0/system/damaged", b"junk")], topic="state", partition=0)
        for number in (0, 1):
            cluster.send(Pump("split", number).healthy(1), partition=number)
        detector, adapter = workers.start("detect"), workers.start("adapt")
        url, pages = running.enter_context(servers.webhook())
        manager = running.enter_context(servers.alertmanager(folder, url))
        cluster.wait_for("decisions", len(backlog))
        cluster.wait_for("alerts")
        prometheus = running.enter_context(servers.prometheus(folder, [detector.port, adapter.port], manager))
        eventually(lambda: len(query(prometheus, "candies_worker_info")) == 2, "a scrape of both workers")
        yield SimpleNamespace(
            cluster=cluster,
            workers=workers,
            detector=detector,
            prometheus=prometheus,
            pages=pages,
            late=late,
            healthy=healthy,
        )


def pages_of(stack, system, status="firing"):
    return [
        page
        for page in stack.pages
        if page["labels"].get("system") == system and page["status"] == status and "process" in page["labels"]
    ]


def firing_since(stack):
    return {
        alert["labels"]["system"]: alert["activeAt"]
        for alert in api(stack.prometheus, "alerts")["alerts"]
        if alert["labels"]["alertname"] == "CandiesNewProcess"
    }


def in_a_shell(stack, command):
    """As an operator would paste it."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"CANDIES_CONFIG": str(stack.workers.config), "PATH": path}
    done = subprocess.run(["bash", "-c", command], env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_fault_pages_with_its_reason_and_the_command_on_the_page_resolves_it(stack):
    eventually(
        lambda: pages_of(stack, "early"), "the page for an alert that was over before the first scrape"
    )
    faults = [pump.faulty(100) for pump in stack.late]
    stack.cluster.send([*interleave(*faults), *stack.healthy.healthy(2000)])
    eventually(lambda: all(pages_of(stack, name) for name in LATE), "the pages for the faults")
    alerts = {one["system"]: one for one in stack.cluster.read("alerts") if one["event"] == "opened"}
    pages = [pages_of(stack, name)[-1] for name in LATE]
    for name, page in zip(LATE, pages, strict=True):
        alert, notes = alerts[name], page["annotations"]
        own = {"system": name, "process": "p1", "severity": alert["severity"]}
        assert page["labels"] == {
            "alertname": "CandiesNewProcess",
            "pipeline": stack.cluster.prefix[:-1],
            **own,
        }
        assert notes["summary"] == alert["summary"] and "vibration" in notes["summary"]
        assert (notes["name"], notes["since"]) == ("p1", f"sample {alert['since_seq']:,}")
        assert abs(alert["since_seq"] - 1300) < 20
        assert page["group"]["receiver"] == {"critical": "on-call", "warning": "tickets"}[alert["severity"]]
        assert notes["if_harmless"] in notes["description"].splitlines()
    assert max(page["group"]["size"] for page in pages) >= len(LATE)

    before = firing_since(stack)
    assert stack.detector.stop() == 0
    eventually(lambda: not query(stack.prometheus, "candies_nu_2snd"), "the series to go")
    stack.workers.start("detect", env={"CANDIES_MONITORING__PORT": str(stack.detector.port)})
    settled = "min(count_over_time(candies_alert_state[4s])) >= 4"
    eventually(lambda: query(stack.prometheus, settled), "a few evaluations after the restart")
    assert firing_since(stack) == before and not any(pages_of(stack, name, "resolved") for name in LATE)

    for name, page, answer in zip(LATE, pages, ("if_harmless", "if_maintenance"), strict=True):
        in_a_shell(stack, page["annotations"][answer])
        eventually(lambda name=name: pages_of(stack, name, "resolved"), f"the resolved notice for {name}")
    assert list(firing_since(stack)) == ["early"] and not pages_of(stack, "healthy")
    closed = {
        one["system"]: one["reason"] for one in stack.cluster.read("alerts") if one["event"] == "closed"
    }
    assert closed == {"early": "ended", LATE[0]: "labelled", LATE[1]: "muted"}
    assert [one["metric"]["system"] for one in query(stack.prometheus, "candies_muted == 1")] == [LATE[1]]

    in_a_shell(stack, pages_of(stack, "early")[0]["annotations"]["if_a_fault"])
    eventually(lambda: pages_of(stack, "early", "resolved"), "a verdict to answer an alert that is over")


def test_a_sensor_that_stops_is_a_notice_at_the_receiver(stack):
    def notices():
        return [page for page in stack.pages if page["labels"]["alertname"] == "CandiesSensorsChanged"]

    (notice,) = eventually(notices, "the notice")
    assert notice["annotations"]["summary"].startswith("early has not reported flow since sample 1,900;")
    assert notice["group"]["receiver"] == "notices"


@pytest.mark.parametrize(
    ("rule", "system", "state"),
    [("CandiesStateDamaged", "damaged", "firing"), ("CandiesSystemSplit", "split", "pending")],
)
def test_a_rule_names_the_system_that_is_in_trouble(stack, rule, system, state):
    def active():
        alerts = api(stack.prometheus, "alerts")["alerts"]
        return [
            (one["labels"]["system"], one["state"]) for one in alerts if one["labels"]["alertname"] == rule
        ]

    eventually(active, rule)
    assert active() == [(system, state)]


def dashboard_queries():
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    for panel in dashboard["panels"]:
        yield from (target["expr"] for target in panel.get("targets", []))
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            yield f"count by ({label}) ({series}) and on ({label}) {series.split('{')[0]}{{{label}!=''}}"


def exported(stack):
    return {name for name in api(stack.prometheus, "label/__name__/values") if name.startswith("candies_")}


def test_every_dashboard_query_is_accepted_names_real_metrics_and_finds_data(stack):
    variables = {"$pipeline": stack.cluster.prefix.rstrip("."), "$system": ".*", "$__rate_interval": "1m"}
    queries = list(dashboard_queries())
    assert len(queries) > 20
    for expression in queries:
        assert set(re.findall(r"candies_\w+", expression)) <= exported(stack)
        filled = re.sub(r"\$\w+", lambda variable: variables[variable[0]], expression)
        eventually(lambda filled=filled: query(stack.prometheus, filled), f"data for {filled}", timeout=30)


def test_the_rules_name_real_metrics_and_evaluate(stack):
    groups = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    named = set(re.findall(r"candies_\w+", " ".join(rule["expr"] for g in groups for rule in g["rules"])))
    assert named <= exported(stack)

    def health():
        return {
            rule["health"] for group in api(stack.prometheus, "rules")["groups"] for rule in group["rules"]
        }

    eventually(lambda: "unknown" not in health(), "the rules' first evaluation")
    assert health() == {"ok"}


def test_the_manual_lists_exactly_the_metrics_that_are_exported(stack):
    families = {re.sub(r"_(bucket|count|sum)$", "", name) for name in exported(stack)}
    assert set(re.findall(r"`(candies_\w+)`", (ROOT / "docs/operations.md").read_text())) == families
