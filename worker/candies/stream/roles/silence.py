"""Systems that have sent nothing for much longer than they usually do. Only the worker's clock can tell."""

import logging

from candies.moments import duration_text, moment_text
from candies.novelty.detection.absence import FEWEST_PAUSES, LONGER, SHORTEST_PAUSE
from candies.novelty.notices import Notice
from candies.stream.roles.task import Task

log = logging.getLogger(__name__)


def watch_silence(task: Task, now: float) -> None:
    """A backlog may hold any system's samples, and a mute may be why it is switched off."""
    if task.partition.in_backlog or task.partition.paused:
        return
    task.systems.since = min(task.systems.since, now)
    for name, notes in task.systems.notes.items():
        silence = now - notes.heard
        if notes.silence or silence <= max(SHORTEST_PAUSE, LONGER * notes.pause) or not task.can_drop(name):
            continue
        detector = task.systems.monitors[name].machine.detector
        usual = max(notes.pause, float(detector.state.head.usual_pause))
        limit, time = max(SHORTEST_PAUSE, LONGER * usual), detector.time_after(silence, now)
        window = detector.schedule.next_window(time - limit, now - limit)
        if detector.seq < FEWEST_PAUSES or silence <= limit or (window and window[0] <= time):
            continue
        notes.silence = (
            f"{name} has sent nothing since {moment_text(notes.heard)} "
            f"(usually for up to {duration_text(usual)})."
        )
        task.systems.changed.add(name)
        task.partition.changed = True
        tell(Notice(name, "silent", (), notes.silence))


def tell(notice: Notice) -> None:
    level = logging.INFO if notice.kind == "resumed" else logging.WARNING
    log.log(level, "%s", notice.summary, extra={"system": notice.system, "notice": notice.kind})
