"""Whether a detector holds a system's samples until the adapter has answered."""

import logging

from candies.novelty.advance import Wait
from candies.stream.loop.partition import BACKLOG, Partition

log = logging.getLogger(__name__)

_BURST = 50
"""Samples a system in one batch that count as one."""
_LONGEST = 10
"""The longest wait for a working adapter, in multiples of the wait for a silent one."""


class BacklogWait:
    """With `always` it waits for ever; else only in a backlog, and it gives up on a silent adapter.

    Having given up, it does not wait again until every request has been answered.
    """

    def __init__(self, always: bool, limit: float) -> None:
        self._always, self._limit = always, limit
        self.willing = always or limit > 0
        self.last_heard = 0.0
        """When a model last arrived, for any system."""

    @property
    def wait(self) -> Wait:
        """In a backlog, the finer points of a process that is already learned are not worth a stop."""
        return Wait.ALWAYS if self._always else Wait.FOR_FIRST_FITS if self.willing else Wait.NEVER

    def waits_in(self, partition: Partition, samples: int, systems: int) -> Wait:
        behind = partition.position < partition.backlog_end or partition.lag - samples > BACKLOG
        return self.wait if self._always or behind or samples > _BURST * systems else Wait.NEVER

    def review(self, now: float, holding_since: float | None, unanswered: bool) -> None:
        if self._always:
            return
        if not self.willing:
            self.willing = self._limit > 0 and not unanswered
        elif holding_since is not None and (
            now - max(holding_since, self.last_heard) > self._limit
            or now - holding_since > _LONGEST * self._limit
        ):
            self.willing = False
            log.warning(
                "No model after %.0f s; going on through the backlog without it. Is `candies adapt` running?",
                now - holding_since,
            )
