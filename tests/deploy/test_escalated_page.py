"""A warning becomes critical, with real Kafka, workers, Prometheus and Alertmanager."""

import json
from contextlib import ExitStack

import pytest

from tests.support import prometheus as servers
from tests.support.kafka import eventually
from tests.support.prometheus import api, get, query
from tests.support.pumps import interleave
from tests.support.workers import Workers
from tests.support.worsening import mild_fault

pytestmark = [pytest.mark.kafka, pytest.mark.prometheus]


def test_on_call_is_paged_while_the_warning_is_inhibited_and_both_resolve_at_the_close(cluster, tmp_path):
    servers.program("prometheus")
    cluster.create_topics(cluster.settings())
    with ExitStack() as running:
        overrides = cluster.overrides(adaptation="wait", detector={"warmup": 200})
        workers = running.enter_context(Workers(tmp_path, overrides))
        detector, _ = workers.start("detect"), workers.start("adapt")
        url, pages = running.enter_context(servers.webhook())
        manager = running.enter_context(servers.alertmanager(tmp_path, url))
        prometheus = running.enter_context(servers.prometheus(tmp_path, [detector.port], manager))

        def sent(status):
            own = (page for page in pages if page["status"] == status and "process" in page["labels"])
            return {(page["labels"]["system"], page["group"]["receiver"]) for page in own}

        def states():
            alerts = json.loads(get(f"http://{manager}/api/v2/alerts")[1])
            own = (one for one in alerts if "process" in one["labels"])
            return {
                (one["labels"]["system"], one["labels"]["severity"]): one["status"]["state"] for one in own
            }

        def firing_since():
            alerts = api(prometheus, "alerts")["alerts"]
            return {one["activeAt"] for one in alerts if one["labels"]["alertname"] == "CandiesNewProcess"}

        cluster.send(interleave(*(mild_fault(name, 460, range(400, 460)) for name in "ab")))
        eventually(lambda: sent("firing") == {("a", "tickets"), ("b", "tickets")}, "two warnings")
        assert workers.run("label", "a", "p1", "leak", "--verdict", "malicious").returncode == 0
        eventually(lambda: ("a", "on-call") in sent("firing"), "the critical page")
        (page,) = (page for page in pages if page["group"]["receiver"] == "on-call")
        assert (page["labels"]["alertname"], page["annotations"]["name"]) == ("CandiesNewProcess", "leak")
        escalated = {("a", "warning"): "suppressed", ("a", "critical"): "active", ("b", "warning"): "active"}
        eventually(lambda: states() == escalated, "the warning to be inhibited")

        before = firing_since()
        assert detector.stop() == 0
        eventually(lambda: not query(prometheus, "candies_alert_state"), "the series to go")
        workers.start("detect", env={"CANDIES_MONITORING__PORT": str(detector.port)})
        back = "count(count_over_time(candies_alert_state[4s]) >= 4) == 3"
        eventually(lambda: query(prometheus, back), "a few evaluations after the restart")
        assert (firing_since(), states(), sent("resolved")) == (before, escalated, set())

        assert workers.run("mute", "a", "--for", "1h").returncode == 0
        eventually(lambda: sent("resolved") == {("a", "tickets"), ("a", "on-call")}, "both to resolve")
        assert states() == {("b", "warning"): "active"}
        assert [one["event"] for one in cluster.read("alerts")] == ["opened", "opened", "closed"]
