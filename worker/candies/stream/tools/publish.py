"""Sending commands and trained models to the adapter, and hearing what came of them."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, murmur2

from candies.errors import CandiesError, FormatError
from candies.novelty.model import Model
from candies.settings import Settings
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import connect
from candies.stream.kafka.clients import TIMEOUT, explained, make_producer
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics, partition_count
from candies.stream.state.chunks import Write, chunk_size, split
from candies.stream.state.envelopes import Command, CommandResult, key_of


def publish_model(
    settings: Settings, model: Model, system: str | None, timeout: float = 30.0
) -> CommandResult:
    """Make a model the next version for one system, or with None for the fleet."""
    result = send_command(settings, Command("publish", system, model=model.to_bytes()), timeout)
    if not result.applied:
        raise CandiesError(f"the adapter refused the model: {result.message}")
    return result


def send_command(settings: Settings, command: Command, timeout: float = 30.0) -> CommandResult:
    return send_commands(settings, [command], timeout)[0]


def send_commands(
    settings: Settings, commands: Sequence[Command], timeout: float = 30.0
) -> list[CommandResult]:
    """The results, in the order of the commands. `timeout` bounds the wait for each next one."""
    kafka, topics = settings.kafka, Topics.of(settings.kafka)
    admin = connect(kafka)
    count, size = partition_count(kafka, admin, topics.requests), chunk_size(kafka)
    with TopicReader(kafka, admin) as reader:
        reader.open(topics.results, from_end=True)
        keyed = ((key_of(command.system), command.to_bytes()) for command in commands)
        deliver(
            kafka, topics.requests, ((murmur2(key, count), split(key, data, size)) for key, data in keyed)
        )
        results = _await_results(reader, {command.id for command in commands}, timeout)
    return [results[command.id] for command in commands]


def deliver(kafka: KafkaSettings, topic: str, batches: Iterable[tuple[int, list[Write]]]) -> None:
    """Write records to their partitions, outside any transaction, and wait until the broker has them."""
    failures: list[KafkaError] = []
    reports = {"on_delivery": lambda error, _: failures.append(error), "delivery.report.only.error": True}
    producer = make_producer(kafka, reports)
    with explained(kafka, f"write to {topic}"):
        for partition, writes in batches:
            for key, value in writes:
                producer.produce(topic, value, key, partition)
            if len(producer) > 500:
                producer.flush(TIMEOUT)
        if producer.flush(2 * TIMEOUT):
            failures.append(KafkaError(KafkaError._TIMED_OUT))
        if failures:
            raise KafkaException(failures[0])


def _await_results(reader: TopicReader, ids: set[str], timeout: float) -> dict[str, CommandResult]:
    results: dict[str, CommandResult] = {}
    deadline = time.monotonic() + timeout
    while len(results) < len(ids):
        for record in reader.poll(0.05):
            with suppress(FormatError):
                if (result := CommandResult.from_bytes(record.value() or b"")).id in ids:
                    results[result.id], deadline = result, time.monotonic() + timeout
        if len(results) < len(ids) and time.monotonic() > deadline:
            raise CandiesError(
                f"no adapter answered in {timeout:g} s; the command stays queued, and is carried out when "
                "`candies adapt` or `candies run` gets to it"
            )
    return results
