"""Questions to the broker, through a client that is replaced whenever it gets no answer.

The last broker of a cluster, as it stops, tells its clients that there are no brokers. librdkafka may then
never connect again, and reports no error: https://github.com/confluentinc/librdkafka/issues/5301. So every
client that outlives a broker must be replaceable: this one, `Checkpoint`'s producer, and each consumer.
"""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]

from candies.errors import CandiesError
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.clients import TIMEOUT, BrokerTrouble, is_permanent, make_admin, scrub

Offsets = dict[tuple[str, int], int]
"""By topic and partition."""

_CHATTER = re.compile(r"^\S+/bootstrap: (Connect to \S+ failed: )?| \(after \d+ms in state [^)]*\)")
"""What librdkafka puts around the cause of a failed connection: the address again, and its own state."""
_NOT_KNOWN_YET = (KafkaError.LEADER_NOT_AVAILABLE, KafkaError._TIMED_OUT, KafkaError._TRANSPORT)


class Admin:
    """Safe to use from several threads."""

    def __init__(self, kafka: KafkaSettings, client: AdminClient | None = None) -> None:
        self._kafka = kafka
        self.client = make_admin(kafka) if client is None else client

    def partition_counts(self) -> dict[str, int]:
        """Every visible topic. None is named in the question, which would make some brokers create it."""
        with self._asking() as client:
            topics = client.list_topics(timeout=TIMEOUT).topics
            for (
                name,
                topic,
            ) in topics.items():  # A broker that cannot tell must not make a topic seem missing.
                if (
                    topic.error
                    and topic.error.code() in _NOT_KNOWN_YET
                    and name.startswith(self._kafka.prefix)
                ):
                    raise KafkaException(topic.error)
        return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}

    def partition_count(self, topic: str) -> int:
        """Of a topic that exists, without a long wait. 0 if there is no answer."""
        with suppress(KafkaException, KeyError):
            return len(self.client.list_topics(topic, timeout=1).topics[topic].partitions)
        return 0

    def offsets(self, places: Iterable[tuple[str, int]], end: bool, committed: bool = False) -> Offsets:
        """Where partitions begin or end.

        An end lies past open transactions, which may hide committed records. A `committed` end lies before.
        """
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
        spec = OffsetSpec.latest() if end else OffsetSpec.earliest()  # type: ignore[no-untyped-call]
        question, deadline = {TopicPartition(*place): spec for place in places}, time.monotonic() + TIMEOUT
        with self._asking() as client:
            while True:
                answers = client.list_offsets(question, isolation_level=level, request_timeout=TIMEOUT)
                try:
                    return {
                        (at.topic, at.partition): _known(at, one.result().offset)
                        for at, one in answers.items()
                    }
                except (
                    KafkaException
                ) as error:  # A leader is away or being elected, or the topic is very new.
                    if is_permanent(error) or time.monotonic() > deadline:
                        raise
                time.sleep(0.1)
                client.list_topics(timeout=TIMEOUT)  # Or it would keep asking with its old leader epoch.

    @contextmanager
    def _asking(self) -> Iterator[AdminClient]:
        try:
            yield self.client
        except KafkaException:
            self.client = make_admin(self._kafka)
            raise


def _known(place: TopicPartition, offset: int) -> int:
    """While a leader cannot be reached, librdkafka answers -1001 for its partitions, with no error."""
    if offset < 0:
        cause = f"the leader of {place.topic}[{place.partition}] does not answer"
        raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, cause))
    return offset


def connect(kafka: KafkaSettings, timeout: float = 10.0) -> Admin:
    """A client that has reached the broker and logged in."""
    errors: dict[int, str] = {}

    def remember(error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            errors[error.code()] = error.str()

    deadline, wait = time.monotonic() + timeout, 0.5
    while (left := deadline - time.monotonic()) > 0:
        client = make_admin(kafka, {"error_cb": remember})  # Each may pick another of the brokers.
        try:
            client.list_topics(timeout=min(wait, left))
        except KafkaException:
            client.poll(0)
            wait *= 2
        else:
            return Admin(kafka, client)
        if refusal := errors.get(KafkaError._AUTHENTICATION) or errors.get(KafkaError._SSL):
            raise CandiesError(
                f"cannot log in to Kafka at {kafka.bootstrap}: {scrub(kafka, refusal)}; "
                "check the TLS and SASL settings in kafka.client"
            )
    cause = _CHATTER.sub("", scrub(kafka, next(iter(errors.values()), f"no answer in {timeout:g} s")))
    raise BrokerTrouble(f"cannot reach Kafka at {kafka.bootstrap}: {cause}; check --bootstrap")
