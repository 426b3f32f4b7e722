"""What a detector sends: decisions, alerts, and requests to the adapter."""

import logging

import numpy as np

from candies.features.result import Result
from candies.formats.messages import alert_message
from candies.formats.writer import Writer
from candies.novelty.advance import STATUSES
from candies.novelty.events import Alert
from candies.novelty.request import Request
from candies.stream.loop.handler import Context
from candies.stream.monitoring.alert_series import with_alert
from candies.stream.roles.silence import log_notice
from candies.stream.roles.task import Task
from candies.stream.state.chunks import split
from candies.stream.state.envelopes import Command, Fit, key_of

log = logging.getLogger(__name__)


class Outputs:
    def __init__(self, context: Context, writer: Writer, chunk_size: int) -> None:
        self._context, self._writer, self._chunk_size = context, writer, chunk_size
        self._topics, self._checkpoint = context.topics, context.checkpoint

    def decisions(self, task: Task, result: Result) -> None:
        messages = self._writer.decisions(result, task.partition.number)
        self._checkpoint.send_all(self._topics.decisions, result.systems, messages)
        self._context.metrics.decided(np.bincount(result.decisions["status"], minlength=len(STATUSES)))

    def events(self, task: Task, result: Result, now: float) -> None:
        self.alerts(task, result.events, now)
        for notice in result.notices:
            log_notice(notice)
        for request in result.requests:
            self.fit(task, request)
            task.asked.setdefault(request.system, now)

    def alerts(self, task: Task, alerts: list[Alert], now: float) -> None:
        for alert in alerts:
            message = alert_message(alert, task.partition.number)
            if self._writer.publishes(alert):
                self._checkpoint.send(self._topics.alerts, alert.system, self._writer.alert(message))
            self._checkpoint.hurry()
            log.info("%s", alert.summary, extra={"system": alert.system, "event": alert.event})
            if (notes := task.systems.notes.get(alert.system)) is None:  # It has expired.
                continue
            notes.pages = with_alert(notes.pages, alert, message["summary"], now)
            if alert.event == "opened":
                notes.last_opened = now
            elif alert.event == "recurred":
                notes.last_recurred = now

    def unsent(self, task: Task, now: float) -> None:
        """The alerts that models, commands and expiry have brought about."""
        alerts, task.unsent = task.unsent, []
        self.alerts(task, alerts, now)

    def fit(self, task: Task, request: Request) -> None:
        model = task.systems.monitors[request.system].machine.model
        self.request(task, Fit(request.system, request.to_bytes(), model.to_bytes() if model else None))

    def request(self, task: Task, request: Fit | Command) -> None:
        topic, key = self._topics.requests, key_of(request.system)
        chunks = split(key, request.to_bytes(), self._chunk_size)
        self._checkpoint.write(topic, self._context.partition_for(topic, key), chunks)
        self._checkpoint.soon()
        task.partition.changed = True
