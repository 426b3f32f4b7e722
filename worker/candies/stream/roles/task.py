"""All that a detector keeps for one input partition. It is dropped whole when the partition goes."""

import logging
from collections.abc import Set
from dataclasses import dataclass, field

from candies.features.result import Result
from candies.novelty.events import Alert
from candies.stream.loop.partition import Partition
from candies.stream.monitoring.alert_series import ANSWERED, OVER
from candies.stream.monitoring.system_series import Faults, SystemReading
from candies.stream.state.damaged_state import DamagedState, damaged_key
from candies.stream.state.held_samples import HeldSamples
from candies.stream.state.systems import Systems, describe_split

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Task:
    partition: Partition
    systems: Systems = field(default_factory=Systems)
    held: HeldSamples = field(default_factory=HeldSamples)
    asked: dict[str, float] = field(default_factory=dict)
    """When each system with an unanswered request began to wait; 0 until the first turn after a restore."""
    held_since: dict[str, float] = field(default_factory=dict)
    """When each system with held samples was stopped, oldest first."""
    postponed: dict[str, int] = field(default_factory=dict)
    """Those that wait their turn to open or close a process, each with the `Wait` that it was under."""
    outdated: dict[str, None] = field(default_factory=dict)
    """Those for which a newer model may have come, oldest first."""
    sought: set[str] = field(default_factory=set)
    """Those whose state may be in another partition."""
    damaged: dict[str, DamagedState] = field(default_factory=dict)
    unpublished: list[Result] = field(default_factory=list)
    unsent: list[Alert] = field(default_factory=list)
    """Alerts that no sample raised. They go out before the next decision, and before the next commit."""
    mutes_followed: tuple[int, bool] = (0, False)
    """The version of the list of mutes, and whether the partition had caught up."""
    unscheduled: set[str] = field(default_factory=set)
    """The systems that have yet to follow that list."""

    def note_change(self, name: str) -> None:
        """After a model or a command has reached the system."""
        machine = self.systems.monitors[name].machine
        self.unsent += machine.take_alerts()
        self.systems.changed.add(name)
        self.partition.changed = True
        verdicts = machine.verdicts()
        for page in self.systems.notes[name].pages:
            if page.state == OVER and (
                machine.schedule.in_force or verdicts.get(page.process) != page.verdict
            ):
                page.state = ANSWERED

    def expire(self, name: str) -> None:
        machine = self.systems.monitors[name].machine
        machine.close_all("expired")
        self.unsent += machine.take_alerts()
        self.drop(name)

    def can_drop(self, name: str) -> bool:
        return name not in self.held.queues

    def drop(self, name: str) -> None:
        self.systems.remove(name)
        self.asked.pop(name, None)
        self.partition.changed = True


def drop_newcomers(tasks: list[Task], limit: int) -> int:
    """Make room past the limit: those with the fewest samples go first, and of those the longest silent."""
    excess = sum(len(task.systems.monitors) for task in tasks) - limit
    if excess <= 0:
        return 0
    newcomers = [(task, name) for task in tasks for name in task.systems.newcomers if task.can_drop(name)]
    newcomers.sort(
        key=lambda at: (at[0].systems.monitors[at[1]].machine.seq, at[0].systems.notes[at[1]].seen)
    )
    one_offs = sum(task.systems.monitors[name].machine.seq == 1 for task, name in newcomers)
    room = max(excess, min(one_offs // 2, limit // 10))  # Extra room spares a sort each batch.
    dropped = newcomers[:room]
    for task, name in dropped:
        task.expire(name)
    return len(dropped)


def drop_idle(task: Task, silent_since: float) -> dict[str, int]:
    """Returns each one's model version. Nothing expires during a backlog, which may hold its samples."""
    if task.partition.position < task.partition.backlog_end:
        return {}
    systems = task.systems
    names = [
        name for name, notes in systems.notes.items() if notes.seen < silent_since and task.can_drop(name)
    ]
    idle = {name: model.version if (model := systems.monitors[name].machine.model) else 0 for name in names}
    for name in idle:
        task.expire(name)
    for name in [name for name, damaged in task.damaged.items() if damaged.time < silent_since]:
        del task.damaged[name]
        systems.writes.append((damaged_key(name), None))
        task.partition.changed = True
    return idle


def report_splits(tasks: list[Task], task: Task, names: Set[str]) -> None:
    """Log those of a task's systems that another has too."""
    for other in tasks:
        if other is not task and (both := other.systems.monitors.keys() & names):
            for name in sorted(both.difference(task.systems.moves, other.systems.moves))[:10]:
                numbers = [task.partition.number, other.partition.number]
                log.error("The %s.", describe_split(name, numbers), extra={"system": name})


def faults(tasks: list[Task]) -> Faults:
    seen: set[str] = set()
    twice: set[str] = set()
    for task in tasks:
        twice |= seen.intersection(task.systems.monitors)
        seen.update(task.systems.monitors)
    return Faults(
        {name: damaged.time for task in tasks for name, damaged in task.damaged.items()},
        {name: [task.partition.number for task in tasks if name in task.systems.monitors] for name in twice},
    )


def readings(tasks: list[Task]) -> list[SystemReading]:
    found = {}  # By name, since a producer may have put one key in two partitions.
    for task in tasks:
        for name, notes in task.systems.notes.items():
            machine = task.systems.monitors[name].machine
            notices = machine.standing_notices(notes.silence)
            times = notes.last_opened, notes.last_recurred
            found[name] = SystemReading(name, machine.gauges(), *times, notes.pages, notices)
    return list(found.values())
