"""Looking at a pipeline's committed state and models from outside, without joining its groups."""

from collections import defaultdict
from contextlib import closing
from typing import NamedTuple

from candies.errors import FormatError
from candies.features.monitor import Monitor
from candies.novelty.model import Model
from candies.settings import Settings
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics
from candies.stream.state.chunks import Table
from candies.stream.state.damaged_state import DamagedState, kept_aside
from candies.stream.state.models import ModelFeed
from candies.stream.state.progress import split_key
from candies.stream.state.recovery import SystemLoader
from candies.stream.state.system_locations import SystemLocations
from candies.stream.state.systems import Move


class StoredSystem(NamedTuple):
    name: str
    partition: int
    seen: float
    """When a worker last had a sample of it, in seconds since the epoch."""
    monitor: Monitor
    silence: str = ""


class StoredState(NamedTuple):
    systems: list[StoredSystem]
    """By name."""
    damaged: list[DamagedState]

    def splits(self) -> dict[str, list[int]]:
        """The partitions of each system that has several."""
        places: defaultdict[str, list[int]] = defaultdict(list)
        for system in self.systems:
            places[system.name].append(system.partition)
        return {name: numbers for name, numbers in places.items() if len(numbers) > 1}


def read_state(settings: Settings, only: str | None = None) -> StoredState:
    """Every system as of its last commit, or only one, by name."""
    tables: defaultdict[int, Table] = defaultdict(Table)
    with TopicReader(settings.kafka) as reader:
        reader.open(Topics.of(settings.kafka).state)
        for _ in range(2):  # The second pass is for what was compacted during the first.
            for record in reader.read_to_end():
                number, key = split_key(record.key())
                tables[number].add(key, record.value())
            reader.mark_end()
    systems, damaged, moves = [], [], defaultdict[str, list[Move]](list)
    for number, table in sorted(tables.items()):
        loader = SystemLoader(table, None)
        list(loader.steps(None if only is None else {only}))
        damaged += [*kept_aside(table), *(one for one, _ in loader.unreadable)]
        for name, monitor in loader.systems.monitors.items():
            notes = loader.systems.notes[name]
            systems.append(StoredSystem(name, number, notes.seen, monitor, notes.silence))
        for name, move in loader.systems.moves.items():
            moves[name].append(move)
    systems = [
        one
        for one in systems
        if not any(
            move.supersedes(one.partition, one.monitor.machine.seq) for move in moves.get(one.name, ())
        )
    ]
    damaged = [one for one in damaged if only in (None, one.name)]
    return StoredState(sorted(systems, key=lambda system: system.name), sorted(damaged))


def read_systems(settings: Settings, only: str | None = None) -> list[StoredSystem]:
    return read_state(settings, only).systems


def read_names(settings: Settings) -> set[str]:
    """The systems that have stored state or a model. Nothing is restored, so damage does not matter."""
    locations = SystemLocations()
    with TopicReader(settings.kafka) as reader:
        reader.open(Topics.of(settings.kafka).state)
        for record in reader.read_to_end():
            locations.add(record)
    stored = {name for name, partitions in locations.places.items() if partitions}
    return stored.union(filter(None, read_published(settings).systems()))


def read_published(settings: Settings) -> ModelFeed:
    with closing(ModelFeed(settings.kafka)) as feed:
        feed.catch_up()
    return feed


def read_models(settings: Settings) -> dict[str | None, Model]:
    """The newest published model of each system. None is the fleet."""
    feed, models = read_published(settings), {}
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
