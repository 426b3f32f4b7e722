"""The least that a worker does: consume, decode, encode a decision and produce it, in transactions.

Usage: python -m benchmarks.performance.bare BOOTSTRAP PREFIX [json]
Its clients are set up as the detector's are, and it commits as often. One map serves for every decision.
It has the fields of the detector's but `score` and `muted`.
"""

import gc
import sys
import time

import msgpack
import orjson
from confluent_kafka import TopicPartition

from candies.settings.sections.kafka_settings import KafkaSettings
from candies.stream.kafka.clients import make_consumer, make_producer
from candies.stream.loop.group import BATCH
from candies.stream.loop.loop import IDLE_WAIT

DECISION = {
    "format_version": 1,
    "system": "",
    "seq": 0,
    "time": 0.0,
    "status": "normal",
    "alarm": False,
    "class": "normal",
    "probability": 1.0,
    "process": None,
    "distance": 2.5,
    "nu_2snd": 0.1,
    "average_novelty": 0.5,
    "model_version": 1,
    "partition": 0,
    "offset": 0,
}


def main(bootstrap: str, prefix: str, encoding: str = "msgpack") -> None:
    kafka = KafkaSettings(bootstrap=bootstrap, prefix=prefix)
    consumer = make_consumer(kafka, {"group.id": f"{prefix}detect", "enable.partition.eof": False})
    producer = make_producer(kafka, {"transactional.id": f"{prefix}bare"})
    decode = orjson.loads if encoding == "json" else msgpack.unpackb
    encode, output = msgpack.Packer().pack, f"{prefix}decisions"
    decision, produce = dict(DECISION), producer.produce
    gc.disable()  # The detector tunes its collector too.
    producer.init_transactions()
    consumer.subscribe([kafka.samples_topic])
    while True:
        producer.begin_transaction()
        reached, due = {}, time.monotonic() + kafka.commit_interval
        while not reached or time.monotonic() < due:
            for message in consumer.consume(BATCH, IDLE_WAIT):
                key = message.key()
                decision["system"], decision["time"] = key.decode(), decode(message.value()).get("time")
                decision["seq"] = decision["offset"] = reached[message.partition()] = message.offset()
                value = encode(decision)
                try:
                    produce(output, value, key)
                except BufferError:
                    producer.flush()
                    produce(output, value, key)
            producer.poll(0)
        offsets = [TopicPartition(kafka.samples_topic, number, last + 1) for number, last in reached.items()]
        producer.send_offsets_to_transaction(offsets, consumer.consumer_group_metadata())
        producer.commit_transaction()


if __name__ == "__main__":
    main(*sys.argv[1:])
