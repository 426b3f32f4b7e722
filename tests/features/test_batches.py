import math

import numpy as np
import pytest

from candies.errors import CandiesError, FormatError
from candies.features.batch import detect, feature_matrix, settle
from candies.features.columns import Columns
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.messages import alert_messages
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.training import train
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings
from tests.support.records import START, decision_messages, monitor, office_flows, output, pump_records, run

PARAMETERS = Parameters(warmup=200)


def fleet(size, **settings):
    preset = Preset(InputSettings(**settings), from_file=True)
    return [Monitor(f"pump-{index}", preset, PARAMETERS) for index in range(size)]


def without_offsets(decisions):
    return [decision | {"offset": None} for decision in decisions]


def test_interleaved_systems_get_the_decisions_that_they_would_alone():
    streams = [pump_records(300, 40, seed=1), [{"level": r["heat"]} for r in pump_records(340, seed=2)]]
    records = [record for pair in zip(*streams, strict=True) for record in pair]
    together = decision_messages(settle(fleet(2) * 340, records, range(680)))
    assert [decision["offset"] for decision in together] == list(range(680))
    for index, (watcher, stream) in enumerate(zip(fleet(2), streams, strict=True)):
        assert without_offsets(together[index::2]) == without_offsets(output(watcher, stream, 340)[0])


@pytest.mark.parametrize("systems", [1, 2])
def test_a_table_gives_the_results_of_its_records(systems):
    rng = np.random.default_rng(3)
    values = rng.normal(size=(700, 4))
    values[600:, 0] += 20
    values[:30, 1] = values[450, :] = values[rng.random(700) < 0.1, 2] = math.nan
    values[480, 2] = math.inf
    modes = [None if row % 50 == 0 else "ab"[row % 3 == 0] for row in range(700)]
    table = Columns(["z", "a", "m", "skip"], values, {"mode": modes}, START + np.arange(700.0))

    def results(convert):
        monitors = fleet(systems, categorical=["mode"], ignore=["skip"]) * (100 // systems)
        chunks = [range(at, at + 100) for at in range(0, 700, 100)]
        found = [settle(monitors, convert(table.take(rows)), rows) for rows in chunks]
        return [
            (decision_messages(r), alert_messages(r), [(i, e.cause) for i, e in r.rejected]) for r in found
        ]

    columnar = results(lambda chunk: chunk)
    assert columnar == results(Columns.records)
    assert columnar[4][2] == [(50, "no_features"), (80, "not_finite")]
    assert columnar[6][1], "the shift must cause an alert"


def test_held_flows_leave_no_trace_and_can_be_passed_again():
    flows = office_flows(260)
    flows[230] = flows[230] | {"ts": "never"}
    waiting, exact, whole = (monitor(preset="zeek", warmup=200) for _ in range(3))
    result = detect([waiting] * 260, flows, range(260), wait=True)
    detect([exact] * 200, flows[:200], range(200))
    assert (result.held, result.rejected) == (list(range(200, 260)), [])
    assert waiting.snapshot() == exact.snapshot()

    waiting.install(adapt(None, *result.requests))
    rest = run(waiting, flows[200:], 200)
    assert [index for index, _ in rest.rejected] == [30]
    assert decision_messages(result) + decision_messages(rest) == decision_messages(run(whole, flows))


def test_an_empty_batch_has_an_empty_result():
    assert decision_messages(detect([], [], [])) == []


@pytest.mark.parametrize("cut", [0, 100, 320])
@pytest.mark.parametrize("preset", ["sensor", "zeek"])
def test_a_restored_monitor_goes_on_as_if_nothing_had_happened(preset, cut):
    records = office_flows(300, 60) if preset == "zeek" else pump_records(300, 60)
    first = monitor(preset=preset, warmup=200)
    run(first, records[:cut])
    second = Monitor.restore(first.snapshot(), first.machine.model, first.preset, PARAMETERS)
    assert output(second, records[cut:], 360) == output(first, records[cut:], 360)
    assert second.snapshot() == first.snapshot()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"preset": "zeek"}, "preset is sensor"),
        ({"ignore": ["heat"]}, "'heat' is now ignored"),
        ({"counts": ["flow"]}, "'flow' is a number"),
        ({"features": ["flow", "heat", "speed"]}, "no feature 'speed'"),
    ],
)
def test_settings_that_contradict_the_state_are_refused(settings, reason):
    watcher = monitor(warmup=200)
    run(watcher, pump_records(5))
    with pytest.raises(CandiesError, match=f"system 'pump'.*{reason}.*candies reset"):
        Monitor.restore(watcher.snapshot(), None, Preset(InputSettings(**settings)), PARAMETERS)


def test_settings_that_leave_the_features_alone_may_change():
    watcher = monitor(warmup=200)
    run(watcher, pump_records(5))
    preset = Preset(InputSettings(ignore=["unrelated"]))
    assert Monitor.restore(watcher.snapshot(), None, preset, PARAMETERS).machine.seq == 5


def test_any_damage_to_a_snapshot_is_refused():
    watcher = monitor(preset="zeek")
    run(watcher, office_flows(3))
    good = watcher.snapshot()
    for at in [*range(12), *range(12, len(good), 37)]:
        for bad in (good[:at], good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]):
            with pytest.raises(FormatError):
                Monitor.restore(bad, None, None, None)


def trained_model():
    trainer = monitor()
    rows, *_ = feature_matrix(trainer, pump_records(300))
    return train(trainer.features, rows, PARAMETERS)


def test_a_system_in_warm_up_takes_a_trained_model_and_its_features():
    watcher = monitor(warmup=200)
    run(watcher, [{"heat": 60.0, "other": 1.0}])
    assert watcher.install(trained_model())
    (decision,) = decision_messages(run(watcher, [{"heat": 60.0, "other": 1.0, "flow": 3.0}]))
    assert (decision["seq"], decision["status"]) == (1, "normal")


def test_a_sensor_model_is_refused_for_flows():
    with pytest.raises(CandiesError, match="feature 'flow', which the zeek preset lacks"):
        monitor(preset="zeek").install(trained_model())
