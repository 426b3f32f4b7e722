"""Records that hold a part of a sample, or several samples."""

import pytest

from candies.features.batch import detect
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.adaptation.answer import adapt
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings
from tests.features.test_record_values import rows
from tests.support.records import decision_messages, monitor, only_rejection, output, pump_records, run

PLAIN, SENSORS = pump_records(300, 60), ("flow", "heat")


def each(shape):
    return [shape(record["time"], name, record[name]) for record in PLAIN for name in SENSORS]


def listed(item, samples=1):
    groups = (PLAIN[at : at + samples] for at in range(0, len(PLAIN), samples))
    return [
        (own[0]["time"], [item(one["time"], n, one[n]) for n in SENSORS[::-1] for one in own])
        for own in groups
    ]


SHAPES = {
    "a field": each(lambda time, name, value: {"time": time, name: value}),
    "a field and no time": each(lambda time, name, value: {name: value}),
    "a name and a value": each(lambda time, name, value: {"ts": time, "name": name, "value": value}),
    "a historian's": each(lambda t, n, v: {"Timestamp": t, "TagName": n, "Value": str(v), "Quality": 192}),
    "a topic": each(lambda t, n, v: {"time": t, "sensor": "pump", "type": n, "val": v, "unit": "x"}),
    "a payload": each(lambda t, n, v: {"timestamp": t, "topic": n, "payload": str(v), "qos": 0}),
    "a nested value": each(lambda t, n, v: {"DisplayName": n, "Value": {"Value": v, "SourceTimestamp": t}}),
    "a state": each(lambda t, n, v: {"entity_id": n, "state": str(v), "last_changed": t}),
    "a list": [
        {"timestamp": time, "seq": 1, "metrics": items}
        for time, items in listed(
            lambda t, n, v: {"name": n, "alias": 3, "dataType": "Float", "floatValue": v}
        )
    ],
    "a nested list with times": [
        {"payload": {"values": items}}
        for _, items in listed(lambda t, n, v: {"id": n, "v": v, "q": True, "t": t}, 5)
    ],
    "a list for each sensor": [
        {name: [{"ts": one["time"], "value": one[name]} for one in PLAIN[at : at + 6]] for name in SENSORS}
        for at in range(0, len(PLAIN), 6)
    ],
    "a list of samples": [
        {"device": "pump", "readings": PLAIN[at : at + 8]} for at in range(0, len(PLAIN), 8)
    ],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_samples_and_the_page_of_plain_records(shape):
    assert rows(SHAPES[shape], warmup=200)[-340:] == rows(PLAIN, warmup=200)[-340:]
    watcher = monitor(warmup=200)
    result = run(watcher, SHAPES[shape])
    (alert,) = result.alerts
    assert alert.features[0].name == "heat" and 300 <= alert.seq < 325
    assert len(set(result.rows)) + result.joined == len(SHAPES[shape])


@pytest.mark.parametrize("shape", ["a field", "a nested list with times", "a list of samples"])
def test_neither_batches_nor_held_records_change_the_result(shape):
    records = SHAPES[shape]
    expected = output(monitor(warmup=203), records, 1)
    assert output(monitor(warmup=203), records, 10_000) == expected
    watcher, todo, decisions, joined = monitor(warmup=203), list(range(len(records))), [], 0
    while todo:
        result = detect([watcher] * len(todo), [records[at] for at in todo], todo, wait=True)
        decisions, joined = decisions + decision_messages(result), joined + result.joined
        todo = [todo[at] for at in result.held]
        for request in watcher.machine.pending:
            watcher.install(adapt(watcher.machine.model, request))
    assert decisions == expected[0]
    assert len({decision["offset"] for decision in decisions}) + joined == len(records)


def test_a_system_that_starts_from_a_model_is_joined_too():
    trained = monitor(warmup=200)
    run(trained, PLAIN[:200])
    watcher = Monitor("pump", Preset(InputSettings()), Parameters(), trained.machine.model)
    result = run(watcher, SHAPES["a field"])
    assert len(result.rows) == len(PLAIN) and len(result.alerts) == 1


def test_a_field_that_comes_with_every_sensor_sets_no_pace():
    records = each(lambda time, name, value: {"time": time, name: value, "rssi": -60 - len(str(value))})
    samples = rows(records, warmup=200)
    assert [one.keys() for one in samples[1:]] == [{"rssi", *SENSORS}] * (len(PLAIN) - 1)


def test_gaps_in_plain_records_are_not_filled_or_waited_for():
    records = [{"a": 1, "b": 2, "c": 3}, {"a": 4}, {"b": 5}, {"a": 6}, {"c": 7}]
    assert rows([record | {"time": at} for at, record in enumerate(records)]) == records


@pytest.mark.parametrize("settings", [{}, {"features": ["a", "b"]}])
def test_gaps_in_the_first_records_do_not_leave_a_system_joined(settings):
    records = [{"a": 1}, {"b": 2}, {"a": 3, "b": 4}, {"a": 5}, {"a": 6}, {"b": 7}]
    assert rows([record | {"time": at} for at, record in enumerate(records)], **settings)[2:] == records[2:]


def test_the_setting_overrules_what_the_records_show():
    records = [{"time": 0, "a": 1, "b": 2}, {"time": 1, "a": 3}, {"time": 1, "b": 4}]
    assert rows(records, join=True) == [{"a": 1, "b": 2}, {"a": 3, "b": 4}]
    assert len(rows(SHAPES["a field"][:8], join=False)) == 8
    assert rows([{"name": "flow", "value": 3}], join=False) == [{"value": 3}]


@pytest.mark.parametrize(
    ("record", "settings"),
    [
        ({"name": "pump", "value": 3}, {}),
        ({"id": "c1f0", "value": 3}, {}),
        ({"name": "north", "value": 3}, {"ignore": ["name"]}),
        ({"name": "north", "value": 3}, {"features": ["value"]}),
        ({"value": 3, "tags": [{"name": "site", "value": "north"}]}, {}),
        ({"value": 3, "tags": [{"key": "rack", "value": "12"}]}, {}),
        ({"value": 3, "log": [{"time": 5, "text": "started"}]}, {"ignore": ["log"]}),
    ],
)
def test_a_name_that_is_no_sensors_leaves_the_record_as_it_is(record, settings):
    assert rows([record] * 3, **settings) == [{"value": 3}] * 3


def test_a_stored_system_whose_feature_is_value_keeps_it():
    records = [{"time": at, "name": "flow", "value": at % 7} for at in range(80)]
    before = monitor(join=False)
    run(before, records[:60])
    watcher = Monitor.restore(before.snapshot(), before.machine.model, Preset(InputSettings()), None)
    assert run(watcher, records[60:]).decisions.tobytes() == run(before, records[60:]).decisions.tobytes()


def test_another_key_can_be_said_to_name_the_sensor():
    records = [{"time": t, "Messstelle": name, "Messung": t} for t in range(3) for name in ("Druck", "Strom")]
    assert rows(records, name_field="Messstelle")[1:] == [{"Druck": t, "Strom": t} for t in (1, 2)]


def test_a_reading_of_bad_quality_is_missing():
    records = [{"time": t, "tag": n, "value": t, "quality": "Good"} for t in range(3) for n in "ab"]
    records[-1]["quality"] = "BadCommunicationError"
    assert rows(records)[-1] == {"a": 2}


def test_a_bad_reading_is_rejected_and_leaves_the_join_as_it_was():
    watcher = monitor()
    run(watcher, SHAPES["a name and a value"][:9])
    before = watcher.join.copy()
    assert only_rejection(run(watcher, [{"name": "heat", "value": "hot"}])).cause == "wrong_type"
    assert watcher.join == before
