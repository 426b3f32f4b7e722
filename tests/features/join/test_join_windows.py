"""Readings into samples, by their times."""

import random
from math import nan

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from candies.features.join.windows import MOST_WAITING, Join


def joined(readings, names="abc", flush=False):
    """Each reading is a sensor and a time. Its value is that time."""
    join = Join.expecting(list(names))
    for name, time in readings:
        join.add(time, {name: time})
    if flush:
        join.flush()
    return [sample.values for sample in join.ready]


def rounds(times, names="abc"):
    return [(name, time) for time in times for name in names]


def whole(times, names="abc"):
    return [dict.fromkeys(names, time) for time in times]


def test_a_sample_is_ready_with_its_last_reading():
    assert joined(rounds(range(5))) == whole(range(5))


def test_a_gap_in_all_sensors_splits_no_sample():
    assert joined(rounds([0, 1, 2, 900, 901])) == whole([0, 1, 2, 900, 901])


def test_jitter_keeps_a_round_together_wherever_the_stream_begins():
    readings = [(name, 10 * n + at / 10) for n in range(9) for at, name in enumerate("abc")]
    assert joined(readings[1:])[-6:] == [{"a": t, "b": t + 0.1, "c": t + 0.2} for t in range(30, 90, 10)]


@pytest.mark.parametrize("expected", ["abc", ""])
def test_sensors_that_are_polled_in_turn_give_a_sample_a_round(expected):
    readings = [(name, 10 * n + 3 * at) for n in range(9) for at, name in enumerate("abc")]
    assert joined(readings, expected)[-8:] == [{"a": t, "b": t + 3, "c": t + 6} for t in range(10, 90, 10)]


def test_a_slow_sensors_reading_stands_and_is_waited_for_only_when_due():
    readings = [(name, t) for t in range(28) for name in "ab" if name == "a" or t % 6 == 0]
    assert joined(readings, "ab") == [{"a": t, "b": t // 6 * 6} for t in range(28)]


def test_a_slow_sensor_that_stops_is_missing_after_two_intervals():
    readings = [(name, t) for t in range(60) for name in "ab" if name == "a" or t in (0, 10, 20)]
    samples = joined(readings, "ab")
    assert [sample.get("b") for sample in samples[20:]] == [20] * 19 + [None] * 21


def test_a_fast_sensor_that_skips_a_round_is_missing_in_it():
    readings = rounds(range(9))
    readings.remove(("b", 5))
    assert joined(readings) == [*whole(range(5)), {"a": 5, "c": 5}, *whole(range(6, 9))]


def test_a_sensor_that_lags_is_waited_for():
    readings = [(name, t - 4 * (name == "c")) for t in range(60) for name in "abc" if name != "c" or t >= 4]
    assert joined(readings)[-40:] == whole(range(16, 56))


def test_sensors_that_send_batches_in_turn_are_joined():
    readings = [(name, 30 * batch + t) for batch in range(5) for name in "abc" for t in range(30)]
    assert joined(readings)[-90:] == whole(range(60, 150))


def test_readings_that_swap_places_find_their_samples():
    readings = rounds(range(40))
    for at in range(11, 110, 9):
        readings[at], readings[at + 3] = readings[at + 3], readings[at]
    assert joined(readings, flush=True)[-25:] == whole(range(15, 40))


def test_readings_that_are_shuffled_over_three_rounds_are_nearly_all_joined():
    noise = random.Random(0)
    readings = sorted(rounds(range(2000)), key=lambda reading: reading[1] + 3 * noise.random())
    assert sum(sample in whole([sample.get("a")]) for sample in joined(readings)) > 0.98 * 2000


def test_a_reading_that_is_too_late_is_judged_alone():
    assert joined([*rounds(range(9)), ("b", 2.5), *rounds([9])])[-2:] == [{"b": 2.5}, *whole([9])]


def test_a_reading_sent_twice_counts_once():
    assert joined([reading for reading in rounds(range(5)) for _ in range(2)]) == whole(range(5))


def test_the_join_recovers_from_a_clock_that_was_set_back_or_jumped_ahead_once():
    assert joined(rounds([*range(1000, 1010), *range(10)]))[-7:] == whole(range(3, 10))
    assert joined([*rounds(range(5)), ("a", 1e9), *rounds(range(5, 20))])[-10:] == whole(range(10, 20))


def test_readings_without_times_go_by_their_order():
    join = Join.expecting(["a", "b"])
    for name, value in [("a", 1), ("b", 2), ("b", 2), ("a", 1), ("a", 3), ("b", 4)]:
        join.add(nan, {name: value})
    assert [sample.values for sample in join.ready] == [{"a": 1, "b": 2}] * 2 + [{"a": 3, "b": 4}]
    assert all(sample.time != sample.time for sample in join.ready)


def test_what_waits_is_bounded():
    join = Join.expecting(["a", "b"])
    for value in range(3 * MOST_WAITING):
        join.add(5.0, {"a": value})
    assert len(join.sensors["a"].waiting) == MOST_WAITING and len(join.ready) == 2 * MOST_WAITING


READINGS = st.lists(
    st.tuples(st.sampled_from("abc"), st.integers(0, 12).map(float) | st.just(nan)), max_size=40
)


@given(READINGS)
def test_a_join_goes_on_from_its_stored_form_as_it_would_have(readings):
    kept, restored = Join(), Join()
    for value, (name, time) in enumerate(readings):
        restored = Join.from_stored(**msgpack.unpackb(msgpack.packb(restored.stored())))
        for join in (kept, restored):
            join.add(time, {name: float(value)})
    assert repr(restored.ready) == repr(kept.ready)


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 5)), max_size=60))
def test_of_readings_in_time_order_none_is_lost(steps):
    join, time = Join.expecting(list("abc")), 0.0
    for value, (name, step) in enumerate(steps):
        join.add(time := time + step, {name: value})
    join.flush()
    assert {value for sample in join.ready for value in sample.values.values()} == set(range(len(steps)))
