import time

import pytest
from confluent_kafka import KafkaException, Producer

from candies.stream.loop.checkpoint import Checkpoint

pytestmark = pytest.mark.kafka


def test_a_fenced_producer_raises_its_own_error_though_log_lines_follow_it(cluster):
    topic = cluster.create("decisions")
    checkpoint = Checkpoint(cluster.settings(kafka={"client": {"debug": "all"}}).kafka, "test")
    while not checkpoint.prepare():
        pass
    checkpoint.send(topic, "pump", b"first")
    checkpoint._flush()
    Producer(cluster.config | {"transactional.id": checkpoint._id}).init_transactions(60)
    checkpoint.send(topic, "pump", b"second")
    time.sleep(1)  # The error and the lines after it are then served by one call.
    with pytest.raises(KafkaException) as raised:
        checkpoint._flush()
    assert raised.value.args[0].fatal()
