"""The pipeline's topics: their names, their creation, and the checks made at start."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from candies.errors import CandiesError
from candies.settings.kafka import OWN_TOPICS, KafkaSettings
from candies.stream.clients import TIMEOUT, connect, explained, is_permanent, make_producer

# The newest segment is never compacted, so its size bounds the dead snapshots that a restore must read.
_COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20), "segment.ms": str(3600_000)}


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


def partition_counts(admin: AdminClient) -> dict[str, int]:
    """Every visible topic. None is named in the question, since that would make some brokers create it."""
    topics = admin.list_topics(timeout=TIMEOUT).topics
    return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}


def partition_count(kafka: KafkaSettings, admin: AdminClient, topic: str) -> int:
    with explained(kafka, "list the topics"):
        if count := partition_counts(admin).get(topic):
            return count
    raise CandiesError(_missing(kafka, topic))


def offsets_at(
    admin: AdminClient, places: Iterable[tuple[str, int]], end: bool, committed: bool = False
) -> dict[tuple[str, int], int]:
    """Where partitions begin or end.

    An end lies past open transactions, which may hide committed records. A `committed` one lies before them.
    """
    level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
    spec = OffsetSpec.latest() if end else OffsetSpec.earliest()  # type: ignore[no-untyped-call]
    question, deadline = {TopicPartition(*place): spec for place in places}, time.monotonic() + TIMEOUT
    while True:
        answers = admin.list_offsets(question, isolation_level=level, request_timeout=TIMEOUT)
        try:
            return {
                (asked.topic, asked.partition): answer.result().offset for asked, answer in answers.items()
            }
        except KafkaException as error:  # A leader is being elected, or the topic is very new.
            if is_permanent(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.1)
        admin.list_topics(timeout=TIMEOUT)  # The client would keep asking with the leader epoch that it has.


def create_topics(kafka: KafkaSettings) -> dict[str, bool]:
    """Create the topics that are missing. Returns whether each one is new."""
    admin, topics = connect(kafka), Topics.of(kafka)
    with explained(kafka, "create the topics"):
        existing = partition_counts(admin)
        missing = [name for name in topics if name not in existing]
        if is_embedded(admin):
            _mention(kafka, missing)
        elif missing:
            _create(admin, kafka, missing)
    return {name: name in missing for name in topics}


def topic_problems(
    kafka: KafkaSettings, role: str | None = None, admin: AdminClient | None = None
) -> list[str]:
    """What keeps one role, or any, from starting. Each line names its remedy."""
    admin, needed = admin or connect(kafka), _needed(kafka, role)
    with explained(kafka, "check the topics"):
        if is_embedded(admin):
            _mention(kafka, needed)
            return []
        existing = partition_counts(admin)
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


def _create(admin: AdminClient, kafka: KafkaSettings, names: list[str]) -> None:
    own = Topics.of(kafka)
    wanted = [
        NewTopic(
            name,
            1 if name == own.results else kafka.partitions,
            kafka.replication_factor or -1,
            config=dict(_COMPACTED) if name in own.compacted else {},
        )
        for name in names
    ]
    for answer in admin.create_topics(wanted, request_timeout=2 * TIMEOUT).values():
        try:
            answer.result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise
    deadline = time.monotonic() + TIMEOUT  # Brokers hear of a new topic a moment after the controller.
    while not partition_counts(admin).keys() >= set(names) and time.monotonic() < deadline:
        time.sleep(0.05)


def _cleanup_policies(admin: AdminClient, names: list[str]) -> dict[str, str]:
    if not names:
        return {}
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in names]
    answers = admin.describe_configs(resources, request_timeout=TIMEOUT)
    return {asked.name: answer.result()["cleanup.policy"].value for asked, answer in answers.items()}


def is_embedded(admin: AdminClient) -> bool:
    """librdkafka's mock cluster can neither create nor describe topics."""
    return str(admin.list_topics(timeout=TIMEOUT).cluster_id).startswith("mockCluster")


def _mention(kafka: KafkaSettings, names: list[str]) -> None:
    """The mock cluster makes a topic when a client first asks about it."""
    producer = make_producer(kafka, {"allow.auto.create.topics": True})
    for name in names:
        producer.list_topics(name, timeout=TIMEOUT)
