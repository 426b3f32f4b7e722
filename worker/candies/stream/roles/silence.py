"""Systems that have sent nothing for much longer than they usually do. Only the worker's clock can tell."""

import logging

from candies.moments import duration_text, moment_text
from candies.novelty.machine import Candies
from candies.novelty.notices import FEWEST_PAUSES, LONGER, SHORTEST_PAUSE, Notice
from candies.stream.roles.task import Task
from candies.stream.state.systems import SystemNotes

log = logging.getLogger(__name__)


def watch_silence(task: Task, now: float) -> None:
    """Not in a backlog, which may hold any system's samples."""
    if task.partition.in_backlog or task.partition.paused:
        return
    task.systems.since = min(task.systems.since, now)
    for name, notes in task.systems.notes.items():
        if now - notes.heard <= max(SHORTEST_PAUSE, LONGER * notes.pause) or name in task.held.queues:
            continue
        machine = task.systems.monitors[name].machine
        if notes.silence and not machine.schedule.mutes:
            continue
        if bool(sentence := _silence(machine, notes, now)) != bool(notes.silence):
            notes.silence, task.partition.changed = sentence, True
            task.systems.changed.add(name)
            if sentence:
                log_notice(Notice(name, "silent", (), sentence))


def _silence(machine: Candies, notes: SystemNotes, now: float) -> str:
    """The notice, if one is due. A muted system may be switched off, and gets time to come back."""
    seconds, usual = now - notes.heard, max(notes.pause, machine.usual_pause)
    limit, time = max(SHORTEST_PAUSE, LONGER * usual), machine.time_after(seconds, now)
    window = machine.schedule.next_window(time - limit, now - limit)
    if machine.seq < FEWEST_PAUSES or seconds <= limit or (window and window[0] <= time):
        return ""
    return (
        f"{machine.system} has sent nothing since {moment_text(notes.heard)} "
        f"(it usually pauses for up to {duration_text(usual)})."
    )


def log_notice(notice: Notice) -> None:
    level = logging.INFO if notice.kind == "resumed" else logging.WARNING
    log.log(level, "%s", notice.summary, extra={"system": notice.system, "notice": notice.kind})
