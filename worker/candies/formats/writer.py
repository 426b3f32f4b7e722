"""Messages as bytes, in the encoding and layout that the settings ask for."""

from base64 import b64encode
from functools import partial

import msgpack
import orjson

from candies.errors import CandiesError
from candies.features.fields import Record
from candies.features.rejection import Rejection
from candies.features.result import Result
from candies.formats.alerts.ecs import ecs_alert
from candies.formats.alerts.eve import eve_alert
from candies.formats.json_decisions import json_decisions
from candies.formats.messages import Message, Partitions, alert_message
from candies.formats.msgpack_decisions import msgpack_decisions
from candies.novelty.events import Alert
from candies.settings.sections.input_settings import InputSettings
from candies.settings.sections.output_settings import OutputSettings

_LAYOUTS = {"ecs": ecs_alert, "eve": eve_alert}
_json = partial(orjson.dumps, default=lambda raw: b64encode(raw).decode())


class Writer:
    """Encodes a batch's output: one value a Kafka record, or JSON Lines for a file."""

    def __init__(self, settings: OutputSettings) -> None:
        self._as_json = settings.format == "json"
        self._layout = _LAYOUTS.get(settings.alerts)
        self._escalations = settings.escalations

    def publishes(self, alert: Alert) -> bool:
        """A reader that knows no `escalated` would count it as one more alert, so it must be asked for."""
        return self._escalations or alert.event != "escalated"

    def decisions(self, result: Result, partitions: Partitions) -> list[bytes]:
        if self._as_json:
            return json_decisions(result, partitions).splitlines()
        return msgpack_decisions(result, partitions)

    def alert(self, message: Message) -> bytes:
        return _json(self._layout(message)) if self._layout else self._encoded(message)

    def rejection(self, message: Message) -> bytes:
        """In JSON, the original key and value are base64."""
        return self._encoded(message)

    def decision_lines(self, result: Result) -> bytes:
        return json_decisions(result, None)

    def alert_lines(self, result: Result) -> bytes:
        alerts = (alert_message(alert, None) for alert in result.events if self.publishes(alert))
        return b"".join(_json(self._layout(alert) if self._layout else alert) + b"\n" for alert in alerts)

    def _encoded(self, message: Message) -> bytes:
        return _json(message) if self._as_json else bytes(msgpack.packb(message))


def encode_sample(record: Record, settings: InputSettings) -> bytes:
    """A sample as a detector with these settings reads it."""
    if settings.format in ("telegraf", "registry"):
        raise CandiesError(f"samples cannot be written as input.format = {settings.format!r}; use auto")
    try:
        return _json(record) if settings.format == "json" or settings.flows else bytes(msgpack.packb(record))
    except (TypeError, ValueError, OverflowError) as error:
        raise Rejection("wrong_type", f"the sample cannot be encoded: {error}") from None
