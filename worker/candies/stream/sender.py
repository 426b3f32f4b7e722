"""Writes samples to the input topic, as a user's producer would."""

from typing import Any, Self

from confluent_kafka import KafkaError, Message

from candies.errors import CandiesError
from candies.formats.writer import encode_sample
from candies.settings import Settings
from candies.stream.clients import connect, explained, make_producer
from candies.stream.topics import partition_counts

_CLIENT = {"message.timeout.ms": 60_000, "enable.gapless.guarantee": True}
"""The producer stops at the first sample that it cannot deliver, and so leaves no hole in a stream."""


class SampleSender:
    """Keys each sample by its system. Leaving the `with` block raises unless every sample was delivered."""

    def __init__(self, settings: Settings) -> None:
        self.delivered = 0
        self._settings, self._topic = settings, settings.kafka.samples_topic
        self._failure: KafkaError | None = None
        if self._topic not in partition_counts(connect(settings.kafka)):
            raise CandiesError(f"the topic {self._topic} does not exist; run `candies topics` to create it")
        self._producer = make_producer(settings.kafka, _CLIENT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None:
            self.flush()
            self._raise_failure()

    def send(self, system: str, record: dict[str, Any]) -> None:
        value = encode_sample(record, self._settings.input)
        with explained(self._settings.kafka, f"write to {self._topic}"):
            while not self._queue(system.encode(), value):
                self._producer.poll(0.1)
            self._producer.poll(0)
        self._raise_failure()

    def flush(self) -> None:
        with explained(self._settings.kafka, f"write to {self._topic}"):
            while self._producer.flush(0.5):  # In slices, so that Ctrl-C is heard.
                pass

    def _queue(self, key: bytes, value: bytes) -> bool:
        try:
            self._producer.produce(self._topic, value, key, on_delivery=self._count)
        except BufferError:
            return False
        return True

    def _count(self, error: KafkaError | None, message: Message) -> None:
        self.delivered += error is None
        self._failure = self._failure or error

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise CandiesError(f"cannot write to {self._topic}: {self._failure.str()}")
