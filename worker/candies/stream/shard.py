"""All that a detector keeps for one input partition. It is dropped whole when the partition goes."""

from dataclasses import dataclass, field

from candies.stream.holding import Holding
from candies.stream.partition import Partition
from candies.stream.series import SystemReading
from candies.stream.systems import Systems


@dataclass(eq=False)
class Shard:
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


def drop_newcomers(shards: list[Shard], limit: int) -> int:
    """Make room past the limit: those with the fewest samples go first, and of those the longest silent."""
    excess = sum(len(shard.systems.monitors) for shard in shards) - limit
    if excess <= 0:
        return 0
    newcomers = [
        (shard, name) for shard in shards for name in shard.systems.newcomers if shard.can_drop(name)
    ]
    newcomers.sort(
        key=lambda at: (at[0].systems.monitors[at[1]].machine.seq, at[0].systems.notes[at[1]].seen)
    )
    one_offs = sum(shard.systems.monitors[name].machine.seq == 1 for shard, name in newcomers)
    room = max(excess, min(one_offs // 2, limit // 10))  # Extra room spares a sort each batch.
    dropped = newcomers[:room]
    for shard, name in dropped:
        shard.drop(name)
    return len(dropped)


def drop_idle(shard: Shard, silent_since: float) -> list[str]:
    """A partition with a backlog may yet hold the systems' samples, so nothing expires in it."""
    if shard.partition.position < shard.partition.backlog_end:
        return []
    idle = [
        name
        for name, notes in shard.systems.notes.items()
        if notes.seen < silent_since and shard.can_drop(name)
    ]
    for name in idle:
        shard.drop(name)
    return idle


def readings(shards: list[Shard]) -> list[SystemReading]:
    found = {}  # By name, since a producer may have put one key in two partitions.
    for shard in shards:
        for name, notes in shard.systems.notes.items():
            gauges = shard.systems.monitors[name].machine.gauges()
            found[name] = SystemReading(name, gauges, notes.last_opened, notes.last_recurred)
    return list(found.values())
