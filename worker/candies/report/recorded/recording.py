"""Keeps what the page will show while a replay runs, in memory that the file's length does not raise."""

import math

from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.formats.messages import Message, alert_message
from candies.report.recorded.alert_samples import AlertSamples
from candies.report.recorded.alert_traffic import AlertTraffic
from candies.report.recorded.batch_rows import FIRST_FEATURE, SEQ, rows_by_system
from candies.report.recorded.episodes import Episode, Episodes, Moment, Stage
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
        for alert in result.events:
            score = float(result.decisions["score"][alert.row])
            alerts.setdefault(alert.system, []).append((alert_message(alert, None), score))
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
        now, key = _moment(message, "seq", "time"), (monitor.system, message["process"])
        if system := self.systems.get(monitor.system):
            system.flush()
        if message["event"] == "escalated":
            if key in self.open:
                self._escalate(self.open[key], Stage(message, now, score), system)
            return
        if episode := self.open.pop(key, None):
            episode.close, episode.reason = now, message["reason"]
            episode.until = now if message["until_seq"] is None else _moment(message, "until_seq", "until")
            if system:
                system.end(episode)
        if message["event"] == "closed":
            return
        episode = Episode(message, _moment(message, "since_seq", "since"), now, score, score)
        self.open[episode.key] = episode
        self.episodes.add(episode)
        if system:
            system.begin(episode)
            self._look_closer(episode, system)

    def _escalate(self, episode: Episode, escalation: Stage, system: SystemRecording | None) -> None:
        """A new close-up shows the escalation too. The first is better once the onset's rows are gone."""
        self.episodes.escalate(episode, escalation)
        view = self.close_ups.get(episode.key)
        is_drawn = view is not None and view.episode is episode
        if system and (not is_drawn or (isinstance(view, AlertSamples) and system.has_rows_before(episode))):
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


def _moment(message: Message, seq: str, time: str) -> Moment:
    return Moment(message[seq], math.nan if message[time] is None else message[time])
