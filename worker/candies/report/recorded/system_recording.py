"""What is kept of one system while its rows pass."""

import math
from collections import defaultdict

import numpy as np

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.novelty.feature import LARGEST_VALUE
from candies.novelty.model import CounterRates
from candies.report.charts.series import counters
from candies.report.recorded import alert_samples, alert_traffic
from candies.report.recorded.alert_samples import AlertSamples
from candies.report.recorded.alert_traffic import AlertTraffic
from candies.report.recorded.batch_rows import CLOCK, FIRST_FEATURE, SCORE, SEQ, TIME, stacked
from candies.report.recorded.episodes import Episode
from candies.report.recorded.trace import Trace

_WAITING_ROWS = 500
"""A fleet's batch has few rows of each system, and condensing them costs the same for few as for many."""


class SystemRecording:
    """One system's traces, its latest rows, and the close-ups that still want rows. Counters become rates."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.by_sample, self.by_time = Trace(SEQ, 1), Trace(CLOCK, 1 / 1024)
        self._clock = math.nan
        self._waiting: list[Floats] = []
        self._next_seq = self._waiting_rows = 0
        self._history = np.empty((0, FIRST_FEATURE))
        self._flows = np.empty((0, len(alert_traffic.COLUMNS)))
        self._counters: dict[str, CounterRates] = defaultdict(CounterRates)
        self._recent: list[Episode] = []
        self._usual_from = 0
        self._filling: list[AlertSamples | AlertTraffic] = []

    def take(self, rows: Floats) -> None:
        """Rows that it has had before are passed over."""
        rows = rows[rows[:, SEQ] >= self._next_seq]
        if not len(rows):
            return
        self._waiting.append(rows)
        self._next_seq, self._waiting_rows = int(rows[-1, SEQ]) + 1, self._waiting_rows + len(rows)
        # Only the end of the warm-up tells which features are counters.
        machine = self.monitor.machine
        if self._waiting_rows > _WAITING_ROWS + machine.collecting * machine.parameters.warmup:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        rows = self._with_rates(stacked(self._waiting))
        self._waiting, self._waiting_rows = [], 0
        rows[:, CLOCK] = np.fmax(np.fmax.accumulate(rows[:, TIME]), self._clock)
        self._clock = float(rows[-1, CLOCK])
        self.by_sample.add(rows)
        self.by_time.add(rows)
        self._history = stacked([self._history, rows[-alert_samples.HISTORY :]])[
            -alert_samples.HISTORY :
        ].copy()
        if self.monitor.preset.settings.flows:
            self._flows = np.concatenate([self._flows, rows[:, alert_traffic.COLUMNS]])[
                -alert_traffic.HISTORY :
            ]
        for episode in self._recent:
            if not episode.close:
                episode.peak = float(np.fmax.reduce(rows[:, SCORE], initial=episode.peak))
        for view in self._filling:
            view.add(rows)
        self._filling = [view for view in self._filling if not view.complete]

    def begin(self, episode: Episode) -> None:
        oldest = self._history[0, SEQ]
        self._recent = [each for each in self._recent if not each.close or each.close.seq >= oldest]
        self._recent.append(episode)

    def end(self, episode: Episode) -> None:
        """What has settled is usual, and what came before it no longer is."""
        if episode.reason == "settled" and episode in self._recent:
            self._recent.remove(episode)
            self._usual_from = episode.onset.seq

    def has_rows_before(self, episode: Episode) -> bool:
        """Whether enough of them are left for a usual band."""
        return bool(self._history[0, SEQ] <= max(episode.onset.seq - alert_samples.USUAL_ROWS, 0))

    def close_up(self, episode: Episode) -> AlertSamples | AlertTraffic:
        view: AlertSamples | AlertTraffic
        if episode.message["host"] and math.isfinite(episode.alert.time - episode.onset.time):
            view = AlertTraffic(episode, self.monitor, self._flows)
        else:
            first, calm = int(self._history[0, SEQ]), self._history[:, SEQ] >= self._usual_from
            for each in self._recent:
                stop = max(each.close.seq + 1 - first, 0) if each.close else None
                calm[max(each.onset.seq - first, 0) : stop] = False
            view = AlertSamples(episode, self.monitor, self._history, calm)
        self._filling.append(view)
        return view

    def drop(self, view: AlertSamples | AlertTraffic) -> None:
        self._filling = [other for other in self._filling if other is not view]

    def _with_rates(self, rows: Floats) -> Floats:
        kinds = counters(self.monitor)
        for column, (name, _) in enumerate(self.monitor.features, FIRST_FEATURE):
            if name in kinds and column < rows.shape[1]:
                rates = rows[:, column].copy()
                self._counters[name].fill(rates, rows[:, TIME].copy(), kinds[name])
                rows[:, column] = np.clip(rates, -LARGEST_VALUE, LARGEST_VALUE)
        return rows
