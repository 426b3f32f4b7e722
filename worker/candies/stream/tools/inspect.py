"""Looking at a pipeline's committed state and models from outside, without joining its groups."""

from collections import defaultdict
from typing import NamedTuple

from candies.errors import FormatError
from candies.features.monitor import Monitor
from candies.novelty.model import Model
from candies.settings import Settings
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics
from candies.stream.state.chunks import Table
from candies.stream.state.models import ModelFeed
from candies.stream.state.systems import read_stored


class StoredSystem(NamedTuple):
    name: str
    partition: int
    seen: float
    """When a worker last had a sample of it, in seconds since the epoch."""
    monitor: Monitor


def read_systems(settings: Settings, only: str | None = None) -> list[StoredSystem]:
    """Every system as of its last commit, or only one, by name."""
    tables: defaultdict[bytes, Table] = defaultdict(Table)
    with TopicReader(settings.kafka) as reader:
        reader.open(Topics.of(settings.kafka).state)
        for record in reader.read_to_end():
            number, _, key = (record.key() or b"").partition(b"/")
            if number.isdigit():
                tables[number].add(key, record.value())
    systems = [
        StoredSystem(monitor.system, int(number), notes.seen, monitor)
        for number, table in tables.items()
        for monitor, notes in read_stored(table, None, None, only)
    ]
    return sorted(systems, key=lambda system: system.name)


def read_models(settings: Settings) -> dict[str | None, Model]:
    """The newest published model of each system. None is the fleet."""
    feed, models = ModelFeed(settings.kafka), {}
    try:
        feed.catch_up()
    finally:
        feed.close()
    for system in feed.systems():
        try:
            if model := feed.get(system):
                models[system] = model
        except FormatError as error:
            owner = "the fleet" if system is None else f"system {system!r}"
            raise FormatError(
                f"cannot read the model of {owner}: {error}; publish another with `candies train`, "
                "or remove it with `candies reset --models`"
            ) from None
    return models
