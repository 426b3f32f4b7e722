"""The newest published model of every system, and the mutes, followed from the models topic."""

import logging
from collections import defaultdict
from operator import attrgetter

from confluent_kafka import Message

from candies.errors import FormatError
from candies.novelty.model import Model
from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.admin import Admin
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics
from candies.stream.state.chunks import Table
from candies.stream.state.envelopes import FLEET_KEY, key_of, pack, system_of, unpack
from candies.stream.state.mute_list import MUTES_KEY, MuteList

log = logging.getLogger(__name__)


def model_message(model: Model) -> bytes:
    return pack(version=model.version, failure=model.failure, model=model.to_bytes())


def read_model_message(data: bytes) -> Model:
    return Model.from_bytes(unpack(data, model=bytes)["model"])


class ModelFeed:
    """Models are kept as bytes, since most belong to other workers' systems."""

    def __init__(self, kafka: KafkaSettings, admin: Admin | None = None) -> None:
        self.reader = TopicReader(kafka, admin)
        self.reader.open(Topics.of(kafka).models)
        # One for each partition: if the topic has been given more, a system has models in two.
        self._tables: defaultdict[int | None, Table] = defaultdict(Table)
        self._fleet: Model | None = None
        self.mutes = MuteList()

    def __contains__(self, system: str | None) -> bool:
        key = key_of(system)
        return any(key in table.heads for table in self._tables.values())

    def systems(self) -> set[str | None]:
        return {system_of(key) for table in self._tables.values() for key in table.heads if key != MUTES_KEY}

    def get(self, system: str | None, above: int = 0) -> Model | None:
        """A system's own model, or with None the fleet's, if its version is above the given one."""
        if system is not None:
            return self._read(key_of(system), above)
        self._fleet = self._fleet or self._read(FLEET_KEY, 0)
        return self._fleet if self._fleet and self._fleet.version > above else None

    def starting_model(self, system: str | None) -> Model | None:
        return self.get(system) or self.get(None)

    def poll(self, timeout: float) -> list[str | None]:
        """Read on, and name the systems whose model has changed."""
        return [system_of(key) for record in self.reader.poll(timeout) if (key := self._take(record))]

    def catch_up(self) -> None:
        """Block until everything that has been published so far is read."""
        self.reader.mark_end()
        for record in self.reader.read_to_end():
            self._take(record)

    def close(self) -> None:
        self.reader.close()

    def _read(self, key: bytes, above: int) -> Model | None:
        values = (table.value(key) for table in self._tables.values() if key in table.heads)
        found = (unpack(value, version=int, model=bytes) for value in values)
        newest = max(found, key=lambda fields: fields["version"], default=None)
        return Model.from_bytes(newest["model"]) if newest and newest["version"] > above else None

    def _take(self, record: Message) -> bytes | None:
        key = record.key() or b""
        if key == FLEET_KEY:
            self._fleet = None
        table = self._tables[record.partition()]
        complete = table.add(key, record.value())
        if complete and key == MUTES_KEY:
            self._read_mutes(table)
        return key if complete and key != MUTES_KEY else None

    def _read_mutes(self, table: Table) -> None:
        if MUTES_KEY not in table.heads:
            self.mutes = MuteList()
            return
        try:
            self.mutes = max(
                MuteList.from_bytes(table.value(MUTES_KEY)), self.mutes, key=attrgetter("version")
            )
        except FormatError as error:
            log.error("The list of mutes cannot be read, so the one before it holds: %s", error)
