"""The systems of one input partition, and how they are stored.

A system is a snapshot under `system/NAME`, and the model that it uses under `model/VERSION/NAME`. The model
is written only when it changes.
"""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from candies.errors import CandiesError, FormatError
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.parameters import Parameters
from candies.stream.state.chunks import Table, Write
from candies.stream.state.envelopes import pack, unpack
from candies.stream.state.models import model_message, read_model_message

SYSTEM = b"system/"
ESTABLISHED = 10
"""Samples from which a system is no longer taken for a one-off key."""


@dataclass(slots=True)
class Notes:
    """What the worker knows of a system besides its detector. Times are seconds since the epoch."""

    seen: float = 0.0
    last_opened: float = 0.0
    last_recurred: float = 0.0
    stored_version: int | None = None
    """The version of the stored model: 0 if there is none, None if the system is not stored at all."""


class Systems:
    def __init__(self) -> None:
        self.monitors: dict[str, Monitor] = {}
        self.notes: dict[str, Notes] = {}
        self.newcomers: set[str] = set()
        """Those with fewer than ESTABLISHED samples."""
        self.changed: set[str] = set()
        """Those that the next commit stores."""
        self._removed: list[bytes] = []

    def add(self, monitor: Monitor, notes: Notes) -> None:
        self.monitors[monitor.system], self.notes[monitor.system] = monitor, notes
        if monitor.machine.seq < ESTABLISHED:
            self.newcomers.add(monitor.system)

    def remove(self, name: str) -> None:
        del self.monitors[name]
        self.newcomers.discard(name)
        self.changed.discard(name)
        if (version := self.notes.pop(name).stored_version) is not None:
            self._removed += [system_key(name), *([model_key(name, version)] if version else [])]

    def note_samples(self, names: set[str], now: float) -> None:
        """After a batch. A system whose every record was rejected is not kept."""
        self.changed |= names
        for name in names:
            self.notes[name].seen = now
        for name in names & self.newcomers:
            samples = self.monitors[name].machine.seq
            if samples >= ESTABLISHED:
                self.newcomers.remove(name)
            elif samples == 0:
                self.remove(name)

    def changes(self) -> Iterator[Write]:
        removed, changed, self._removed, self.changed = self._removed, self.changed, [], set()
        yield from ((key, None) for key in removed)
        for name in changed:
            yield from self._writes(self.monitors[name], self.notes[name])

    def _writes(self, monitor: Monitor, notes: Notes) -> Iterator[Write]:
        """In an order that leaves a readable system wherever it is cut short."""
        name, model, before = monitor.system, monitor.machine.model, notes.stored_version
        version = notes.stored_version = model.version if model else 0
        if model and version != before:
            yield model_key(name, version), model_message(model)
        times = {"seen": notes.seen, "last_opened": notes.last_opened, "last_recurred": notes.last_recurred}
        yield system_key(name), pack(**times, model_version=version, snapshot=monitor.snapshot())
        if before and version != before:
            yield model_key(name, before), None


def system_key(name: str) -> bytes:
    return SYSTEM + name.encode()


def model_key(name: str, version: int) -> bytes:
    return b"model/%d/%b" % (version, name.encode())


def read_stored(
    stored: Table, preset: Preset | None, parameters: Parameters | None, only: str | None = None
) -> Iterator[tuple[Monitor, Notes]]:
    """Rebuild one partition's systems. One that cannot be read is an error, never a fresh start."""
    read_model = lru_cache(maxsize=4)(read_model_message)  # Systems on the fleet's model share one copy.
    for key in [key for key in stored.heads if key.startswith(SYSTEM)]:
        name = key.removeprefix(SYSTEM).decode(errors="replace")
        if only not in (None, name):
            continue
        try:
            times = dict.fromkeys(("seen", "last_opened", "last_recurred"), (int, float))
            fields = unpack(stored.value(key), **times, model_version=int, snapshot=bytes)
            snapshot, version = fields.pop("snapshot"), fields.pop("model_version")
            if version and model_key(name, version) not in stored.heads:
                raise FormatError(f"its model, version {version}, is missing")
            model = read_model(stored.value(model_key(name, version))) if version else None
            monitor = Monitor.restore(snapshot, model, preset, parameters)
        except FormatError as error:
            raise FormatError(
                f"cannot read the state of system {name!r}: {error}; run the release that wrote it, or stop "
                f"the workers and run `candies reset {shlex.quote(name)}`, which keeps its model"
            ) from None
        except CandiesError as error:
            raise CandiesError(
                f"cannot restore system {name!r}: {error}; to keep the new settings, stop the workers "
                "and run `candies reset --all --models`"
            ) from None
        yield monitor, Notes(**fields, stored_version=version)
