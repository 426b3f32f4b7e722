"""Noticing a consumer that has stopped fetching.

One that a broker restart has cut off (see `admin`) looks just like one on a quiet topic, so another client
asks the broker which it is.
"""

import time
from concurrent.futures import Future

from candies.stream.kafka.admin import Admin, Offsets
from candies.stream.kafka.background import in_background

STALLED_AFTER = 15.0
"""Seconds of polling for which committed records may stay undelivered. A stall shows within twice that."""
_LONGEST_POLL = 1.0
"""A longer gap between two polls is the caller's own absence, and is not held against the consumer."""


class StallWatch:
    def __init__(self, admin: Admin) -> None:
        self._admin = admin
        self._silent: Offsets = {}
        self._ends: Future[Offsets] = Future()
        self._waited, self._last_poll = 0.0, time.monotonic()

    def after_poll(self, positions: Offsets) -> str | None:
        """Describe a stall, if any. A partition that is not in `positions`, or has moved, is not stalled."""
        now = time.monotonic()
        self._waited, self._last_poll = self._waited + min(now - self._last_poll, _LONGEST_POLL), now
        self._silent = {place: at for place, at in self._silent.items() if positions.get(place) == at}
        if self._waited < STALLED_AFTER:
            return None
        if self._ends.done() and not self._ends.exception():  # A broker that is away gives no verdict.
            for (topic, number), at in self._silent.items():
                if at < (end := self._ends.result()[topic, number]):
                    self._silent = {}
                    return f"the client does not fetch offsets {at} to {end} of {topic}[{number}]"
        self._silent, self._waited = positions, 0.0
        if positions:
            self._ends = in_background(lambda: self._admin.offsets(positions, end=True, committed=True))
        return None
