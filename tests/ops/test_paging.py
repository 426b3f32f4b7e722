"""Real Kafka, the workers, Prometheus and Alertmanager, with the shipped rules and dashboard."""

import json
import re
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml

from tests.ops import servers
from tests.ops.pumps import Pump
from tests.ops.servers import DEPLOY, api, query
from tests.support.kafka import Cluster, eventually
from tests.support.needs import ROOT
from tests.support.workers import Workers

pytestmark = [pytest.mark.kafka, pytest.mark.prometheus]


@pytest.fixture(scope="module")
def stack(broker, tmp_path_factory):
    """Three warmed-up systems. `early` has had its process, and learned it, before the first scrape.

    Two more are in trouble of their own: `damaged` has unreadable state, and `split` is on two partitions.
    """
    servers.program("prometheus")
    folder, cluster = tmp_path_factory.mktemp("paging"), Cluster(broker)
    with ExitStack() as running:
        running.callback(cluster.delete_topics)
        cluster.create_topics(cluster.settings())
        workers = running.enter_context(Workers(folder, cluster.overrides()))
        early, late, healthy = Pump("early", 1), Pump('late "pump"', 2), Pump("healthy", 3)
        backlog = early.healthy(1300) + early.faulty(100) + late.healthy(1300) + healthy.healthy(1300)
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


def pages_of(stack):
    return [page for page in stack.pages if page["labels"].get("system") != "damaged"]


def paged(stack):
    return sorted((page["labels"]["alertname"], page["labels"].get("system")) for page in pages_of(stack))


def firing_since(stack):
    return {
        alert["labels"]["system"]: alert["activeAt"]
        for alert in api(stack.prometheus, "alerts")["alerts"]
        if alert["state"] == "firing"
    }


def test_each_new_process_pages_once_with_its_system_and_a_healthy_one_never(stack):
    eventually(lambda: pages_of(stack), "the page for a series that first appeared at 1")
    assert paged(stack) == [("CandiesNewProcess", "early")]

    stack.cluster.send(stack.late.faulty(100) + stack.healthy.healthy(2000))
    eventually(lambda: len(pages_of(stack)) > 1, "the page for the injected process")
    assert pages_of(stack)[1]["annotations"]["summary"] == 'late "pump" has started doing something new'

    before = firing_since(stack)
    assert stack.detector.stop() == 0
    eventually(lambda: not query(stack.prometheus, "candies_nu_2snd"), "the series to go")
    stack.workers.start("detect", env={"CANDIES_MONITORING__PORT": str(stack.detector.port)})
    stamps = "candies_last_opened_timestamp_seconds"
    eventually(lambda: len(query(stack.prometheus, stamps)) == 4, "the series to return")
    settled = f"min(count_over_time({stamps}[4s])) >= 4"
    eventually(lambda: query(stack.prometheus, settled), "a few evaluations")
    assert query(stack.prometheus, f"changes({stamps}{{system='early'}}[10m]) == 0")
    assert firing_since(stack) == before
    assert paged(stack) == [("CandiesNewProcess", "early"), ("CandiesNewProcess", 'late "pump"')]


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
