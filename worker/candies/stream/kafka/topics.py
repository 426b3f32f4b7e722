"""The pipeline's topics: their names, their creation, and the checks made at start."""

import logging
import time
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import ConfigResource, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import OWN_TOPICS, KafkaSettings
from candies.stream.kafka.admin import Admin, connect
from candies.stream.kafka.clients import TIMEOUT, describe, explained, make_producer

log = logging.getLogger(__name__)

# The newest segment is never compacted, so its size bounds the dead snapshots that a restore must read.
_SIZE, _AGE = {"segment.bytes": str(64 << 20)}, {"segment.ms": str(3600_000)}
_SEGMENTS: tuple[dict[str, str], ...] = (_SIZE | _AGE, _SIZE, _AGE, {})
"""From best to worst. Some managed services refuse one limit, or both."""
_REFUSED = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG)


class Topics(NamedTuple):
    samples: str
    decisions: str
    alerts: str
    rejected: str
    requests: str
    results: str
    models: str
    state: str
    history: str

    @classmethod
    def of(cls, kafka: KafkaSettings) -> "Topics":
        return cls(kafka.samples_topic, **{name: kafka.prefix + name for name in OWN_TOPICS})

    @property
    def compacted(self) -> tuple[str, ...]:
        return (self.models, self.state, self.history)


def partition_count(kafka: KafkaSettings, admin: Admin, topic: str) -> int:
    with explained(kafka, "list the topics"):
        if count := admin.partition_counts().get(topic):
            return count
    raise CandiesError(_missing(kafka, topic))


def create_topics(kafka: KafkaSettings) -> dict[str, bool]:
    """Create the topics that are missing. Returns whether each one is new."""
    admin, topics = connect(kafka), Topics.of(kafka)
    with explained(kafka, "create the topics"):
        existing = admin.partition_counts()
        missing = [name for name in topics if name not in existing]
        if _is_embedded(admin):
            _mention(kafka, missing)
        elif missing:
            _create(admin, kafka, missing)
    return {name: name in missing for name in topics}


def topic_problems(kafka: KafkaSettings, role: str | None = None, admin: Admin | None = None) -> list[str]:
    """What keeps one role, or any, from starting. Each line names its remedy."""
    admin, needed = admin or connect(kafka), _needed(kafka, role)
    with explained(kafka, "check the topics"):
        if _is_embedded(admin):
            _mention(kafka, needed)
            return []
        existing = admin.partition_counts()
        missing = [name for name in needed if name not in existing]
        ours = [name for name in missing if name not in kafka.route_from]
        theirs = [name for name in missing if name in kafka.route_from]
        problems = [_missing(kafka, *names) for names in (ours, theirs) if names]
        compacted = [name for name in Topics.of(kafka).compacted if name in needed and name in existing]
        return problems + [
            f"topic {name} has cleanup.policy={policy}, so the broker would delete what the workers store; "
            "set cleanup.policy=compact on it"
            for name, policy in _cleanup_policies(admin, compacted).items()
            if policy != "compact"
        ]


def _needed(kafka: KafkaSettings, role: str | None) -> list[str]:
    own = Topics.of(kafka)
    by_role = {
        "detect": [own.samples, own.decisions, own.alerts, own.rejected, own.requests, own.models, own.state],
        "adapt": [own.requests, own.results, own.rejected, own.models, own.history],
        "route": [*kafka.route_from, own.samples, own.rejected],
    }
    return by_role[role] if role else [*own, *kafka.route_from]


def _missing(kafka: KafkaSettings, *names: str) -> str:
    subject, it = (f"topics {', '.join(names)} do", "them") if names[1:] else (f"topic {names[0]} does", "it")
    remedy = (
        "check kafka.route_from" if names[0] in kafka.route_from else f"create {it} with `candies topics`"
    )
    return f"{subject} not exist, or this user may not see {it}; {remedy}"


def _create(admin: Admin, kafka: KafkaSettings, names: list[str]) -> None:
    pending, refusal = names, None
    for segments in _SEGMENTS:
        refused = _try_creating(admin, kafka, pending, segments)
        if refusal and (made := [name for name in pending if name not in refused]):
            log.warning(
                "Created %s without our %s, so a restore may take longer. The broker said: %s",
                ", ".join(made),
                " and ".join(name for name in _SEGMENTS[0] if name not in segments),
                describe(kafka, refusal),
            )
        if not (pending := list(refused)):
            break
        refusal = refusal or refused[pending[0]]
    deadline = time.monotonic() + TIMEOUT  # Brokers hear of a new topic a moment after the controller.
    while not admin.partition_counts().keys() >= set(names) and time.monotonic() < deadline:
        time.sleep(0.05)


def _try_creating(
    admin: Admin, kafka: KafkaSettings, names: list[str], segments: dict[str, str]
) -> dict[str, KafkaException]:
    """Returns the refusals that may be due to `segments`, and raises any other."""
    own = Topics.of(kafka)
    wanted = [
        NewTopic(
            name,
            1 if name == own.results else kafka.partitions,
            kafka.replication_factor or -1,
            config={"cleanup.policy": "compact"} | segments if name in own.compacted else {},
        )
        for name in names
    ]
    refused = {}
    for name, answer in admin.client.create_topics(wanted, request_timeout=2 * TIMEOUT).items():
        try:
            answer.result()
        except KafkaException as error:
            if segments and name in own.compacted and error.args[0].code() in _REFUSED:
                refused[name] = error
            elif error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise
    return refused


def _cleanup_policies(admin: Admin, names: list[str]) -> dict[str, str]:
    if not names:
        return {}
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
    answers = admin.client.describe_configs(resources, request_timeout=TIMEOUT)
    return {asked.name: answer.result()["cleanup.policy"].value for asked, answer in answers.items()}


def _is_embedded(admin: Admin) -> bool:
    """librdkafka's mock cluster can neither create nor describe topics."""
    return str(admin.client.list_topics(timeout=TIMEOUT).cluster_id).startswith("mockCluster")


def _mention(kafka: KafkaSettings, names: list[str]) -> None:
    """The mock cluster makes a topic when a client first asks about it."""
    producer = make_producer(kafka, {"allow.auto.create.topics": True})
    for name in names:
        producer.list_topics(name, timeout=TIMEOUT)
