"""A sensor that stops, is renamed or is added, and a system that pauses, are told once."""

import random

import pytest

from candies.features.fleet import Fleet
from candies.features.monitor import Monitor
from candies.settings import Settings
from tests.support.pumps import pump
from tests.support.records import START, alerts_of, monitor, run

SINCE = "since 2023-11-14 22:21:40 UTC"


def stream(change, first=500, last=900, faults=()):
    return [
        change(one) if first <= at < last else one for at, (_, one) in enumerate(pump("pump", 900, faults))
    ]


def without(record, name="flow"):
    return {key: value for key, value in record.items() if key != name}


def told(records, size=900, watcher=None):
    watcher, notices = watcher or monitor(warmup=200), []
    for at in range(0, len(records), size):
        notices += run(watcher, records[at : at + size]).notices
        watcher = Monitor.restore(watcher.snapshot(), watcher.machine.model, watcher.preset, None)
    return notices, watcher.machine.standing_notices()


@pytest.mark.parametrize("size", [7, 900])
@pytest.mark.parametrize(
    ("change", "kind", "sensors", "words"),
    [
        (without, "stopped", ("flow",), f"pump has not reported flow {SINCE};"),
        (lambda one: one | {"flow": None}, "stopped", ("flow",), f"pump has not reported flow {SINCE};"),
        (lambda one: one | {"oil": 1.5}, "added", ("oil",), f"pump has also reported oil {SINCE};"),
        (
            lambda one: without(one) | {"rate": 2},
            "renamed",
            ("flow", "rate"),
            f"rate in the place of flow {SINCE}",
        ),
    ],
)
def test_a_change_of_sensors_is_one_notice_that_stands(change, kind, sensors, words, size):
    notices, standing = told(stream(change), size)
    assert [(one.kind, one.sensors) for one in notices] == [(kind, sensors)]
    assert words in notices[0].summary and standing == notices


def test_a_system_whose_every_sensor_is_renamed_is_told_though_its_records_are_rejected():
    notices, standing = told(stream(lambda one: {"time": one["time"], "rate": 2}), 100)
    assert [(one.kind, one.sensors) for one in notices] == [("added", ("rate",))] and standing == notices


def test_a_sensor_that_comes_back_is_no_longer_a_notice():
    notices, standing = told(stream(without, last=700))
    assert [one.kind for one in notices] == ["stopped", "resumed"] and standing == []


def test_a_slow_sensor_random_dropouts_and_text_are_no_news():
    chance = random.Random(0)
    records = [one | {"note": "fine"} for one in stream(lambda one: one, faults=())]
    records = [one if at % 60 == 0 else without(one) for at, one in enumerate(records)]
    assert told([without(one, "current") if chance.random() < 0.5 else one for one in records]) == ([], [])


def test_a_new_field_beside_a_dropped_reading_is_no_renaming():
    records = stream(lambda one: one | {"oil": 1.5})
    records[500] = without(records[500])
    assert [one.kind for one in told(records)[0]] == ["added"]


def test_a_pause_is_told_with_the_habit_and_one_that_keeps_coming_becomes_the_habit():
    records = [
        one | {"time": START + at + 600 * (at // 100)} for at, (_, one) in enumerate(pump("pump", 900))
    ]
    notices, _ = told(records)
    assert notices[0].summary == (
        "pump sent nothing for 10 min before 2023-11-14 22:25:00 UTC (it usually pauses for up to 1 s)."
    )
    assert len(notices) == 2


def test_systems_get_their_own_settings_and_an_ignored_feature_of_a_model_counts_as_missing():
    tables = [{"match": "pump*", "warmup": 300}, {"match": ["x", "pump-2"], "ignore": ["flow", "pres*"]}]
    fleet = Fleet(Settings(detector={"warmup": 200}, systems=tables))
    records = stream(lambda one: one, faults=[range(500, 900)])
    watchers = {name: fleet.monitor(name) for name in ("fan", "pump-1", "pump-2")}
    assert [bool(alerts_of(one, records[:600])) for one in watchers.values()] == [True, True, False]
    assert [one.machine.model.baseline.samples for one in watchers.values()] == [200, 300, 300]

    before = Fleet(Settings(detector={"warmup": 200})).monitor("pump-2")
    run(before, records[:400])
    after = Monitor.restore(before.snapshot(), before.machine.model, *fleet.setup("pump-2"))
    for watcher in (after, fleet.monitor("pump-2", before.machine.model)):
        result = run(watcher, records[400:])
        assert len(watcher.features) == 4 and (result.alerts, result.notices, result.rejected) == ([], [], [])
