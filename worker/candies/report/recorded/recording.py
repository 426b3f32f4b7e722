"""Keeps what the page will show while a replay runs, in memory that the file's length does not raise."""

import math

from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.formats.messages import Message, alert_messages
from candies.report.recorded.alert_samples import AlertSamples
from candies.report.recorded.alert_traffic import AlertTraffic
from candies.report.recorded.batch_rows import FIRST_FEATURE, SEQ, rows_by_system
from candies.report.recorded.episodes import Episode, Episodes, Moment
from candies.report.recorded.system_recording import SystemRecording

KEPT_CLOSE_UPS = 400
_COLUMNS_FROM_THE_START, _COLUMNS_IN_ALL = 3000, 4000
"""Over all systems. A column takes up to 55 kB. Beyond the first limit, recording starts at an alert."""
_COLUMNS_OF_TRAFFIC = 50


class Recording:
    def __init__(self) -> None:
        self.systems: dict[str, SystemRecording] = {}
        self.episodes = Episodes()
        self.close_ups: dict[tuple[str, str], AlertSamples | AlertTraffic] = {}
        """Of the most severe processes, each at its most severe alert."""
        self.open: dict[tuple[str, str], Episode] = {}
        self._columns = 0

    def add(self, result: Result) -> None:
        alerts: dict[str, list[tuple[Message, float]]] = {}
        for alert, message in zip(result.alerts, alert_messages(result), strict=True):
            alerts.setdefault(alert.system, []).append((message, float(result.decisions["score"][alert.row])))
        for monitor, rows in rows_by_system(result):
            due = alerts.get(monitor.system, [])
            self._admit(monitor, _COLUMNS_FROM_THE_START)
            while due and due[0][0]["seq"] <= rows[-1, SEQ]:
                message, score = due.pop(0)
                cut = message["seq"] + 1 - int(rows[0, SEQ])
                if monitor.system in self.systems:
                    self.systems[monitor.system].take(rows[:cut])
                elif self._admit(monitor, _COLUMNS_IN_ALL):
                    self.systems[monitor.system].take(rows[cut - 1 : cut])
                self._note(message, score, monitor)
            if monitor.system in self.systems:
                self.systems[monitor.system].take(rows)

    def finish(self) -> None:
        for system in self.systems.values():
            system.flush()

    def _admit(self, monitor: Monitor, limit: int) -> bool:
        if monitor.system in self.systems or self._columns >= limit:
            return False
        flows = monitor.preset.settings.flows
        self._columns += FIRST_FEATURE + len(monitor.features) + _COLUMNS_OF_TRAFFIC * bool(flows)
        self.systems[monitor.system] = SystemRecording(monitor)
        return True

    def _note(self, message: Message, score: float, monitor: Monitor) -> None:
        now = Moment(message["seq"], math.nan if message["time"] is None else message["time"])
        if system := self.systems.get(monitor.system):
            system.flush()
        if episode := self.open.pop((monitor.system, message["process"]), None):
            episode.close, episode.reason = now, message["reason"]
            if system:
                system.end(episode)
        if message["event"] == "closed":
            return
        onset = Moment(message["since_seq"], math.nan if message["since"] is None else message["since"])
        episode = Episode(message, onset, now, score, score)
        self.open[episode.key] = episode
        self.episodes.add(episode)
        if system:
            system.begin(episode)
            self._look_closer(episode, system)

    def _look_closer(self, episode: Episode, system: SystemRecording) -> None:
        rival = self.close_ups.get(episode.key)
        if rival is None and len(self.close_ups) >= KEPT_CLOSE_UPS:
            rival = min(self.close_ups.values(), key=lambda view: view.episode.rank)
        if rival and rival.episode.rank > episode.rank:
            return
        if rival:
            del self.close_ups[rival.episode.key]
            self.systems[rival.episode.system].drop(rival)
        self.close_ups[episode.key] = system.close_up(episode)
