"""The detector: samples in; decisions, alerts and requests out. It never trains."""

import logging
import time
from collections.abc import Iterator
from itertools import islice

from confluent_kafka import Message

from candies.errors import CandiesError, FormatError
from candies.features.batch import detect
from candies.features.fleet import Fleet
from candies.features.rejection import Rejection
from candies.formats.records.decoder import Reader
from candies.moments import HOUR
from candies.novelty.advance import Wait
from candies.stream.loop.handler import Context, Handler, Steps
from candies.stream.loop.partition import Partition
from candies.stream.roles.backlog import BacklogWait
from candies.stream.roles.outputs import Outputs
from candies.stream.roles.repartitioning import Repartitioning
from candies.stream.roles.silence import watch_silence
from candies.stream.roles.task import Task, drop_idle, drop_newcomers, faults, readings, report_splits
from candies.stream.roles.updates import install_models, poll_models, resume, schedule
from candies.stream.state.chunks import Table, Write
from candies.stream.state.damaged_state import kept_aside
from candies.stream.state.envelopes import Command
from candies.stream.state.held_samples import HELD_KEY, InputSamples
from candies.stream.state.models import ModelFeed
from candies.stream.state.recovery import SystemLoader
from candies.stream.state.systems import SystemNotes

log = logging.getLogger(__name__)

MAX_HELD = 100_000
"""Held samples in one worker, past which the partitions that hold any pause."""
MAX_CHANGED = 5000
"""Changed systems past which it commits, so that their snapshots fit well within a transaction's time."""
RESEND_AFTER = HOUR
"""Seconds after which a request that a working adapter has not answered is taken to be lost."""
_RELEASE = 5000
_STARTS = 1000
"""New systems in one step. Each takes milliseconds to load its model, and a transaction has seconds."""
_EVENTS = 24
"""Processes that may open or close in one turn, or models that are installed. The rest wait."""
_CLEANUP_INTERVAL, _SILENCE_INTERVAL = 60.0, 5.0


