"""The newest published model of every system, followed from the models topic."""

from confluent_kafka import Message
from confluent_kafka.admin import AdminClient

from candies.novelty.model import Model
from candies.settings.kafka import KafkaSettings
from candies.stream.messages import FLEET_KEY, key_of, pack, system_of, unpack
from candies.stream.pieces import Table
from candies.stream.reader import TopicReader
from candies.stream.topics import Topics


def model_message(model: Model) -> bytes:
    return pack(version=model.version, failure=model.failure, model=model.to_bytes())


def read_model_message(data: bytes) -> Model:
    return Model.from_bytes(unpack(data, model=bytes)["model"])


class ModelFeed:
    """Models are kept as bytes, since most belong to other workers' systems."""

    def __init__(self, kafka: KafkaSettings, admin: AdminClient | None = None) -> None:
        self.reader = TopicReader(kafka, admin)
        self.reader.open(Topics.of(kafka).models)
        self._table = Table()
        self._fleet: Model | None = None

    def __contains__(self, system: str | None) -> bool:
        return key_of(system) in self._table.heads

    def systems(self) -> list[str | None]:
        return [system_of(key) for key in self._table.heads]

    def get(self, system: str | None, above: int = 0) -> Model | None:
        """A system's own model, or with None the fleet's, if its version is above the given one."""
        if system not in self:
            return None
        if system is not None:
            fields = unpack(self._table.value(key_of(system)), version=int, model=bytes)
            return Model.from_bytes(fields["model"]) if fields["version"] > above else None
        self._fleet = self._fleet or read_model_message(self._table.value(FLEET_KEY))
        return self._fleet if self._fleet.version > above else None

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

    def _take(self, record: Message) -> bytes | None:
        key = record.key() or b""
        if key == FLEET_KEY:
            self._fleet = None
        return key if self._table.add(key, record.value()) else None
