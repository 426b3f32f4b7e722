"""All that a detector keeps for one input partition. It is dropped whole when the partition goes."""

from dataclasses import dataclass, field

from candies.stream.loop.partition import Partition
from candies.stream.monitoring.series import SystemReading
from candies.stream.state.holding import Holding
from candies.stream.state.systems import Systems


@dataclass(eq=False)
class Task:
    partition: Partition
    systems: Systems = field(default_factory=Systems)
    holding: Holding = field(default_factory=Holding)
    asked: dict[str, float] = field(default_factory=dict)
    """When each system with an unanswered request began to wait; 0 until the first turn after a restore."""
    held_since: dict[str, float] = field(default_factory=dict)
    """When each system with held samples was stopped, oldest first."""

    def can_drop(self, name: str) -> bool:
        return name not in self.holding.queues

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
        task.drop(name)
    return len(dropped)


def drop_idle(task: Task, silent_since: float) -> list[str]:
    """A partition with a backlog may yet hold the systems' samples, so nothing expires in it."""
    if task.partition.position < task.partition.backlog_end:
        return []
    idle = [
        name
        for name, notes in task.systems.notes.items()
        if notes.seen < silent_since and task.can_drop(name)
    ]
    for name in idle:
        task.drop(name)
    return idle


def readings(tasks: list[Task]) -> list[SystemReading]:
    found = {}  # By name, since a producer may have put one key in two partitions.
    for task in tasks:
        for name, notes in task.systems.notes.items():
            gauges = task.systems.monitors[name].machine.gauges()
            found[name] = SystemReading(name, gauges, notes.last_opened, notes.last_recurred)
    return list(found.values())
