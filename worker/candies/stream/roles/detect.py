"""The detector: samples in; decisions, alerts and requests out. It never trains."""

import logging
from collections.abc import Iterator

import numpy as np
from confluent_kafka import Message

from candies.errors import CandiesError, FormatError
from candies.features.batch import detect
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.features.rejection import Rejection
from candies.features.result import Result
from candies.formats.reader import Reader
from candies.novelty.adaptation.request import Request
from candies.novelty.advance import STATUSES, Wait
from candies.stream.loop.handler import Context, Handler, Steps
from candies.stream.loop.partition import Partition
from candies.stream.roles.backlog import BacklogWait
from candies.stream.roles.task import Task, drop_idle, drop_newcomers, readings
from candies.stream.state.chunks import Table, Write, split
from candies.stream.state.envelopes import Fit, key_of
from candies.stream.state.holding import HELD_KEY, Samples
from candies.stream.state.models import ModelFeed
from candies.stream.state.systems import Notes, read_stored

log = logging.getLogger(__name__)

MAX_HELD = 100_000
"""Held samples in one worker, past which the partitions that hold any pause."""
MAX_CHANGED = 20_000
"""Changed systems past which it commits, so that their snapshots fit well within a transaction's time."""
RESEND_AFTER = 3600.0
"""Seconds after which a request that a working adapter has not answered is taken to be lost."""
_RELEASE = 5000
_RESTORE_SLICE = 200
_SWEEP_INTERVAL = 60.0


