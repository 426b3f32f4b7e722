"""What managed services ask for: OAuth tokens from a function, and topics without our segment limits."""

import os
import shutil
import sys
import time
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, ResourceType

from candies.errors import CandiesError
from candies.settings import load
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.clients import make_admin, make_consumer, make_producer, may_pass
from candies.stream.kafka.oauth import token_callback
from candies.stream.kafka.topics import Topics, create_topics, topic_problems
from tests.stream.kafka import tokens
from tests.stream.rig import Rig
from tests.support import needs
from tests.support.broker import ManagedBroker
from tests.support.kafka import Cluster, eventually, require_kafka
from tests.support.pumps import pump
from tests.support.workers import Workers

OAUTH = {"security.protocol": "SASL_PLAINTEXT", "sasl.mechanism": "OAUTHBEARER"}


@pytest.fixture(scope="module")
def managed(tmp_path_factory):
    require_kafka()
    if not shutil.which("javac"):
        needs.unavailable("the broker's topic policy is compiled with `javac`, which is not on PATH")
    with ManagedBroker(tmp_path_factory.mktemp("managed")) as broker:
        yield broker


def login(broker, function, config="test-region-1", **client):
    return {
        "bootstrap": broker.oauth_bootstrap,
        "oauth_callback": f"tests.stream.kafka.tokens:{function}",
        "client": OAUTH | {"sasl.oauthbearer.config": config} | client,
    }


@pytest.mark.kafka
def test_clients_outlive_their_first_token_without_being_polled(managed):
    cluster = Cluster(managed.bootstrap)
    cluster.create_topics(cluster.settings())
    settings = cluster.settings(kafka=login(managed, "steered", "idle"))
    kafka, topic = settings.kafka, settings.kafka.samples_topic
    first_expiry = tokens.expiries["idle"] = int(time.time()) + 8
    token_callback(kafka.oauth_callback, "idle")
    tokens.expiries["idle"] += 3600
    admin, consumer = make_admin(kafka), make_consumer(kafka)
    producer = make_producer(kafka, {"transactional.id": "idle"})
    with closing(consumer), Rig(cluster) as rig:
        rig.settings = settings
        rig.start("detect")
        rig.until(lambda: time.time() > first_expiry + 1)
        assert topic in admin.list_topics(timeout=60).topics
        assert consumer.get_watermark_offsets(TopicPartition(topic, 0), timeout=60) == (0, 0)
        producer.init_transactions(60)
        cluster.send(pump("a", 20))
        assert [decision["seq"] for decision in rig.outputs("decisions", 20)] == list(range(20))


@pytest.mark.kafka
def test_a_failed_renewal_is_reported_and_tried_again(managed, caplog):
    kafka = KafkaSettings(**login(managed, "steered", "outage"))
    tokens.expiries["outage"] = int(time.time()) + 3
    callback = token_callback(kafka.oauth_callback, "outage")
    tokens.expiries["outage"] = None
    eventually(lambda: "raised ConnectionError" in caplog.text, "the warning")
    tokens.expiries["outage"] = renewed = int(time.time()) + 3600
    eventually(lambda: callback(None).expiry == renewed, "a new token")
    assert connect(kafka, timeout=60)
    assert tokens.MARK not in caplog.text


@pytest.mark.kafka
def test_no_token_is_shown_even_with_the_clients_debug_lines(managed, tmp_path):
    cluster = Cluster(managed.bootstrap)
    cluster.create("raw")
    cluster.create_topics(cluster.settings())
    kafka = login(managed, "lasting", debug="all") | {"route_from": [cluster.prefix + "raw"]}
    path = {"PYTHONPATH": os.pathsep.join([str(needs.ROOT), *sys.path])}
    with Workers(tmp_path, cluster.overrides(kafka=kafka, monitoring={"log_level": "debug"})) as workers:
        router = workers.start("route", env=path)
        forger = workers.start(
            "route", env=path | {"CANDIES_KAFKA__OAUTH_CALLBACK": "tests.stream.kafka.tokens:forged"}
        )
        eventually(lambda: router.get("/readyz"), "the router")
        assert (router.stop(), forger.process.wait(120)) == (0, 1)
    assert "OAUTHBEARER" in router.log, "the client's debug lines are there"
    assert "cannot log in" in forger.log
    assert tokens.MARK not in router.log + forger.log


