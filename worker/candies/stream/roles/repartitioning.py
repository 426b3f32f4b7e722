"""After partitions were added to the input: a system that arrives in another one fetches its state.

Only the producer knows where a key goes now. So an unknown system's samples are held while the state topic is
searched for it, and until the old partitions have got through all that was sent before. The partition that
takes it over stores a `Move`, from which the old one learns at its own next search that its copy can go.
"""

import logging
import time
from collections.abc import Callable, Generator, Iterator

from candies.stream.kafka.reader import TopicReader
from candies.stream.loop.handler import Context
from candies.stream.roles.task import Task
from candies.stream.state.chunks import Table
from candies.stream.state.held_samples import InputSamples
from candies.stream.state.journal import JOURNAL
from candies.stream.state.system_locations import SystemLocations
from candies.stream.state.systems import name_in
from candies.stream.state.tables import read_tables

log = logging.getLogger(__name__)

STANDSTILL = 30.0
"""Seconds for which an old partition may not move, before its systems are taken as they are stored."""
_COUNT_INTERVAL = 1.0
_FIRST_SEARCH = 60.0
"""Seconds after the change. Searches for leftovers then come at twice the age of the one before."""

TakeOver = Callable[[Task, int, Table, set[str]], Iterator[None]]


class Repartitioning:
    """`take_over` gives a task some systems from the table of another partition."""

    def __init__(self, context: Context, tasks: Callable[[], list[Task]], take_over: TakeOver) -> None:
        self._context, self._tasks, self._take_over = context, tasks, take_over
        self._locations: SystemLocations | None = None
        self._searched = self._counted = 0.0
        self._search: Generator[object, None, None] | None = None

    @property
    def busy(self) -> bool:
        return self._search is not None

    def hold_moved(self, task: Task, samples: InputSamples, unknown: set[str], now: float) -> InputSamples:
        """Hold the samples of the systems that may have state elsewhere, and return the rest."""
        # A producer may have heard of added partitions before this worker has.
        if abs(now - self._counted) >= _COUNT_INTERVAL:
            self._counted, topic = now, self._context.topics.samples
            self._context.note_partitions(topic, self._context.admin.partition_count(topic))
        if not (moved := self._may_have_moved(task, unknown, now)):
            return samples
        task.sought |= moved
        task.held.hold(samples.take([at for at, name in enumerate(samples.systems) if name in moved]))
        return samples.take([at for at, name in enumerate(samples.systems) if name not in moved])

    def _may_have_moved(self, task: Task, names: set[str], now: float) -> set[str]:
        if (changed := self._change(task, now)) is None:
            return set()
        if self._locations is None or self._searched < changed:
            return names
        return {name for name in names if self._locations.source_of(name, task.partition.number) is not None}

    def _change(self, task: Task, now: float) -> float | None:
        """When the partitions changed, unless every system of before has come or expired by now."""
        changed = task.partition.progress.repartitioned
        return changed if changed and now - changed < 2 * self._context.settings.kafka.idle_expiry else None

    def tick(self, now: float) -> None:
        if self._search is None and any(self._is_due(task, now) for task in self._tasks()):
            self._search = self._searching(now)
        search, self._search = self._search, None  # One that fails is begun anew.
        if search is not None and next(search, StopIteration) is not StopIteration:
            self._search = search

    def close(self) -> None:
        if self._search:
            self._search.close()

    def _is_due(self, task: Task, now: float) -> bool:
        if (changed := self._change(task, now)) is None:
            return bool(task.sought)
        return bool(task.sought) or now - changed > max(_FIRST_SEARCH, 2 * (self._searched - changed))

    def _searching(self, now: float) -> Generator[object, None, None]:
        context, sought = self._context, {task: set(task.sought) for task in self._tasks() if task.sought}
        store, locations = context.topics.state, SystemLocations()
        with TopicReader(context.settings.kafka, context.admin) as reader:
            yield from self._fill(locations, reader, sought)
        for task, names in sought.items():
            sources = {name: locations.source_of(name, task.partition.number) for name in names}
            for source in {source for source in sources.values() if source is not None}:
                own = {name for name in names if sources[name] == source}
                with TopicReader(context.settings.kafka, context.admin) as reader:
                    tables = yield from read_tables(
                        reader, store, context.partitions[store], [source], _of(own)
                    )
                yield from self._take_over(task, source, tables[source], own)
            task.sought -= names
        for task in self._tasks():
            for name, monitor in list(task.systems.monitors.items()):
                if locations.has_left(name, task.partition.number, monitor.machine.seq) and task.can_drop(
                    name
                ):
                    task.drop(name)
        self._locations, self._searched = locations, now

    def _fill(
        self, locations: SystemLocations, reader: TopicReader, sought: dict[Task, set[str]]
    ) -> Iterator[None]:
        topic, names = self._context.topics.samples, set[str]().union(*sought.values())
        before = max((task.partition.progress.partitions_before or 0 for task in sought), default=0)
        old = [(topic, number) for number in range(min(before, self._context.partitions[topic]))]
        ends = self._context.admin.offsets(old, end=True, committed=True) if old else {}
        reader.open(self._context.topics.state)
        missing, since = -1, time.monotonic()
        while missing:
            for record in reader.poll(0.02):
                locations.add(record)
            yield
            if reader.caught_up:
                left = sum(max(end - locations.position(at, names), 0) for (_, at), end in ends.items())
                missing, since = left, since if left == missing else time.monotonic()
                if time.monotonic() - since > STANDSTILL:
                    log.warning("The old partitions of %s stand %d records short of their ends.", topic, left)
                    return


def _of(names: set[str]) -> Callable[[bytes], bool]:
    return lambda key: key.startswith(JOURNAL) or name_in(key) in names
