"""The way out of state that cannot be used: delete it, on purpose, while no worker runs."""

from collections.abc import Callable

from candies.errors import CandiesError, FormatError
from candies.formats.messages import alert_message
from candies.formats.writer import Writer
from candies.settings import Settings
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import Admin, connect
from candies.stream.kafka.clients import TIMEOUT, explained
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics, partition_count
from candies.stream.state.chunks import Write, owner_of
from candies.stream.state.envelopes import key_of
from candies.stream.state.progress import PROGRESS_KEY, Progress, split_key, store_prefix
from candies.stream.state.systems import name_in
from candies.stream.tools.inspect import read_state
from candies.stream.tools.publish import deliver

ANY_PARTITION = -1
"""The producer then goes by the key, as the workers' do."""


def reset(settings: Settings, system: str | None, models: bool) -> int:
    """Delete the state and history of one system, or with None of all. Returns how many values went."""
    kafka = settings.kafka
    admin, topics = connect(kafka), Topics.of(kafka)
    _require_stopped(kafka, admin)
    _close_alerts(settings, system)

    def is_stored(key: bytes) -> bool:
        return system is None or name_in(split_key(key)[1]) == system

    deleted = 0
    for source, store in ((topics.samples, topics.state), (topics.requests, topics.history)):
        deleted += _delete(kafka, admin, store, is_stored)
        if system is None:
            _accept_layout(kafka, admin, source, store)
    if models:
        deleted += _delete(kafka, admin, topics.models, lambda key: system is None or key == key_of(system))
    return deleted


def _require_stopped(kafka: KafkaSettings, admin: Admin) -> None:
    groups = [kafka.prefix + "detect", kafka.prefix + "adapt"]
    with explained(kafka, "see whether workers are running"):
        for group, answer in admin.client.describe_consumer_groups(groups, request_timeout=TIMEOUT).items():
            if answer.result().members:
                raise CandiesError(
                    f"group {group} still has workers, which would write their state again; "
                    "stop them, or wait until the broker has noticed that they are gone"
                )


def _close_alerts(settings: Settings, system: str | None) -> None:
    """As far as the state can still be read."""
    try:
        systems = read_state(settings, system).systems
    except FormatError:
        return
    topic, writer = Topics.of(settings.kafka).alerts, Writer(settings.output)
    writes: list[Write] = []
    for stored in systems:
        machine = stored.monitor.machine
        machine.close_all("reset")
        alerts = filter(writer.publishes, machine.take_alerts())
        messages = (alert_message(alert, stored.partition) for alert in alerts)
        writes += [(stored.name.encode(), writer.alert(message)) for message in messages]
    if writes:
        deliver(settings.kafka, topic, [(ANY_PARTITION, writes)])


def _delete(kafka: KafkaSettings, admin: Admin, topic: str, doomed: Callable[[bytes], bool]) -> int:
    live: dict[tuple[int, bytes], bool] = {}
    with TopicReader(kafka, admin) as reader:
        reader.open(topic)
        for record in reader.read_to_end():
            if doomed(owner_of(key := record.key() or b"")):
                live[record.partition() or 0, key] = record.value() is not None
    places = [place for place, exists in live.items() if exists]
    deliver(kafka, topic, ((partition, [(key, None)]) for partition, key in places))
    return len(places)


def _accept_layout(kafka: KafkaSettings, admin: Admin, source: str, store: str) -> None:
    """Record the topics as they are now. Reading goes on from the group's offsets."""
    count, stores = partition_count(kafka, admin, source), partition_count(kafka, admin, store)
    progress = Progress(source, count).to_bytes()
    writes: list[tuple[int, list[Write]]] = [
        (number % stores, [(store_prefix(number) + PROGRESS_KEY, progress)]) for number in range(count)
    ]
    deliver(kafka, store, writes)
