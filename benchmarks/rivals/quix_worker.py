"""What a Python user would build instead: Quix Streams, exactly-once, with Half-Space Trees for each key.

Usage: python -m benchmarks.rivals.quix_worker BOOTSTRAP PREFIX STATE_FOLDER
In the rival's favour, the trees stay in memory and are never saved, and the features need no scaler.
"""

import sys
from collections import defaultdict

import msgpack
from quixstreams import Application
from quixstreams.models.serializers import Deserializer, Serializer
from river.anomaly import HalfSpaceTrees

LIMITS = {f"x{number}": (-10.0, 10.0) for number in range(1, 41)}
"""Of the simulated features. Any other gets River's default of 0 to 1, which the real servers' have."""


class FromMsgpack(Deserializer):
    def __call__(self, value, ctx):
        return msgpack.unpackb(value)


class ToMsgpack(Serializer):
    def __init__(self):
        self.pack = msgpack.Packer().pack

    def __call__(self, value, ctx):
        return self.pack(value)


def main(bootstrap: str, prefix: str, folder: str) -> None:
    forests = defaultdict(lambda: HalfSpaceTrees(limits=LIMITS, seed=0))

    def decide(sample, key, _timestamp, _headers):
        time, forest = sample.pop("time"), forests[key]
        score = forest.score_one(sample)
        forest.learn_one(sample)
        return {"system": key, "time": time, "score": score, "alarm": score > 0.95}

    app = Application(
        broker_address=bootstrap,
        consumer_group=f"{prefix}detect",
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1.0,
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        state_dir=folder,
        loglevel="WARNING",
    )
    samples = app.topic(f"{prefix}samples", key_deserializer="str", value_deserializer=FromMsgpack())
    decisions = app.topic(f"{prefix}decisions", key_serializer="str", value_serializer=ToMsgpack())
    app.dataframe(samples).apply(decide, metadata=True).to_topic(decisions)
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
