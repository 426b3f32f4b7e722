"""The presets: for each kind of data, the features and the way to read them."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

from candies.errors import CandiesError
from candies.features import kdd
from candies.features.fields import Fields, Record, field_matcher
from candies.features.join.named_values import NamedValueReader
from candies.features.network import flows
from candies.features.network.addresses import Addresses
from candies.features.network.flow_records import SENSORS
from candies.features.network.flows import FlowReader
from candies.features.rejection import MAX_NAME
from candies.features.row_reader import RowReader
from candies.moments import HOUR
from candies.novelty.feature import Feature
from candies.novelty.machine import Candies
from candies.settings.sections.input_settings import InputSettings

_OFFERED = {"sensor": (), "kdd": kdd.FEATURES, "zeek": flows.FEATURES, "suricata": flows.FEATURES}
_SLOTS, _SLOTS_PER_HOST = 4096, 128
_RECENT, _WINDOW = 60.0, HOUR
"""Seconds, unless `host_window` is set: of the features' counters, and of the measures that page."""


class Preset:
    """What the systems of one pipeline share. In a file, blank categories are missing ones.

    Raises CandiesError if the settings choose features that the preset lacks.
    """

    def __init__(
        self, settings: InputSettings, from_file: bool = False, ignore: tuple[str, ...] = ()
    ) -> None:
        self.settings = settings
        self.fields = Fields(settings, _OFFERED[settings.preset], ignore)
        self.ignored = field_matcher(ignore)
        """What this system ignores and others do not. As features of its model, they count as missing."""
        self._narrowed: dict[tuple[str, ...], Preset] = {(): self}
        self._from_file = from_file
        self.named_values = NamedValueReader(settings, self.fields)
        self.joins = settings.preset == "sensor" and settings.join is not False and not from_file
        """Whether a system may join its records. A file's reader has done so."""
        self._sensor = SENSORS.get(settings.preset)
        self.addresses = Addresses(settings.inside_networks)
        self._shared_reader = lru_cache(maxsize=1024)(self._new_reader)
        if self._sensor and settings.categorical:
            raise CandiesError(f"input.categorical does not apply to the {settings.preset} preset")
        choices = settings.features, settings.ignore, settings.categorical, settings.counts
        self.fingerprint = zlib.crc32(repr([sorted(names) for names in choices]).encode())
        """Changes when the settings that choose features do."""

    def ignoring(self, fields: tuple[str, ...]) -> "Preset":
        if fields not in self._narrowed:
            self._narrowed[fields] = Preset(self.settings, self._from_file, fields)
        return self._narrowed[fields]

    def watch_hosts(self, machine: Candies) -> None:
        if self._sensor:
            window, size = self.settings.host_window, _SLOTS_PER_HOST if self.settings.per_host else _SLOTS
            machine.watch_hosts(window or _WINDOW, window or _RECENT, size)

    def reader(self, features: Sequence[Feature]) -> RowReader | FlowReader:
        """A way to read these features, for one system."""
        if self._sensor is None:
            return self._shared_reader(tuple(features))
        return FlowReader(features, self._sensor, self.addresses)

    def _new_reader(self, features: tuple[Feature, ...]) -> RowReader:
        return RowReader(features, self.fields, self.settings, self._from_file)

    def unreadable(self, features: Sequence[Feature]) -> str | None:
        """The first of a model's features that this preset's records can never hold."""
        offered = {(name, kind == "category") for name, kind in _OFFERED[self.settings.preset]}
        foreign = (name for name, kind in features if (name, kind == "category") not in offered)
        return next(foreign, None) if self._sensor else None

    def disagreement(self, features: Sequence[Feature]) -> str | None:
        """How the settings differ from a system's existing features, if they do."""
        for name, kind in features:
            if (reason := self.fields.why_not(name)) and not self.ignored.fullmatch(name):
                return f"its feature {name!r} is now {reason}"
            if kind != self.fields.kind(name):
                return f"its feature {name!r} is a {kind}, but now set to be a {self.fields.kind(name)}"
        added = [feature.name for feature in self.fields.named if feature not in features]
        return f"it has no feature {added[0]!r}" if added else None

    def evidence(self, record: Record) -> dict[str, str | int]:
        """The fields by which an analyst can find this record again."""
        found: dict[str, str | int] = {}
        for name, field in self._sensor.evidence.items() if self._sensor else ():
            value = record.get(field)
            if type(value) is str:
                found[name] = value[:MAX_NAME]
            elif type(value) is int and 0 <= value < 2**64:
                found[name] = value
        return found