class DetectHandler(Handler):
    role = "detect"
    follows_keys = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        self.sources, self.store = (self._topics.samples,), self._topics.state
        self._kafka, self._fleet, self._reader = settings.kafka, Fleet(settings), Reader(settings.input)
        self._models = ModelFeed(settings.kafka, context.admin)
        self._outputs = Outputs(context, self._writer, self._chunk_size)
        self._backlog = BacklogWait(settings.adaptation == "wait", settings.kafka.catch_up_wait)
        self._tasks: dict[Partition, Task] = {}
        self._repartitioning = Repartitioning(context, self._active, self._take_over)
        self._last_cleanup = self._last_listened = 0.0
        self._released, self._events = False, 0
        self._metrics.read_faults = lambda: faults(self._active())
        self._metrics.read_systems = lambda: readings(self._active())

    def load(self, partition: Partition, stored: Table) -> Steps:
        while not self._models.reader.caught_up:
            came = poll_models(self._models, self._tasks.values(), 0.02)
            yield None if came else self._models.reader.awaited
        task = Task(partition)
        if HELD_KEY in stored.heads:
            try:
                task.held.load(stored.value(HELD_KEY), valid=not partition.rewound)
            except FormatError as error:
                raise FormatError(
                    f"cannot read which samples of {partition} were held: {error}; "
                    "stop the workers and run `candies reset --all`, which keeps the models"
                ) from None
        task.damaged = {damaged.name: damaged for damaged in kept_aside(stored)}
        loader = SystemLoader(stored, self._fleet)
        yield from loader.steps()
        task.systems, task.unpublished, self._tasks[partition] = loader.systems, loader.unpublished, task
        for damaged, values in loader.unreadable:
            task.damaged[damaged.name] = damaged = damaged._replace(time=time.time())
            task.systems.writes += damaged.set_aside(values)
            partition.changed = True
            log.error("In %s, %s.", partition, damaged, extra={"system": damaged.name})
            self._metrics.damaged()
        for count, monitor in enumerate(task.systems.monitors.values(), 1):
            resume(self._models, task, monitor)
            if count % 200 == 0:
                yield None

    def start(self, partition: Partition, now: float) -> None:
        task = self._tasks[partition]
        while task.unpublished:
            self._outputs.events(task, result := task.unpublished.pop(0), now)
            task.systems.changed |= set(filter(task.systems.needs_snapshot, set(result.systems)))
            partition.changed = True
        report_splits(self._active(), task, task.systems.monitors.keys())

    def flush(self, now: float) -> None:
        for task in self._active():
            self._outputs.unsent(task, now)

    def save(self, partition: Partition, now: float) -> Iterator[Write]:
        task = self._tasks[partition]
        yield from task.systems.changes(now)
        yield from task.held.changes(partition.position)

    def drop(self, partition: Partition) -> None:
        self._tasks.pop(partition, None)

    def close(self) -> None:
        self._repartitioning.close()
        self._models.close()

    def resume_offset(self, partition: Partition) -> int:
        return self._tasks[partition].held.first_offset(partition.position)

    def is_full(self, partition: Partition) -> bool:
        held = sum(task.held.size for task in self._tasks.values())
        return self._tasks[partition].held.size > 0 and held > MAX_HELD // (2 if partition.paused else 1)

    def is_busy(self) -> bool:
        return self._released or self._repartitioning.busy

    def handle(self, partition: Partition, records: list[Message], now: float) -> int:
        task = self._tasks[partition]
        read = self._reader.read(records, partitioned=self._context.partitions[partition.topic] > 1)
        if (new := len(set(read.systems).difference(task.systems.monitors))) > _STARTS and len(records) > 1:
            return self.handle(partition, records[: max(len(records) * _STARTS // new, 1)], now)
        for index, rejection in read.rejected:
            if (records[index].offset() or 0) >= task.held.read_before:
                self._reject(records[index], rejection)
        self._metrics.skipped(read.skipped)
        samples = task.held.admit(
            InputSamples(read.systems, read.records, [records[i] for i in read.sources])
        )
        names = set(samples.systems)
        if unknown := names.difference(task.systems.monitors):
            samples = self._repartitioning.hold_moved(task, samples, unknown, now)
            names -= task.sought
        self._detect(
            task, samples, names, self._backlog.waits_in(partition, len(samples.systems), len(names)), now
        )
        self._metrics.expired(drop_newcomers(self._active(), self._kafka.max_systems))
        return len(records)

    def tick(self, now: float) -> None:
        if poll_models(self._models, self._tasks.values(), 0):
            self._backlog.last_heard = now
        tasks = self._active()
        since = min((next(iter(task.held_since.values())) for task in tasks if task.held_since), default=None)
        self._backlog.review(now, since, any(task.asked for task in tasks))
        self._repartitioning.tick(now)
        self._released = False
        for task in tasks:
            share = max(_EVENTS // len(tasks), 1)
            if task.postponed:  # Alerts come before the finer points of a model.
                self._go_on(task, share, now)
            elif task.outdated:
                install_models(self._models, task, share)
                self._released = True
                # Left to add up, their snapshots make a slow commit, which all decisions wait for.
                if task.outdated:
                    self._checkpoint.hurry()
            schedule(self._models, task)
            self._release(task, now)
        self._events = 0
        if sum(len(task.systems.changed) for task in tasks) > MAX_CHANGED:
            self._checkpoint.hurry()
        if abs(now - self._last_cleanup) >= min(_CLEANUP_INTERVAL, self._kafka.idle_expiry):
            self._last_cleanup = now
            for task in tasks:
                self._clean_up(task, now)
        if abs(now - self._last_listened) >= _SILENCE_INTERVAL:
            self._last_listened = now
            for task in tasks:
                watch_silence(task, now)
        self.flush(now)  # An alert makes the commit due.

    def _active(self) -> list[Task]:
        return [task for partition, task in self._tasks.items() if partition.active]

    def _take_over(self, task: Task, source: int, stored: Table, names: set[str]) -> Iterator[None]:
        loader = SystemLoader(stored, self._fleet)
        yield from loader.steps(names)
        if not task.partition.active:
            return
        former = next((one for one in self._active() if one.partition.number == source), None)
        for name, monitor in loader.systems.monitors.items():
            task.systems.move_in(monitor, loader.systems.notes[name], source)
            resume(self._models, task, monitor)
            copy = former and former.can_drop(name) and former.systems.monitors.get(name)
            if former and copy and task.systems.moves[name].supersedes(source, copy.machine.seq):
                former.drop(name)
        task.unpublished, task.partition.changed = loader.unpublished, True
        log.info(
            "%s took over %d systems from partition %d.", task.partition, len(loader.systems.monitors), source
        )
        self.start(task.partition, time.time())

    def _detect(self, task: Task, samples: InputSamples, names: set[str], wait: Wait, now: float) -> None:
        if refused := self._start_systems(task, names):
            for system, _, record in zip(*samples, strict=True):
                if system in refused:
                    self._reject(record, refused[system], system)
            samples = samples.take([i for i, system in enumerate(samples.systems) if system not in refused])
            names = names - refused.keys()
        if not names:
            return
        schedule(self._models, task, names)
        self._outputs.unsent(task, now)
        monitors = list(map(task.systems.monitors.__getitem__, samples.systems))

        def postpone(name: str) -> bool:
            """Not a system with anything else to store, since it cannot be stored until it goes on."""
            self._events += 1
            if self._events > _EVENTS and not task.systems.needs_snapshot(name):
                task.postponed[name] = wait
            return name in task.postponed

        result = detect(monitors, samples.values, samples.offsets(), wait, postpone, samples.stamps)
        self._outputs.decisions(task, result)
        self._outputs.events(task, result, now)
        if result.joined:
            self._metrics.joined(result.joined)
        for index, rejection in result.rejected:
            self._reject(samples.records[index], rejection, samples.systems[index])
        if result.held:
            held = samples.take(result.held)
            task.held.hold(held)
            task.held_since |= dict.fromkeys(set(held.systems).difference(task.postponed), now)
        task.systems.note_samples(names, result, now)
        task.partition.changed = True

    def _start_systems(self, task: Task, names: set[str]) -> dict[str, Rejection]:
        """Start the systems that are new, and say why any cannot start."""
        new, refused = names.difference(task.systems.monitors), {}
        limit = self._kafka.max_systems
        if (
            new
            and sum(len(one.systems.monitors) - len(one.systems.newcomers) for one in self._active()) >= limit
        ):
            detail = f"this worker has {limit} systems; add workers or raise kafka.max_systems"
            return dict.fromkeys(new, Rejection("too_many_systems", detail))
        for name in new:
            try:
                monitor = self._fleet.monitor(name, self._models.starting_model(name))
            except CandiesError as error:
                remedy = "publish another with `candies train`, or remove it with `candies reset --models`"
                refused[name] = Rejection(
                    "bad_state", f"the published model cannot be used: {error}; {remedy}"
                )
            else:
                task.systems.add(monitor, SystemNotes())
                task.unscheduled.add(name)
        if new:
            report_splits(self._active(), task, new)
        return refused

    def _go_on(self, task: Task, count: int, now: float) -> None:
        """With the systems that have been postponed longest."""
        for name, wait in list(islice(task.postponed.items(), count)):
            del task.postponed[name]
            task.systems.monitors[name].machine.take_up()
            self._detect(task, task.held.release(name, _RELEASE), {name}, Wait(wait), now)
            task.outdated[name], self._released = None, True

    def _release(self, task: Task, now: float) -> None:
        """Go on with held samples, about a batch a turn."""
        room = _RELEASE
        waiting = (
            {*task.postponed, *task.sought, *(task.asked if self._backlog.willing else ())}
            if task.held.queues
            else ()
        )
        for name in [name for name in task.held.queues if name not in waiting]:
            samples = task.held.release(name, _RELEASE)
            task.held_since.pop(name, None)
            self._detect(task, samples, {name}, self._backlog.wait, now)
            if name in task.held.queues and name not in task.postponed:
                task.held_since.setdefault(name, now)
            self._released = True
            if (room := room - len(samples.systems)) <= 0 or self._checkpoint.overdue:
                return

    def _clean_up(self, task: Task, now: float) -> None:
        if idle := drop_idle(task, now - self._kafka.idle_expiry):
            log.info("Dropped %d idle systems of %s, such as %r.", len(idle), task.partition, min(idle))
            self._metrics.expired(len(idle))
        for name, version in idle.items():
            if name in self._models:
                self._outputs.request(task, Command("expire", name, version=version))
        for name, since in task.asked.items():
            if not since:
                task.asked[name] = now
            elif self._backlog.last_heard - since > RESEND_AFTER:
                task.asked[name] = now
                for request in task.systems.monitors[name].machine.pending:
                    self._outputs.fit(task, request)
