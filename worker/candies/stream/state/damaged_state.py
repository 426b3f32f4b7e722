"""Stored values that cannot be read. They are kept aside under `damaged/NAME`, and the rest goes on."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from candies.errors import FormatError
from candies.moments import DAY
from candies.stream.state.chunks import Table, Write
from candies.stream.state.envelopes import pack, unpack

DAMAGED = b"damaged/"
WHOLE_JOURNAL = "(journal)"
"""Stands for the system when a record of the journal is damaged, since that held the systems' names."""
RECENT = DAY
"""Seconds for which it counts as a problem."""


class DamagedState(NamedTuple):
    name: str
    cause: str
    time: float = 0.0
    """When a worker set it aside, or 0 if none has yet."""

    def __str__(self) -> str:
        if self.name == WHOLE_JOURNAL:
            return f"a record of the journal cannot be read ({self.cause}); its systems forget its samples"
        then = "was set aside" if self.time else "will be set aside"
        return (
            f"the state of system {self.name!r} cannot be read ({self.cause}); it {then}, and the system "
            "starts again from its last model"
        )

    def set_aside(self, values: dict[bytes, bytes]) -> list[Write]:
        kept = pack(cause=self.cause, time=self.time, values=list(values.items()))
        return [(damaged_key(self.name), kept), *((key, None) for key in values)]


def damaged_key(name: str) -> bytes:
    return DAMAGED + name.encode()


def kept_aside(stored: Table) -> Iterator[DamagedState]:
    for key in [key for key in stored.heads if key.startswith(DAMAGED)]:
        with suppress(FormatError):
            name = key.removeprefix(DAMAGED).decode(errors="replace")
            yield DamagedState(name, **unpack(stored.value(key), cause=str, time=(int, float)))
