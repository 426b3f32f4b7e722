"""Everything that one commit contains, and the order in which it is written."""

import time
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition

from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.background import in_background
from candies.stream.kafka.clients import make_producer
from candies.stream.state.chunks import Write

_COMMIT_TIMEOUT = 30.0
_OFFSETS_TIMEOUT = 10.0
_TRIES_A_PRODUCER = 40
"""Failed tries to get ready, after which the producer is taken to be cut off, and is replaced."""
_REST = 4
"""Work between commits, as a multiple of the time that the last one took: slow commits must not starve it."""
_LONGEST_REST = 4.0


class Checkpoint:
    """Outputs, then state, then offsets: in one transaction, or else each flushed before the next.

    After any `KafkaException` the caller must `abandon` it, and forget all that it did since the last commit.
    """

    def __init__(self, kafka: KafkaSettings, role: str) -> None:
        self._kafka = kafka
        # The group fences old owners, so the id need not be tied to a partition or survive the process.
        self._id = f"{kafka.prefix}{role}-{uuid.uuid4().hex}"
        self._failures: list[KafkaError] = []
        self._producer = self._new_producer()
        self._ready = not kafka.transactional
        self._tries = 0
        self._begun, self._began = False, 0.0
        self._urgent = self._wanted = False
        self._last_commit = self._rest = 0.0

    def prepare(self) -> bool:
        """Try for a moment to get ready. This also settles the transaction of an abandoned producer."""
        if not self._ready:
            try:
                self._producer.init_transactions(0.5)
            except KafkaException as error:
                if not error.args[0].retriable():
                    raise
                self._tries += 1
                if self._tries % _TRIES_A_PRODUCER == 0:
                    self._producer = self._new_producer()
            else:
                self._ready, self._tries = True, 0
        return self._ready

    def send(self, topic: str, key: str | bytes | None, value: bytes | None, **options: Any) -> None:
        self._begin()
        while True:
            try:
                return self._producer.produce(topic, value, key, **options)
            except BufferError:
                self._producer.poll(0.05)

    def send_all(self, topic: str, keys: Sequence[str], values: Sequence[bytes]) -> None:
        self._begin()
        produce = self._producer.produce
        for key, value in zip(keys, values, strict=True):
            try:
                produce(topic, value, key)
            except BufferError:
                self.send(topic, key, value)

    def write(self, topic: str, partition: int, writes: Iterable[Write]) -> None:
        for key, value in writes:
            self.send(topic, key, value, partition=partition)

    def hurry(self) -> None:
        """Commit at the end of this turn, without waiting for the interval."""
        self._urgent = True

    def soon(self) -> None:
        """Commit without waiting for the interval, but not so often that little else gets done."""
        self._wanted = True

    @property
    def overdue(self) -> bool:
        """Whether the transaction has been open for so long that its commit cannot await the turn's end."""
        return self._begun and time.monotonic() - self._began > self._kafka.commit_interval + _LONGEST_REST

    def due(self, now: float) -> bool:
        self._producer.poll(0)
        interval = self._rest if self._wanted else max(self._kafka.commit_interval, self._rest)
        return self._urgent or self.overdue or abs(now - self._last_commit) >= interval

    def commit(
        self,
        consumer: Consumer,
        state: Iterable[tuple[str, int, Iterable[Write]]],
        offsets: list[TopicPartition],
        now: float,
    ) -> None:
        """`offsets` must name every partition that anything was written for: that is what fences a zombie."""
        began = time.perf_counter()
        if offsets and self._kafka.transactional:
            self._commit_transaction(consumer, state, offsets)
        elif offsets:
            self._commit_in_order(consumer, state, offsets)
        took = time.perf_counter() - began
        self._urgent = self._wanted = False
        self._last_commit, self._rest = now, took + min(_REST * took, _LONGEST_REST)

    def abandon(self) -> None:
        """Give up on what is uncommitted, and on the producer, whose own state is now in doubt."""
        self.abort()
        self._failures.clear()
        self._producer = self._new_producer()
        self._ready = not self._kafka.transactional

    def abort(self) -> None:
        with suppress(KafkaException):  # If the broker cannot be told, the transaction times out there.
            if self._begun:
                self._producer.abort_transaction(2.0)
        self._producer.purge()
        self._begun = self._urgent = False

    def _commit_transaction(
        self,
        consumer: Consumer,
        state: Iterable[tuple[str, int, Iterable[Write]]],
        offsets: list[TopicPartition],
    ) -> None:
        self._begin()
        for entry in state:
            self.write(*entry)
        self._flush()
        self._send_offsets(offsets, _membership(consumer))
        self._producer.commit_transaction(_COMMIT_TIMEOUT)
        self._begun = False

    def _send_offsets(self, offsets: list[TopicPartition], membership: Any) -> None:
        """librdkafka ignores this call's timeout, and can wait for ever for a coordinator that restarted.

        See https://github.com/confluentinc/librdkafka/issues/5456. The next producer fences the stuck one.
        """
        send = self._producer.send_offsets_to_transaction
        try:
            in_background(lambda: send(offsets, membership, _OFFSETS_TIMEOUT)).result(_OFFSETS_TIMEOUT)
        except TimeoutError:
            silence = KafkaError(KafkaError._TIMED_OUT, "the group's coordinator did not take the offsets")
            raise KafkaException(silence) from None

    def _commit_in_order(
        self,
        consumer: Consumer,
        state: Iterable[tuple[str, int, Iterable[Write]]],
        offsets: list[TopicPartition],
    ) -> None:
        self._flush()
        for entry in state:
            self.write(*entry)
        self._flush()
        with suppress(KafkaException):  # Refused during a rebalance. At worst the next owner repeats records.
            consumer.commit(offsets=offsets, asynchronous=False)

    def _begin(self) -> None:
        if self._kafka.transactional and not self._begun:
            self._producer.begin_transaction()
            self._begun, self._began = True, time.monotonic()

    def _flush(self) -> None:
        unsent = self._producer.flush(_COMMIT_TIMEOUT)
        if self._failures:
            raise KafkaException(self._failures[0])
        if unsent:
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, f"{unsent} records were not delivered"))

    def _new_producer(self) -> Producer:
        if self._kafka.transactional:  # A failed delivery fails the commit, so none needs a report.
            return make_producer(self._kafka, {"transactional.id": self._id})
        failures = self._failures = []

        def remember(error: KafkaError, _: Message) -> None:
            failures.append(error)

        return make_producer(self._kafka, {"on_delivery": remember, "delivery.report.only.error": True})


def _membership(consumer: Consumer) -> Any:
    """The group's proof of ownership. Brokers check no commit that has no member id, so never send one."""
    metadata: Any = consumer.consumer_group_metadata()
    member = consumer.memberid()
    if not member or member.encode() not in metadata:
        raise KafkaException(KafkaError(KafkaError.UNKNOWN_MEMBER_ID, "this worker has left its group"))
    return metadata
