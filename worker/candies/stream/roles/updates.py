"""Published models and mutes reach a detector's systems."""

import logging
from collections.abc import Iterable, Set
from itertools import islice

from candies.errors import CandiesError
from candies.features.monitor import Monitor
from candies.stream.roles.task import Task
from candies.stream.state.models import ModelFeed

log = logging.getLogger(__name__)

_SCHEDULED = 200
"""Systems of a partition that follow a new list of mutes in one turn, beside those that have samples."""


def poll_models(models: ModelFeed, tasks: Iterable[Task], timeout: float) -> bool:
    """Note the systems that are outdated, and say whether any model came."""
    changed = models.poll(timeout)
    for task in tasks if changed else ():
        monitors = task.systems.monitors
        task.outdated |= dict.fromkeys(monitors if None in changed else monitors.keys() & set(changed))
    return bool(changed)


def install_models(models: ModelFeed, task: Task, count: int) -> None:
    for name in list(islice(task.outdated, count)):
        del task.outdated[name]
        if name in task.systems.monitors:
            _update(models, task, task.systems.monitors[name])


def schedule(models: ModelFeed, task: Task, names: Set[str] | None = None) -> None:
    """Have these systems follow the list of mutes, or else some of those that have yet to."""
    followed = (models.mutes.version, not task.partition.in_backlog)
    if followed != task.mutes_followed:
        if followed[0] or task.mutes_followed[0]:
            task.unscheduled = set(task.systems.monitors)
        task.mutes_followed = followed
    for name in list(islice(task.unscheduled, _SCHEDULED) if names is None else task.unscheduled & names):
        monitor = task.systems.monitors.get(name)
        if monitor and monitor.machine.postponed:  # It is in the middle of a sample.
            continue
        caught_up = followed[1] and name not in task.held.queues
        if caught_up == followed[1]:  # Else it looks again, once its held samples are through.
            task.unscheduled.remove(name)
        if monitor and monitor.machine.follow_mutes(models.mutes.of(name), caught_up):
            task.note_change(name)


def resume(models: ModelFeed, task: Task, monitor: Monitor) -> None:
    """With a restored system, whose model may have come meanwhile."""
    if monitor.machine.pending:
        task.asked[monitor.system] = 0.0
    task.unscheduled.add(monitor.system)
    _update(models, task, monitor)


def _update(models: ModelFeed, task: Task, monitor: Monitor) -> None:
    """Install the system's newest model. The fleet's serves it only until it asks for one of its own."""
    name, machine = monitor.system, monitor.machine
    if name in task.postponed:  # It looks again when it has gone on.
        return
    try:
        owner = name if name in models or machine.pending else None
        model = models.get(owner, above=machine.model.version if machine.model else 0)
        if model is None or not monitor.install(model):
            return
    except CandiesError as error:
        log.error("System %r keeps its model, as the published one cannot be used: %s", name, error)
        return
    task.note_change(name)
    if not machine.pending:
        task.asked.pop(name, None)
