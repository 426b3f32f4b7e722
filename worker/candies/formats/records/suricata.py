"""Suricata's EVE log."""

from candies.features.fields import Record
from candies.features.rejection import Rejection, quoted
from candies.formats.records.envelope import unwrap
from candies.formats.records.filebeat import eve_event
from candies.formats.records.plain import split_log


class Suricata:
    """Takes `flow` events. `netflow` would count each flow twice, and alerts carry a `flow` object too."""

    def split(self, value: bytes) -> list[bytes]:
        return split_log(value)

    def decode(self, piece: bytes) -> Record | None:
        """The flow event with its envelope's fields, or None for any other event."""
        envelope, event = unwrap(piece, _is_event, eve_event)
        if event is None:
            return None
        if isinstance(event, bytes):
            raise Rejection("undecodable", f"{quoted(event)} is not an EVE event: it is not JSON")
        if not _is_event(event):
            raise Rejection("wrong_type", "the record is not an EVE event: it has no event_type")
        if event["event_type"] != "flow":
            return None
        return envelope | event if envelope else event


def _is_event(record: Record) -> bool:
    return "event_type" in record
