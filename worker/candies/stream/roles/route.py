"""The router: merges topics into the input topic, with each sample keyed by its system."""

from confluent_kafka import KafkaError, KafkaException, Message

from candies.errors import CandiesError
from candies.features.rejection import Rejection
from candies.formats.reader import Reader
from candies.stream.loop.handler import Context, Handler
from candies.stream.loop.partition import Partition


class Router(Handler):
    role = "route"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sources = context.settings.kafka.route_from
        self._reader = Reader(context.settings.input)
        if not self.sources:
            raise CandiesError("route has nothing to read: name its topics in kafka.route_from")

    def handle(self, partition: Partition, records: list[Message], now: float) -> None:
        routed = self._reader.route(records)
        for index, rejection in routed.rejected:
            self._reject(records[index], rejection)
        self._metrics.skipped(routed.skipped)
        for system, value, index in zip(routed.systems, routed.records, routed.sources, strict=True):
            try:
                self._checkpoint.send(self._topics.samples, system, value, headers=records[index].headers())
            except KafkaException as error:
                if error.args[0].code() != KafkaError.MSG_SIZE_TOO_LARGE:
                    raise
                detail = f"its {len(value)} bytes do not fit the producer's message.max.bytes"
                self._reject(records[index], Rejection("too_large", detail), system)
