"""Published models reach a detector's systems."""

import logging
from collections.abc import Iterable
from itertools import islice

from candies.errors import CandiesError
from candies.features.monitor import Monitor
from candies.stream.roles.task import Task
from candies.stream.state.models import ModelFeed

log = logging.getLogger(__name__)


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


def resume(models: ModelFeed, task: Task, monitor: Monitor) -> None:
    """With a restored system, whose model may have come meanwhile."""
    if monitor.machine.pending:
        task.asked[monitor.system] = 0.0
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
    task.systems.changed.add(name)
    task.partition.changed = True
    if not machine.pending:
        task.asked.pop(name, None)