@pytest.mark.parametrize(
    ("name", "message", "passes"),
    [
        ("absent_tokens:get", "cannot import .* No module named 'absent_tokens'.* PYTHONPATH", False),
        ("tests.stream.kafka.tokens:absent", "cannot import .* no attribute 'absent'", False),
        ("tests.stream.kafka.tokens:raises", r"raised PermissionError at .*tokens\.py, line \d+", True),
        ("tests.stream.kafka.tokens:takes_nothing", "must be a function of one argument", False),
        ("tests.stream.kafka.tokens:MARK", "must be a function of one argument", False),
        ("tests.stream.kafka.tokens:bare", r"must return \(token, expiry\)", False),
        ("tests.stream.kafka.tokens:odd_extensions", "extensions, all text", False),
        ("tests.stream.kafka.tokens:lifetime", "expiry that has passed.* since 1970", False),
    ],
)
def test_a_faulty_function_is_named_before_any_client_is_made(name, message, passes):
    with pytest.raises(CandiesError, match=message) as error:
        make_producer(KafkaSettings(oauth_callback=name, client=OAUTH))
    assert f"kafka.oauth_callback {name}" in str(error.value)
    assert tokens.MARK not in str(error.value)
    assert may_pass(error.value) == passes


def test_the_setting_needs_a_functions_name_and_its_mechanism():
    with pytest.raises(CandiesError, match=r"kafka\.oauth_callback .* as module:function"):
        load(None, {"kafka": {"oauth_callback": "tokens.py"}})
    with pytest.raises(CandiesError, match=r'needs "sasl\.mechanism" = "OAUTHBEARER"'):
        make_producer(KafkaSettings(oauth_callback="tests.stream.kafka.tokens:lasting"))


def test_a_clients_thread_runs_no_python_code_to_get_its_token():
    callback, events = token_callback("tests.stream.kafka.tokens:lasting", "test-region-1"), []
    sys.setprofile(lambda _, event, __: events.append(event))
    token = callback("test-region-1")
    sys.setprofile(None)
    assert "call" not in events
    assert token[1] < time.time() + 1000, "the milliseconds have become seconds"


@pytest.mark.kafka
@pytest.mark.parametrize(
    ("prefix", "kept"),
    [
        ("plain.", {"segment.bytes", "segment.ms"}),
        ("no-segment.ms.", {"segment.bytes"}),
        ("no-segment.bytes.", {"segment.ms"}),
        ("invalid-segment.bytes-segment.ms.", set()),
    ],
)
def test_topics_keep_as_many_segment_limits_as_the_service_allows(managed, caplog, prefix, kept):
    cluster = Cluster(managed.bootstrap, prefix)
    kafka = cluster.settings().kafka
    assert all(create_topics(kafka).values())
    assert topic_problems(kafka) == []
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in Topics.of(kafka).compacted]
    for answer in cluster.admin.describe_configs(resources).values():
        own = {name for name, entry in answer.result().items() if not entry.is_default}
        assert {name for name in own if name in ("segment.bytes", "segment.ms")} == kept
    assert ("is not allowed" in caplog.text) == (len(kept) < 2)


@pytest.mark.kafka
def test_compaction_is_never_given_up(managed):
    with pytest.raises(CandiesError, match=r"cannot create the topics: cleanup\.policy is not allowed"):
        create_topics(Cluster(managed.bootstrap, "no-cleanup.policy.").settings().kafka)
