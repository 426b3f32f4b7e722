"""One monitored system: its detector, and the way from its records to the detector's rows."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, Self

import msgpack

from candies.errors import CandiesError, FormatError, NewerFormatError
from candies.features.join.windows import Join
from candies.features.network.migration import load_activity
from candies.features.presets import Preset
from candies.novelty.feature import Feature
from candies.novelty.machine import Candies
from candies.novelty.model import Model
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings

_MAGIC = b"CMON"
_FORMAT_VERSION = 1
_HEADER = struct.Struct(">4sHI")  # Magic, format version, and the CRC-32 of the rest.


class Monitor:
    """A system's whole state. With a model it has that model's features and needs no warm-up."""

    __slots__ = ("join", "machine", "preset", "reader", "system")
    join: Join | None

    def __init__(self, system: str, preset: Preset, parameters: Parameters, model: Model | None = None):
        features = model.features if model and model.baseline else preset.fields.named
        self._bind(Candies(features, parameters, system=system), preset)
        if features and preset.joins:  # Its first record will tell whether it has a use for one.
            self.join = Join()
        self._follow_features()
        if model is not None:
            self.install(model)

    def _bind(self, machine: Candies, preset: Preset) -> None:
        self.system: str = machine.system
        self.machine = machine
        self.preset = preset
        self.join = Join() if preset.joins and preset.settings.join else None
        self._check_readable(machine.features)
        self.reader = preset.reader(machine.features)

    def _check_readable(self, features: Sequence[Feature]) -> None:
        if (name := self.preset.unreadable(features)) is not None:
            raise CandiesError(
                f"the model for system {self.system!r} has feature {name!r}, which the "
                f"{self.preset.settings.preset} preset lacks; train it with that preset"
            )

    @property
    def features(self) -> tuple[Feature, ...]:
        return tuple(self.machine.features)

    def widen(self, features: Sequence[Feature]) -> None:
        """Add features first seen during the warm-up."""
        self.machine.widen(features)
        self._follow_features()

    def install(self, model: Model) -> bool:
        """Use a newer model, and say whether it was newer. A system in warm-up takes its features too."""
        self._check_readable(model.features)
        before, warmups = self.features, self.machine.warmups
        installed = self.machine.install(model)
        if afresh := self.machine.warmups != warmups:  # A new warm-up finds the features anew.
            self.machine.set_features(self.preset.fields.named)
        if afresh or self.features != before:
            self._follow_features()
        return installed

    def _follow_features(self) -> None:
        self.reader = self.preset.reader(self.machine.features)
        self.preset.watch_hosts(self.machine)
        self.machine.ignore([bool(self.preset.ignored.fullmatch(name)) for name, _ in self.machine.features])
        self.machine.forget_added(self.preset.fields.why_not)

    def snapshot(self) -> bytes:
        """Everything but the model, which changes seldom, and the join, which changes with each record."""
        body = msgpack.packb(
            {
                "preset": self.preset.settings.preset,
                "choice": self.preset.fingerprint,
                "machine": self.machine.snapshot(),
            }
        )
        return _HEADER.pack(_MAGIC, _FORMAT_VERSION, zlib.crc32(body)) + bytes(body)

    @classmethod
    def restore(
        cls, snapshot: bytes, model: Model | None, preset: Preset | None, parameters: Parameters | None
    ) -> Self:
        """The monitor that wrote a snapshot. Without a preset or parameters, it is only for looking at.

        Raises FormatError for damaged bytes, and CandiesError if the settings no longer fit the state.
        """
        stored = _unpack(snapshot)
        machine = Candies.restore(stored["machine"], model, parameters)
        if preset and (change := _change(stored, preset, machine.features)):
            raise CandiesError(
                f"the input settings no longer fit system {machine.system!r}: {change}; "
                "change them back, or start it afresh with `candies reset --models`"
            )
        monitor = cls.__new__(cls)
        monitor._bind(machine, preset or Preset(InputSettings(preset=stored["preset"])))
        if preset:
            monitor._follow_features()
            if stored["hosts"]:
                load_activity(machine, stored["hosts"], preset.addresses)
        return monitor


def _unpack(snapshot: bytes) -> dict[str, Any]:
    if len(snapshot) < _HEADER.size or not snapshot.startswith(_MAGIC):
        raise FormatError("the snapshot is damaged: it does not begin like one")
    _, version, checksum = _HEADER.unpack_from(snapshot)
    if version != _FORMAT_VERSION:
        kind = NewerFormatError if version > _FORMAT_VERSION else FormatError
        raise kind(f"the snapshot has format version {version}, which this release cannot read")
    body = memoryview(snapshot)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise FormatError("the snapshot is damaged: its checksum does not match")
    try:
        stored = msgpack.unpackb(body)
        return {name: stored[name] for name in ("preset", "choice", "machine")} | {
            "hosts": stored.get("hosts")
        }
    except (ValueError, TypeError, KeyError) as error:
        raise FormatError("the snapshot is damaged: a part is missing") from error


def _change(stored: dict[str, Any], preset: Preset, features: Sequence[Feature]) -> str | None:
    if stored["preset"] != preset.settings.preset:
        return f"its preset is {stored['preset']}, not {preset.settings.preset}"
    # Under unchanged settings the features may still differ from them, having come with a trained model.
    return None if stored["choice"] == preset.fingerprint else preset.disagreement(features)
