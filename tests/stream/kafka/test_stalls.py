"""Clients that a broker restart has cut off.

That is a race, so here a consumer is paused behind its owner's back, and other clients get a dead address.
"""

import socket

import pytest

from candies.formats.records.registry import RegistryUnavailable
from candies.stream.kafka import admin, stall
from candies.stream.kafka.clients import make_admin, make_producer
from candies.stream.kafka.reader import TopicReader
from candies.stream.loop import checkpoint
from tests.stream.rig import WARMUP, total
from tests.support.broker import HOST
from tests.support.kafka import eventually
from tests.support.pumps import by_system, pump

pytestmark = pytest.mark.kafka


@pytest.fixture(autouse=True)
def short_timeouts(monkeypatch):
    monkeypatch.setattr(stall, "STALLED_AFTER", 1.5)


@pytest.fixture
def questions(monkeypatch):
    """The broker's answers to the watch, as they come."""
    answers, start = [], stall.in_background
    monkeypatch.setattr(stall, "in_background", lambda ask: answers.append(start(ask)) or answers[-1])
    return answers


@pytest.fixture
def nowhere(rig):
    """Settings for a port that is ours, and does not listen."""
    with socket.socket() as closed:
        closed.bind((HOST, 0))
        yield rig.cluster.settings(kafka={"bootstrap": f"{HOST}:{closed.getsockname()[1]}"}).kafka


def silence(consumer):
    consumer.pause(consumer.assignment())


def test_a_stalled_reader_goes_on_where_it_was_even_if_its_admin_client_is_cut_off_too(
    rig, nowhere, monkeypatch, caplog
):
    rig.configure(kafka={"partitions": 1})
    rig.cluster.send(pump("a", 10))
    with TopicReader(rig.settings.kafka) as reader:
        reader.open(rig.settings.kafka.samples_topic)
        assert len(list(reader.read_to_end())) == 10
        silence(reader._consumer)
        rig.cluster.send(pump("a", 5))
        reader.mark_end()
        monkeypatch.setattr(admin, "TIMEOUT", 1.0)
        reader._admin.client = make_admin(nowhere)
        assert [record.offset() for record in reader.read_to_end()] == list(range(10, 15))
    assert "does not fetch offsets 10 to 15" in caplog.text


def test_a_detector_whose_model_reader_stalls_still_gets_its_model(rig):
    rig.configure(adaptation="wait")
    samples = pump("a", 600)
    rig.cluster.send(samples)
    detector = rig.start("detect")
    rig.outputs("decisions", WARMUP)
    silence(detector.handler._models.reader._consumer)
    rig.start("adapt")
    assert by_system(rig.outputs("decisions", 600)) == rig.replayed(samples)[0]


def test_a_worker_whose_input_stalls_joins_anew_and_loses_nothing(rig, caplog):
    rig.configure(kafka={"partitions": 1})
    samples, detector = pump("a", 100), rig.start("detect")
    rig.cluster.send(samples[:50])
    rig.outputs("decisions", 50)
    silence(detector._group.consumer)
    rig.cluster.send(samples[50:])
    assert [decision["seq"] for decision in rig.outputs("decisions", 100)] == list(range(100))
    assert "does not fetch offsets 50 to 100" in caplog.text


def test_a_worker_starts_although_its_first_producer_and_admin_client_are_cut_off(rig, nowhere, monkeypatch):
    rig.configure(kafka={"partitions": 1})
    rig.cluster.send(pump("a", 50))
    detector = rig.start("detect")
    monkeypatch.setattr(admin, "TIMEOUT", 1.0)
    monkeypatch.setattr(checkpoint, "_TRIES_A_PRODUCER", 2)
    detector._context.admin.client = make_admin(nowhere)
    detector._checkpoint._producer = make_producer(nowhere, {"transactional.id": "cut-off"})
    assert len(rig.outputs("decisions", 50)) == 50


def test_records_behind_an_open_or_aborted_transaction_are_no_stall(rig, questions, caplog):
    rig.configure(kafka={"partitions": 1})
    topic = rig.settings.kafka.samples_topic
    aborted, still_open = rig.transaction("aborted"), rig.transaction("open")
    with TopicReader(rig.settings.kafka) as reader:
        reader.open(topic)
        for producer in (aborted, still_open):
            producer.produce(topic, b"hidden")
            producer.flush()
            if producer is aborted:
                producer.abort_transaction(60)
        rig.cluster.send(pump("a", 5))
        reader.mark_end()
        eventually(lambda: reader.poll(0.05) or len(questions) >= 3, "the watch", interval=0)
        assert not reader.caught_up and questions[0].result()[topic, 0] <= 2
    assert "does not fetch" not in caplog.text


def test_a_partition_that_waits_for_the_registry_is_no_stall(rig, monkeypatch):
    tries = []

    def refuse(*_):
        tries.append(1)
        raise RegistryUnavailable("it is away")

    rig.configure(kafka={"partitions": 1})
    detector = rig.start_ready("detect")
    monkeypatch.setattr(detector.handler, "handle", refuse)
    rig.cluster.send(pump("a", 5))
    rig.until(lambda: len(tries) >= 4)
    assert total(detector, "aborts_total") == 0
