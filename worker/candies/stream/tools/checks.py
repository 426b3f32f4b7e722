"""What `candies check` looks at, in the order in which one thing depends on another. It writes nothing."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from confluent_kafka import OFFSET_END, KafkaException, Message, TopicPartition

from candies.errors import CandiesError
from candies.features.batch import feature_matrix
from candies.features.fields import CONTAINERS, flatten
from candies.features.fleet import Fleet
from candies.features.monitor import Monitor
from candies.formats.records.decoder import Reader
from candies.settings import Settings
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import Admin, connect
from candies.stream.kafka.clients import ClientFailure, explained, make_consumer
from candies.stream.kafka.topics import Topics, topic_problems
from candies.stream.state.damaged_state import RECENT
from candies.stream.state.systems import describe_split
from candies.stream.tools.inspect import read_state
from candies.text import listed

_SHOWN_FIELDS = 12
_TIMEOUT = 10.0


class CheckResult(NamedTuple):
    level: Literal["ok", "note", "problem"]
    subject: str
    text: str


def run_checks(
    load: Callable[[], Settings], records: int, system: str | None = None
) -> Iterator[CheckResult]:
    subject = "settings"
    try:
        settings = load()
        yield from _settings(settings, system)
        subject = "connection"
        admin = connect(settings.kafka)
        with explained(settings.kafka, "list the topics"):
            partitions = admin.partition_counts()
        yield CheckResult("ok", subject, f"{settings.kafka.bootstrap} answers")
        subject = "topics"
        yield from _topics(settings.kafka, admin, partitions)
        subject = "workers"
        yield from _workers(settings.kafka, admin)
        subject = "state"
        if Topics.of(settings.kafka).state in partitions:
            yield from _state(settings)
        subject = "records"
        for topic in (*settings.kafka.route_from, settings.kafka.samples_topic):
            if records and topic in partitions:
                yield from _records(settings, topic, partitions[topic], records)
    except CandiesError as error:
        yield CheckResult("problem", subject, str(error))


def _settings(settings: Settings, system: str | None) -> Iterator[CheckResult]:
    parameters, kafka = settings.parameters(), settings.kafka
    Fleet(settings)  # It refuses features that the preset lacks.
    detection = f"{settings.input.preset} preset, {parameters.profile} profile, warm-up {parameters.warmup:,}"
    yield CheckResult("ok", "settings", f"{detection}, {kafka.guarantee}, prefix {kafka.prefix!r}")
    for name, value in kafka.shown_client().items():
        yield CheckResult("ok", "settings", f"client {name} = {value}")
    for table in settings.systems:
        own = table.model_dump(exclude={"match"}, exclude_defaults=True)
        yield CheckResult(
            "ok", "settings", f"systems {', '.join(table.match)}: {_assignments(own) or 'nothing'}"
        )
    if system is not None:
        yield CheckResult("ok", "settings", f"system {system!r} gets {_own_settings(settings, system)}")


def _own_settings(settings: Settings, system: str) -> str:
    parameters, tables = settings.parameters(system), settings.tables_of(system)
    names = ("warmup", "false_alert_interval", "settle_after", "follow_drift")
    own = {name: getattr(parameters, name) for name in names}
    own["ignore"] = (*settings.input.ignore, *(name for table in tables for name in table.ignore))
    source = " and ".join(", ".join(table.match) for table in tables) or "the general settings"
    return f"{_assignments(own)} (from {source})"


def _assignments(values: dict[str, object]) -> str:
    return ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())


def _shown(value: object) -> str:
    if value is None:
        return "the default"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _topics(kafka: KafkaSettings, admin: Admin, partitions: dict[str, int]) -> Iterator[CheckResult]:
    problems = topic_problems(kafka, admin=admin)
    for problem in problems:
        yield CheckResult("problem", "topics", problem)
    if not problems:
        topic = kafka.samples_topic
        yield CheckResult("ok", "topics", f"all are in place; {topic} has {partitions[topic]} partitions")


def _workers(kafka: KafkaSettings, admin: Admin) -> Iterator[CheckResult]:
    roles = ["route", "detect", "adapt"] if kafka.route_from else ["detect", "adapt"]
    groups = admin.client.describe_consumer_groups(
        [kafka.prefix + role for role in roles], request_timeout=_TIMEOUT
    )
    for role in roles:
        try:
            members = len(groups[kafka.prefix + role].result().members)
        except KafkaException as error:
            if error.args[0].name() != "GROUP_ID_NOT_FOUND":
                yield CheckResult("note", "workers", f"cannot see the {role} group: {error.args[0].name()}")
                continue
            members = 0
        if members:
            yield CheckResult("ok", "workers", f"{role}: {members} running")
        else:
            yield CheckResult("note", "workers", f"{role}: none running; `candies run` starts every role")


def _state(settings: Settings) -> Iterator[CheckResult]:
    try:
        state = read_state(settings)
    except ClientFailure as failure:  # Such as a user who may not read it.
        yield CheckResult("note", "state", str(failure))
        return
    except CandiesError as error:
        yield CheckResult("problem", "state", str(error))
        return
    for damaged in state.damaged:
        recent = not damaged.time or time.time() - damaged.time < RECENT
        yield CheckResult("problem" if recent else "note", "state", str(damaged))
    for name, numbers in state.splits().items():
        yield CheckResult("problem", "state", describe_split(name, numbers))
    yield CheckResult("ok", "state", f"{len(state.systems):,} stored systems can be read")
    alike: defaultdict[str, list[str]] = defaultdict(list)
    for stored in state.systems if settings.systems else ():
        alike[_own_settings(settings, stored.name)].append(stored.name)
    for own, names in alike.items():
        yield CheckResult("ok", "settings", f"{listed(names, _SHOWN_FIELDS)}: {own}")
    for table in settings.systems if state.systems else ():
        if not any(table.matches(stored.name) for stored in state.systems):
            yield CheckResult("note", "settings", f"no stored system matches {', '.join(table.match)}")


def _records(settings: Settings, topic: str, partitions: int, count: int) -> Iterator[CheckResult]:
    messages = _latest(settings.kafka, topic, partitions, count)
    if not messages:
        yield CheckResult("note", "records", f"{topic} has no records to try yet")
    reader = Reader(settings.input)
    for message in messages:
        origin = f"{topic}[{message.partition()}]@{message.offset()}"
        for level, text in _decode(settings, reader, message, partitions):
            yield CheckResult(level, "records", f"{origin} {text}")


def _decode(settings: Settings, reader: Reader, message: Any, partitions: int) -> Iterator[tuple[Any, str]]:
    """A record on its way to `route` needs no key."""
    routed = message.topic() in settings.kafka.route_from
    got = reader.read([message], partitioned=partitions > 1 and not routed)
    for _, rejection in got.rejected:
        yield "problem", f"is rejected ({rejection.cause}): {rejection.detail}"
    if got.skipped:
        yield "note", "is skipped: another log type or measurement, or a header"
    for system, record in zip(got.systems[:3], got.records, strict=False):
        monitor = Fleet(settings).monitor(system)
        if parts := monitor.preset.joins and monitor.preset.named_values.unpacked(record, system):
            record = {name: value for part in parts for name, value in part.items()}
        matrix, *_, rejected = feature_matrix(monitor, [record])
        if rejected:
            yield "problem", f"is rejected ({rejected[0][1].cause}): {rejected[0][1].detail}"
        else:
            yield (
                "ok",
                f"system {system!r}: {_features(monitor, matrix[0].tolist())}{_unused(monitor, record)}",
            )


def _features(monitor: Monitor, row: list[float]) -> str:
    names = monitor.machine.names
    return listed(
        [
            f"{name}={names.get(value, 'missing')}" if kind == "category" else f"{name}={value:g}"
            for (name, kind), value in zip(monitor.features, row, strict=True)
        ],
        _SHOWN_FIELDS,
    )


def _unused(monitor: Monitor, record: dict[str, Any]) -> str:
    """Only names are shown of fields that are not features: their values may be anything."""
    if monitor.preset.settings.preset != "sensor":
        return ""
    used = {feature.name for feature in monitor.features}
    left = [
        f"{name} ({monitor.preset.fields.why_not(name) or 'not a number'})"
        for name, value in flatten(record).items()
        if name not in used and type(value) not in CONTAINERS
    ]
    return f"; left out: {listed(left, _SHOWN_FIELDS)}" if left else ""


def _latest(kafka: KafkaSettings, topic: str, partitions: int, count: int) -> list[Message]:
    """The newest records say most about the producer. Commit markers take offsets too, hence the margin."""
    consumer = make_consumer(kafka)
    messages: list[Message] = []
    try:
        with explained(kafka, f"read {topic}"):
            starts = [TopicPartition(topic, number) for number in range(min(partitions, 64))]
            for start in starts:
                low, high = consumer.get_watermark_offsets(start, timeout=_TIMEOUT)
                start.offset = max(low, high - 2 * count - 2) if min(low, high) >= 0 else OFFSET_END
            consumer.assign(starts)
            unread, deadline = {start.partition for start in starts}, time.monotonic() + _TIMEOUT
            while unread and len(messages) < 100_000 and time.monotonic() < deadline:
                for message in consumer.consume(1000, 0.1):
                    if (error := message.error()) is None:
                        messages.append(message)
                    elif error.name() == "_PARTITION_EOF":
                        unread.discard(message.partition() or 0)
                    else:
                        raise KafkaException(error)
    finally:
        consumer.close()
    return sorted(messages, key=lambda message: message.timestamp()[1])[-count:]
