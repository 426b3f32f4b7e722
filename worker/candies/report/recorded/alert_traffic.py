"""What one host sent or was sent around its alert, counted in equal spans of time."""

import math

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.moments import DAY, HOUR, duration_text
from candies.report.charts.series import Series
from candies.report.recorded.batch_rows import (
    CLOCK,
    DESTINATION,
    FAILED,
    FIRST_FEATURE,
    SCORE,
    SIZE,
    SOURCE,
    TIME,
)
from candies.report.recorded.episodes import Episode
from candies.text import shortened

HISTORY = 30_000
"""The flows that a sensor keeps for close-ups. On a busy network they cover less time before an onset."""
COLUMNS = [*range(FIRST_FEATURE), SOURCE, DESTINATION, FAILED, SIZE]
_SPANS = (30, 60, 120, 300, 600, 1800, HOUR, 3 * HOUR, 6 * HOUR, DAY)
_BEFORE, _DURING, _AFTER = 40, 30, 40
"""Spans before the onset, at most from there to the alert, and after it."""
_DOUBTFUL = 4
"""The onset is an estimate, so the last spans before it do not count as usual."""
_LATE = 120
"""For so many spans after the last, flows that began earlier are still counted."""
_TARGETED = ("many_flows", "beacon", "flood", "unanswered_packets")
"""These behaviours are directed at one peer, so flows to others are not counted."""
_AMOUNTS = {
    "upload": "bytes sent",
    "unanswered_packets": "unanswered packets",
    "scan": "failed flows",
    "flood": "failed flows",
    "many_sources": "flows received",
}


class AlertTraffic:
    """The close-up of a host's behaviour. `history` has the COLUMNS, and ends with the alert's flow."""

    def __init__(self, episode: Episode, monitor: Monitor, history: Floats) -> None:
        self.episode = episode
        message, address = episode.message, monitor.preset.addresses.read
        self._host = address(message["host"]).host
        target = message["evidence"][-1].get("dest_ip") if message["behaviour"] in _TARGETED else None
        self._target = None if target is None else address(str(target)).host
        self._peers = "" if target is None else f"to {shortened(str(target), 45)}, "
        self._amount = _AMOUNTS.get(episode.message["behaviour"], "flows opened")
        onset, alert = sorted((episode.onset.time, episode.alert.time))
        self._span = next((s for s in _SPANS if s * _DURING >= alert - onset), (alert - onset) / _DURING)
        self._start = onset - _BEFORE * self._span
        count = _BEFORE + math.ceil((alert - onset) / self._span) + _AFTER
        self._totals, self._scores = np.zeros(count), np.full(count, np.nan)
        self._first = int(np.clip(self._place(history[:1, CLOCK])[0] + 1, 0, _BEFORE))
        self._last = count - _AFTER
        self._scores[self._place(np.array([episode.alert.time]))] = episode.score
        self.complete = False
        self.add(history)

    def add(self, rows: Floats) -> None:
        """A flow's amount counts at its start, and the score when the flow is logged."""
        count, now = len(self._totals), self._place(rows[:, CLOCK])
        self._last = int(np.clip(now[-1], self._last, count - 1))
        shown = (now >= 0) & (now < count)
        np.fmax.at(self._scores, now[shown], rows[shown, SCORE])
        places, awaited = self._place(rows[:, TIME]), now < count + _LATE
        shown = (places >= 0) & (places < count) & awaited
        np.add.at(self._totals, places[shown], self._amounts(rows[shown]))
        self.complete = not awaited[-1]

    def view(self) -> tuple[Floats, Floats, Series]:
        """The edges of the spans, each one's highest score or else the last, and the host's amounts."""
        shown = slice(self._first, self._last + 1)
        edges = self._start + self._span * np.arange(self._first, self._last + 2, dtype=np.float64)
        latest = np.maximum.accumulate(np.where(np.isnan(self._scores), 0, np.arange(len(self._scores))))
        unit, usual = (
            f"{self._peers}in {duration_text(self._span)}",
            self._totals[self._first : _BEFORE - _DOUBTFUL],
        )
        series = Series(self._amount, unit, "number", self._totals[shown], usual)
        return edges, self._scores[latest][shown], series

    def _place(self, times: Floats) -> NDArray[np.int64]:
        # The onset itself must not be rounded into the span before it.
        return np.floor((times - self._start) / self._span + 1e-6).astype(np.int64)

    def _amounts(self, rows: Floats) -> Floats:
        own = rows[:, DESTINATION if self._amount == "flows received" else SOURCE] == self._host
        if self._target is not None:
            own &= rows[:, DESTINATION] == self._target
        weights = {
            "bytes sent": rows[:, SIZE] * (1 - rows[:, FAILED]),
            "unanswered packets": rows[:, SIZE] * rows[:, FAILED],
            "failed flows": rows[:, FAILED],
        }
        return np.asarray(own * weights.get(self._amount, 1.0))
