"""Writes samples to the input topic, as a user's producer would."""

from typing import Any, Self

from confluent_kafka import KafkaError, KafkaException, Message

from candies.errors import CandiesError
from candies.formats.records.naming import key_name
from candies.formats.writer import encode_sample
from candies.settings import Settings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.clients import describe, make_producer
from candies.stream.kafka.topics import partition_count

_CLIENT = {"message.timeout.ms": 60_000, "enable.gapless.guarantee": True}
"""The producer stops at the first sample that it cannot deliver, and so leaves no hole in a stream."""


class SampleSender:
    """Keys each sample by its system. Leaving the `with` block raises unless every sample was delivered."""

    def __init__(self, settings: Settings) -> None:
        self.delivered = 0
        self._settings, self._topic = settings, settings.kafka.samples_topic
        self._failure: KafkaException | None = None
        partition_count(settings.kafka, connect(settings.kafka), self._topic)  # It raises for a missing one.
        extra = {name: value for name, value in _CLIENT.items() if name not in settings.kafka.client}
        self._producer = make_producer(settings.kafka, extra)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self.flush()
            self._raise_failure()

    def send(self, system: str, record: dict[str, Any]) -> None:
        key = system.encode()
        key_name(key)  # It raises for a name that every detector would reject.
        value = encode_sample(record, self._settings.input)
        while not self._queue(key, value):
            self._serve(0.1)
            self._raise_failure()
        self._serve(0)
        self._raise_failure()

    def flush(self) -> None:
        """Wait until every sample is delivered or given up."""
        while len(self._producer):
            self._serve(0.05)

    def _queue(self, key: bytes, value: bytes) -> bool:
        try:
            self._producer.produce(self._topic, value, key, on_delivery=self._count)
        except BufferError:
            return False
        except KafkaException as error:
            self._failure = self._failure or error
        return True

    def _serve(self, timeout: float) -> None:
        try:
            self._producer.poll(timeout)
        except KafkaException as error:
            self._failure = self._failure or error

    def _count(self, error: KafkaError | None, message: Message) -> None:
        if error is None:
            self.delivered += 1
        else:
            self._failure = self._failure or KafkaException(error)

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise CandiesError(
                f"cannot write to {self._topic}: {describe(self._settings.kafka, self._failure)}"
            )
