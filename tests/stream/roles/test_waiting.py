"""Between a request and its model: going on, catching up on a backlog, and waiting."""

import threading

import pytest

from candies.stream.roles import detect, outputs, responses
from candies.stream.tools.inspect import read_models
from tests.stream.rig import WARMUP, total
from tests.support.pumps import by_system, interleave, pump

pytestmark = pytest.mark.kafka


def test_a_backlog_does_not_outrun_the_adapter(rig):
    rig.configure()
    samples = interleave(pump("a", 900, [range(500, 900)]), pump("b", 900))
    rig.cluster.send(samples)
    rig.start("detect")
    assert len(rig.outputs("decisions", 2 * WARMUP)) == 2 * WARMUP
    rig.start("adapt")
    decisions = by_system(rig.outputs("decisions", 1800))
    assert decisions["b"] == rig.replayed(samples)[0]["b"]
    assert [one["status"] for one in decisions["a"]].count("warming_up") == WARMUP
    novel = [one for one in decisions["a"] if one["status"] == "novel"]
    assert len(novel) > 100 and {one["process"] for one in novel} == {"p1"}


def test_a_silent_adapter_is_given_up_on_once_and_causes_no_second_alert_or_request(rig, caplog):
    rig.configure(detector={"warmup": 200, "settle_after": "never"}, kafka={"partitions": 1})
    samples, adapter = pump("a", 1500, [range(400, 1500)]), rig.start("adapt")
    rig.cluster.send(samples[:300])
    detector = rig.start("detect")
    rig.outputs("decisions", 300)
    rig.stop(adapter)
    rig.cluster.send(samples[300:1000] + pump("late", 500))
    rig.outputs("requests", 4)
    assert len(rig.outputs("decisions", 600)) < 1500
    rig.skew = 61
    rig.outputs("decisions", 1500)
    rig.cluster.send(pump("later", 500))
    assert rig.outputs("decisions", 2000)[-1]["status"] == "warming_up"
    assert caplog.text.count("going on through the backlog") == 1
    rig.stop(detector)
    detector = rig.start_ready("detect")
    asked = [request["system"] for request in rig.cluster.read("requests")]
    assert sorted(asked) == ["a"] * 3 + ["late", "later"]  # A warm-up, and the process and its vectors.
    rig.start("adapt")
    rig.until(lambda: total(detector, "pending_requests") == 0)
    rig.cluster.send(samples[1000:])
    last = rig.outputs("decisions", 2500)[-100:]
    (alert,) = rig.cluster.read("alerts")
    assert sum(one["status"] == "novel" and one["process"] == alert["process"] for one in last) > 90
    assert [known.process for known in read_models(rig.settings)["a"].processes] == [alert["process"]]


def test_a_live_stream_goes_on_while_its_model_is_fitted(rig):
    rig.configure(detector={"warmup": 20}, kafka={"partitions": 1})
    rig.start_ready("detect")
    samples = pump("a", 60)
    for end in (20, 40, 60):
        rig.cluster.send(samples[end - 20 : end])
        assert rig.outputs("decisions", end)[-1]["status"] == "warming_up"
    assert len(rig.cluster.read("requests")) == 1


def test_many_systems_ask_for_their_first_models_at_once(rig):
    rig.configure(adaptation="wait", detector={"warmup": 20}, kafka={"partitions": 1})
    rig.cluster.send(interleave(*(pump(f"pump-{index}", 25) for index in range(1000))))
    rig.start("detect")
    assert len({request["system"] for request in rig.outputs("requests", 1000)}) == 1000


def test_samples_held_across_commits_and_restarts_are_neither_lost_nor_repeated(rig):
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    samples = interleave(pump("held", 600, [range(300, 600)]), [None] * 450 + pump("free", 150))
    records = [*samples[:500], ("held", b"\xc1"), ("held", {"flow": "text"}), *samples[500:]]
    rig.cluster.send(records)
    for _ in range(2):
        detector = rig.start_ready("detect")
        rig.until(lambda: detector._group.active()[0].position == len(records))  # noqa: B023
        assert total(detector, "lag_records") == len(records) - WARMUP
        rig.stop(detector)
        assert rig.group_offset() == WARMUP
    assert len(rig.outputs("decisions", WARMUP + 150)) == WARMUP + 150
    rig.start("detect"), rig.start("adapt")
    assert by_system(rig.outputs("decisions", 750)) == rig.replayed(samples)[0]
    assert [one["offset"] for one in rig.outputs("rejected", 2)] == [500, 501]


def test_a_partition_pauses_when_too_much_is_held(rig, monkeypatch):
    monkeypatch.setattr(detect, "MAX_HELD", 50)
    rig.configure(adaptation="wait", kafka={"partitions": 1})
    samples, detector = pump("a", 900), rig.start("detect")
    rig.cluster.send(samples[:300])
    rig.until(lambda: total(detector, "records_total") == 300)
    rig.step()
    rig.cluster.send(samples[300:])
    rig.step(10)
    assert total(detector, "records_total") == 300
    rig.start("adapt")
    assert by_system(rig.outputs("decisions", 900)) == rig.replayed(samples)[0]


def test_a_fit_longer_than_the_poll_interval_does_not_cost_the_adapter_its_partitions(rig, monkeypatch):
    may_finish, fits, adapt = threading.Event(), [], responses.adapt

    def slow_adapt(*arguments):
        fits.append(threading.Timer(3.0, may_finish.set).start())
        may_finish.wait()
        return adapt(*arguments)

    monkeypatch.setattr(responses, "adapt", slow_adapt)
    rig.configure()
    rig.cluster.send(pump("a", WARMUP))
    detector = rig.start("detect")
    rig.outputs("requests", 1)
    rig.stop(detector)
    rig.configure(kafka={"client": {"max.poll.interval.ms": 2000, "session.timeout.ms": 2000}})
    adapter = rig.start("adapt")
    rig.outputs("models", 1)
    assert (len(fits), total(adapter, "aborts_total")) == (1, 0)


def test_a_request_that_a_working_adapter_never_got_is_sent_again(rig, monkeypatch):
    rig.configure(kafka={"partitions": 1})
    detector = rig.start("detect")
    with monkeypatch.context() as patch:
        patch.setattr(outputs.Outputs, "fit", lambda *_: None)
        rig.cluster.send(pump("lost", WARMUP))
        rig.outputs("decisions", WARMUP)
    rig.skew = detect.RESEND_AFTER + 1
    rig.step(3)
    assert rig.cluster.read("requests") == [], "with no sign of an adapter, the request may only be waiting"
    rig.start("adapt")
    rig.cluster.send(pump("other", WARMUP))
    rig.until(lambda: total(detector, "model_version", system="other"))
    rig.skew += 61
    rig.until(lambda: total(detector, "model_version", system="lost"))