class Detector(Handler):
    role = "detect"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        self.sources, self.store = (self._topics.samples,), self._topics.state
        self._kafka, self._parameters = settings.kafka, settings.parameters()
        self._preset, self._reader = Preset(settings.input), Reader(settings.input)
        self._models = ModelFeed(settings.kafka, context.admin)
        self._backlog = BacklogWait(settings.adaptation == "wait", settings.kafka.catch_up_wait)
        self._tasks: dict[Partition, Task] = {}
        self._last_sweep = 0.0
        self._released = False
        self._metrics.read_systems = lambda: readings(self._active())

    def load(self, partition: Partition, stored: Table) -> Steps:
        while not self._models.reader.caught_up:
            yield None if self._take_models(0.02) else self._models.reader.awaited
        task = Task(partition)
        if HELD_KEY in stored.heads:
            try:
                task.holding.load(stored.value(HELD_KEY), valid=not partition.rewound)
            except FormatError as error:
                raise FormatError(
                    f"cannot read which samples of {partition} were held: {error}; "
                    "stop the workers and run `candies reset --all`, which keeps the models"
                ) from None
        self._tasks[partition] = task
        for count, (monitor, notes) in enumerate(read_stored(stored, self._preset, self._parameters), 1):
            task.systems.add(monitor, notes)
            if monitor.machine.pending:
                task.asked[monitor.system] = 0.0
            self._update(task, monitor)
            if count % _RESTORE_SLICE == 0:
                yield None

    def save(self, partition: Partition) -> Iterator[Write]:
        task = self._tasks[partition]
        yield from task.systems.changes()
        yield from task.holding.changes(partition.position)

    def drop(self, partition: Partition) -> None:
        self._tasks.pop(partition, None)

    def close(self) -> None:
        self._models.close()

    def resume_offset(self, partition: Partition) -> int:
        return self._tasks[partition].holding.first_offset(partition.position)

    def is_full(self, partition: Partition) -> bool:
        held = sum(task.holding.size for task in self._tasks.values())
        return self._tasks[partition].holding.size > 0 and held > MAX_HELD // (2 if partition.paused else 1)

    def is_busy(self) -> bool:
        return self._released

    def handle(self, partition: Partition, records: list[Message], now: float) -> None:
        task = self._tasks[partition]
        read = self._reader.read(records, partitioned=self._context.partitions[partition.topic] > 1)
        for index, rejection in read.rejected:
            if (records[index].offset() or 0) >= task.holding.read_before:
                self._reject(records[index], rejection)
        self._metrics.skipped(read.skipped)
        samples = task.holding.admit(Samples(read.systems, read.records, [records[i] for i in read.sources]))
        names = set(samples.systems)
        self._detect(
            task, samples, names, self._backlog.waits_in(partition, len(samples.systems), len(names)), now
        )
        self._metrics.expired(drop_newcomers(self._active(), self._kafka.max_systems))

    def tick(self, now: float) -> None:
        if self._take_models(0):
            self._backlog.last_heard = now
        tasks = self._active()
        since = min((next(iter(task.held_since.values())) for task in tasks if task.held_since), default=None)
        self._backlog.review(now, since, any(task.asked for task in tasks))
        self._released = False
        for task in tasks:
            self._release(task, now)
        if sum(len(task.systems.changed) for task in tasks) > MAX_CHANGED:
            self._checkpoint.hurry()
        if abs(now - self._last_sweep) >= min(_SWEEP_INTERVAL, self._kafka.idle_expiry):
            self._last_sweep = now
            for task in tasks:
                self._sweep(task, now)

    def _active(self) -> list[Task]:
        return [task for partition, task in self._tasks.items() if partition.active]

    def _detect(self, task: Task, samples: Samples, names: set[str], wait: Wait, now: float) -> None:
        if refused := self._welcome(task, names):
            for system, _, record in zip(*samples, strict=True):
                if system in refused:
                    self._reject(record, refused[system], system)
            samples = samples.take([i for i, system in enumerate(samples.systems) if system not in refused])
            names = names - refused.keys()
        if not names:
            return
        monitors = list(map(task.systems.monitors.__getitem__, samples.systems))
        result = detect(monitors, samples.values, samples.offsets(), wait)
        self._publish(task, result, now)
        for index, rejection in result.rejected:
            self._reject(samples.records[index], rejection, samples.systems[index])
        if result.held:
            held = samples.take(result.held)
            task.holding.hold(held)
            task.held_since |= dict.fromkeys(held.systems, now)
        task.systems.note_samples(names, now)
        task.partition.changed = True

    def _welcome(self, task: Task, names: set[str]) -> dict[str, Rejection]:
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
                monitor = Monitor(name, self._preset, self._parameters, self._models.starting_model(name))
            except CandiesError as error:
                remedy = "publish another with `candies train`, or remove it with `candies reset --models`"
                refused[name] = Rejection(
                    "bad_state", f"the published model cannot be used: {error}; {remedy}"
                )
            else:
                task.systems.add(monitor, Notes())
        return refused

    def _publish(self, task: Task, result: Result, now: float) -> None:
        number = task.partition.number
        self._checkpoint.send_all(
            self._topics.decisions, result.systems, self._writer.decisions(result, number)
        )
        self._metrics.decided(np.bincount(result.decisions["status"], minlength=len(STATUSES)))
        if result.alerts:
            systems = [alert.system for alert in result.alerts]
            self._checkpoint.send_all(self._topics.alerts, systems, self._writer.alerts(result, number))
            self._checkpoint.hurry()
        for alert in result.alerts:
            log.info("%s", alert.summary, extra={"system": alert.system, "event": alert.event})
            if alert.event == "opened":
                task.systems.notes[alert.system].last_opened = now
            elif alert.event == "recurred":
                task.systems.notes[alert.system].last_recurred = now
        for request in result.requests:
            self._ask(task, request)
            task.asked.setdefault(request.system, now)

    def _ask(self, task: Task, request: Request) -> None:
        model, key = task.systems.monitors[request.system].machine.model, key_of(request.system)
        fit = Fit(request.system, request.to_bytes(), model.to_bytes() if model else None)
        topic = self._topics.requests
        self._checkpoint.write(
            topic, self._context.partition_for(topic, key), split(key, fit.to_bytes(), self._chunk_size)
        )
        self._checkpoint.soon()
        task.partition.changed = True

    def _take_models(self, timeout: float) -> bool:
        changed = self._models.poll(timeout)
        for task in self._tasks.values() if changed else ():
            monitors = task.systems.monitors
            for name in monitors if None in changed else monitors.keys() & set(changed):
                self._update(task, monitors[name])
        return bool(changed)

    def _update(self, task: Task, monitor: Monitor) -> None:
        """Install the system's newest model. The fleet's serves it only until it asks for one of its own."""
        name, machine = monitor.system, monitor.machine
        try:
            owner = name if name in self._models or machine.pending else None
            model = self._models.get(owner, above=machine.model.version if machine.model else 0)
            if model is None or not monitor.install(model):
                return
        except CandiesError as error:
            log.error("System %r keeps its model, as the published one cannot be used: %s", name, error)
            return
        task.systems.changed.add(name)
        task.partition.changed = True
        if not machine.pending:
            task.asked.pop(name, None)

    def _release(self, task: Task, now: float) -> None:
        """Go on with held samples, about a batch a turn."""
        room = _RELEASE
        for name in [
            name for name in task.holding.queues if name not in task.asked or not self._backlog.willing
        ]:
            samples = task.holding.release(name, _RELEASE)
            task.held_since.pop(name, None)
            self._detect(task, samples, {name}, self._backlog.wait, now)
            if name in task.holding.queues:
                task.held_since.setdefault(name, now)
            self._released = True
            if (room := room - len(samples.systems)) <= 0:
                return

    def _sweep(self, task: Task, now: float) -> None:
        if idle := drop_idle(task, now - self._kafka.idle_expiry):
            log.info("Dropped %d idle systems of %s, such as %r.", len(idle), task.partition, idle[0])
            self._metrics.expired(len(idle))
        for name, since in task.asked.items():
            if not since:
                task.asked[name] = now
            elif self._backlog.last_heard - since > RESEND_AFTER:
                task.asked[name] = now
                for request in task.systems.monitors[name].machine.pending:
                    self._ask(task, request)
