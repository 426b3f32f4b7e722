"""The envelopes that the workers exchange and store. They are always msgpack maps with a format version."""

import uuid
from dataclasses import asdict, dataclass, field
from types import NoneType
from typing import Any, Literal, get_args

import msgpack

from candies.errors import FormatError, NewerFormatError

FORMAT_VERSION = 1
FLEET_KEY = b"\xfffleet"
"""The key of the fleet's model. It is not UTF-8, so no system can have it."""

Action = Literal["label", "forget", "rollback", "share", "publish", "expire", "relearn", "mute", "unmute"]

_TEXT, _NUMBER, _BYTES = (str, NoneType), (int, NoneType), (bytes, NoneType)


def pack(**fields: Any) -> bytes:
    packed: bytes = msgpack.packb({"format_version": FORMAT_VERSION, **fields})
    return packed


def unpack(data: bytes, /, **types: type | tuple[type, ...]) -> dict[str, Any]:
    """The named fields of an envelope, each checked against its type."""
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, msgpack.UnpackException):
        fields = None
    if not isinstance(fields, dict) or not isinstance(fields.get("format_version"), int):
        raise FormatError("it is damaged, or was not written by candies")
    if fields["format_version"] != FORMAT_VERSION:
        kind = NewerFormatError if fields["format_version"] > FORMAT_VERSION else FormatError
        raise kind(f"it has format version {fields['format_version']}, and this release reads 1")
    for name, allowed in types.items():
        if not isinstance(fields.get(name), allowed):
            raise FormatError(f"its field {name} is missing or damaged")
    return {name: fields.get(name) for name in types}


def key_of(system: str | None) -> bytes:
    """The key of a system's requests and models. None is the fleet."""
    return FLEET_KEY if system is None else system.encode()


def system_of(key: bytes) -> str | None:
    return None if key == FLEET_KEY else key.decode(errors="replace")


@dataclass(frozen=True)
class Fit:
    """A detector's request, with the model that it was using."""

    system: str
    request: bytes
    model: bytes | None

    def to_bytes(self) -> bytes:
        return pack(action="fit", system=self.system, request=self.request, model=self.model)


@dataclass(frozen=True)
class Command:
    """An operator's order to the adapter. Only `publish` may leave out the system, to mean the fleet.

    `mute` and `unmute` have a `pattern` in its place, and the times of a `mutes.Mute`.

    `expire` comes from a detector instead, with the last `version` that it knew, and gets no result.
    """

    action: Action
    system: str | None
    process: str | None = None
    label: str | None = None
    verdict: str | None = None
    version: int | None = None
    source: str | None = None
    model: bytes | None = field(default=None, repr=False)
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    pattern: str | None = None
    issued: float | None = None
    length: float | None = None
    start: float | None = None
    every: float | None = None
    zone: str | None = None

    def to_bytes(self) -> bytes:
        return pack(**asdict(self))


def read_request(data: bytes) -> Fit | Command:
    action = unpack(data, action=str)["action"]
    if action == "fit":
        return Fit(**unpack(data, system=str, request=bytes, model=_BYTES))
    if action not in get_args(Action):
        raise FormatError("it asks for an action that this release does not know")
    texts = dict.fromkeys(("system", "process", "label", "verdict", "source", "pattern", "zone"), _TEXT)
    times = dict.fromkeys(("issued", "length", "start", "every"), (int, float, NoneType))
    return Command(action, **unpack(data, id=str, version=_NUMBER, model=_BYTES, **texts, **times))


@dataclass(frozen=True)
class CommandResult:
    """The adapter's answer to a command. `version` is that of the system's model afterwards."""

    id: str
    action: str
    system: str | None
    applied: bool
    version: int | None
    message: str

    def to_bytes(self) -> bytes:
        return pack(**asdict(self))

    @classmethod
    def from_bytes(cls, data: bytes) -> "CommandResult":
        return cls(
            **unpack(data, id=str, action=str, system=_TEXT, applied=bool, version=_NUMBER, message=str)
        )
