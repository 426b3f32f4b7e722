"""The samples around one alert, at full resolution, with the features that the alert names."""

import numpy as np
from numpy.typing import NDArray

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.moments import HOUR
from candies.novelty.events import process_code
from candies.report.charts.series import Series, unit
from candies.report.recorded.batch_rows import FIRST_FEATURE, PROCESS, SCORE, SEQ, TIME
from candies.report.recorded.episodes import Episode

HISTORY = 2000
"""The rows that a system keeps for close-ups. An onset further before its alert is out of the picture."""
USUAL_ROWS = 300
"""More would blur a baseline that drifts, and fewer would miss its rarer values."""
_FEWEST_USUAL = 30
_AFTER = 240
_LEAST_MARGIN = 40
_TIME_OF_DAY, _A_DAY_AND_MORE = " at this time of day", 30 * HOUR
_BEYOND_THE_BAND = (_TIME_OF_DAY, " has crept to ")
"""Such a sentence does not compare with the latest values, so its expected value is drawn too."""


class AlertSamples:
    """`history` ends with the alert's row, and `calm` tells which of its rows may count as usual."""

    def __init__(self, episode: Episode, monitor: Monitor, history: Floats, calm: NDArray[np.bool_]) -> None:
        self.episode, self._monitor = episode, monitor
        names = [feature.name for feature in monitor.features]
        self._named = {names.index(f["name"]): f for f in episode.message["features"] if f["name"] in names}
        self._columns = [*range(FIRST_FEATURE), *(FIRST_FEATURE + position for position in self._named)]
        self._rows = history[:, self._columns]
        before = history[:, SEQ] < episode.onset.seq
        usual = before & calm
        self._usual = self._rows[usual if usual.sum() >= _FEWEST_USUAL else before][-USUAL_ROWS:]
        self.complete = False

    def add(self, rows: Floats) -> None:
        wanted = rows[:, SEQ] <= self.episode.alert.seq + _AFTER
        self._rows = np.concatenate([self._rows, rows[wanted][:, self._columns]])
        self.complete = not wanted.all()

    def view(self) -> tuple[Floats, Floats, Floats, NDArray[np.bool_], list[Series]]:
        """Sample numbers, times, scores, which samples are the process's own, and the features."""
        episode, seqs = self.episode, self._rows[:, SEQ]
        end = min(episode.close.seq, seqs[-1]) if episode.close else seqs[-1]
        margin = max(_LEAST_MARGIN, (end - episode.onset.seq) // 3)
        shown = seqs >= episode.onset.seq - 1.5 * margin
        if _TIME_OF_DAY in episode.message["summary"]:
            shown |= self._rows[:, TIME] >= episode.onset.time - _A_DAY_AND_MORE
        rows = self._rows[shown & (seqs <= end + margin / 2)]
        series = []
        for column, (position, told) in enumerate(self._named.items(), FIRST_FEATURE):
            name, kind = self._monitor.features[position]
            is_drawn = kind != "category" and any(p in episode.message["summary"] for p in _BEYOND_THE_BAND)
            values = rows[:, column], self._usual[:, column], told["expected"] if is_drawn else None
            series.append(Series(name, unit(self._monitor, name), kind, *values))
        own = rows[:, PROCESS] == process_code(episode.process)
        return rows[:, SEQ], rows[:, TIME], rows[:, SCORE], own, series
