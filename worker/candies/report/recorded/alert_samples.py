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
_A_DAY_AND_MORE = 30 * HOUR


class AlertSamples:
    """`history` ends with the alert's or escalation's row. `calm` tells which rows may count as usual."""

    def __init__(self, episode: Episode, monitor: Monitor, history: Floats, calm: NDArray[np.bool_]) -> None:
        self.episode, self._monitor = episode, monitor
        names = [feature.name for feature in monitor.features]
        message, moment, _ = episode.stages[-1]
        self._last_seq = moment.seq + _AFTER
        self.named = {names.index(f["name"]): f for f in message["features"] if f["name"] in names}
        """The message's features, by their position in a row."""
        self._columns = [*range(FIRST_FEATURE), *(FIRST_FEATURE + position for position in self.named)]
        self._rows = history[:, self._columns]
        before = history[:, SEQ] < episode.onset.seq
        usual = before & calm
        self._usual = self._rows[usual if usual.sum() >= _FEWEST_USUAL else before][-USUAL_ROWS:]
        self.complete = False

    def add(self, rows: Floats) -> None:
        wanted = rows[:, SEQ] <= self._last_seq
        self._rows = np.concatenate([self._rows, rows[wanted][:, self._columns]])
        self.complete = not wanted.all()

    def view(self) -> tuple[Floats, Floats, Floats, NDArray[np.bool_], list[Series]]:
        """Sample numbers, times, scores, which samples are the process's own, and the features."""
        episode, seqs = self.episode, self._rows[:, SEQ]
        end = min(episode.end.seq, seqs[-1]) if episode.end else seqs[-1]
        margin = max(_LEAST_MARGIN, (end - episode.onset.seq) // 3)
        shown = seqs >= episode.onset.seq - 1.5 * margin
        if any(told["symptom"] == "calendar" for told in self.named.values()):
            shown |= self._rows[:, TIME] >= episode.onset.time - _A_DAY_AND_MORE
        shown &= seqs <= end + margin / 2
        rows = self._rows[shown]
        series = []
        for column, (position, told) in enumerate(self.named.items(), FIRST_FEATURE):
            name, kind = self._monitor.features[position]
            values, usual, symptom = self._rows[:, column], self._usual[:, column], told["symptom"]
            remarks = [unit(self._monitor, name)]
            if symptom == "noise":  # The alert compares steps, so the chart does.
                values, usual = _steps(values), _steps(usual)
                remarks.append("step between samples")
            # A host's amount is over a window of its own, and no value of this column.
            expected = None if symptom in ("category", "amount") else told["expected"]
            remark = " · ".join(filter(None, remarks))
            series.append(Series(name, remark, kind, values[shown], usual, expected, symptom))
        own = rows[:, PROCESS] == process_code(episode.process)
        return rows[:, SEQ], rows[:, TIME], rows[:, SCORE], own, series


def _steps(values: Floats) -> Floats:
    """How far each value is from the last one that was not missing."""
    steps, known = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
    steps[known[1:]] = np.abs(np.diff(values[known]))
    return steps
