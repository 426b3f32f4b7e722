"""Snapshots and the journal, without a broker: a restore at any commit gives the systems that were stored."""

from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from candies.errors import NewerFormatError
from candies.features.batch import detect, settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.formats.messages import alert_messages
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import advance
from candies.novelty.parameters import Parameters
from candies.settings.sections.input_settings import InputSettings
from candies.stream.state.chunks import Table
from candies.stream.state.journal import JOURNAL
from candies.stream.state.recovery import SystemLoader
from candies.stream.state.systems import SystemNotes, Systems
from tests.support.network import browsing, scanning, together
from tests.support.pumps import interleave, pump
from tests.support.records import START, decision_messages
from tests.support.worsening import escalate_at, mild_fault

PARAMETERS = Parameters(warmup=100)


class Partition:
    def __init__(self, **settings):
        self.preset, self.systems, self.log, self.alerts = (
            Preset(InputSettings(**settings)),
            Systems(),
            [],
            [],
        )
        self.offset = 0

    def take(self, samples):
        names = {name for name, _ in samples}
        for name in names - self.systems.monitors.keys():
            self.systems.add(Monitor(name, self.preset, PARAMETERS), SystemNotes())
        monitors, origins = (
            [self.systems.monitors[name] for name, _ in samples],
            range(self.offset, self.offset + len(samples)),
        )
        result = settle(monitors, [sample for _, sample in samples], origins)
        self.systems.note_samples(names, result, 1.0)
        self.alerts += alert_messages(result)
        self.offset += len(samples)

    def commit(self):
        self.log += self.systems.changes(1.0)

    def live(self):
        return {key: value for key, value in dict(self.log).items() if value is not None}

    def restored(self, parameters=PARAMETERS):
        table = Table()
        for write in self.log:
            table.add(*write)
        loader = SystemLoader(table, SimpleNamespace(setup=lambda name: (self.preset, parameters)))
        list(loader.steps())
        return loader


def snapshots(systems):
    return {name: monitor.snapshot() for name, monitor in systems.monitors.items()}


def sensors():
    samples = interleave(*(pump(f"pump-{n}", 150 * n, [range(250, 300)]) for n in range(1, 4)))
    modes = (
        (name, one | {"mode": f"m{at // 200}"} | ({"late": 1.0 * at} if at > 60 else {}))
        for at, (name, one) in enumerate(samples)
    )
    return list(modes), {"categorical": ["mode"]}


def flows():
    found = together(browsing(START, 1600), scanning("10.0.0.7", START + 900, 80, 3))
    return [("tap", one) for one in found], {"preset": "zeek", "host_window": 600}


@pytest.mark.parametrize("stream", [sensors, flows])
@settings(max_examples=4)
@given(chance=st.randoms(use_true_random=True))
def test_restores_between_commits_change_nothing(stream, chance):
    samples, given_settings = stream()
    steady, broken = Partition(**given_settings), Partition(**given_settings)
    while batch := samples[steady.offset : steady.offset + chance.randint(1, 40)]:
        for partition in (steady, broken):
            partition.take(batch)
        if chance.random() < 0.7:
            broken.commit()
            loader = broken.restored()
            assert (loader.unpublished, loader.unreadable) == ([], [])
            assert snapshots(loader.systems) == snapshots(steady.systems)
            if chance.random() < 0.5:
                broken.systems = loader.systems
    assert broken.alerts == steady.alerts != []
    assert any(key.startswith(JOURNAL) for key, _ in broken.log)


def slow_fleet(rounds, partition=None):
    partition = partition or Partition()
    streams = [pump(f"pump-{n}", 100 + rounds) for n in range(20)]
    partition.take(interleave(*(stream[:100] for stream in streams), pump("silent", 100)))
    partition.commit()
    partition.take(pump("silent", 101)[100:])
    for at in range(100, 100 + rounds):
        partition.take([stream[at] for stream in streams])
        partition.commit()
        yield partition


def test_the_journal_stays_smaller_than_the_snapshots_and_reuses_its_keys():
    written = 0
    for number, partition in enumerate(slow_fleet(1500)):
        if number == 0:
            written = len(partition.log)
    live = partition.live()
    journal = sum(len(value) for key, value in live.items() if key.startswith(JOURNAL))
    assert 0 < journal < 1.1 * sum(len(value) for key, value in live.items() if key.startswith(b"system/"))
    assert len(dict(partition.log)) < 600
    assert sum(len(value or b"") for _, value in partition.log[written:]) / (20 * 1500) < 200
    assert snapshots(partition.restored().systems) == snapshots(partition.systems)


def test_a_fast_system_is_stored_as_its_snapshot_alone():
    partition = Partition()
    for samples in (pump("a", 3000)[:1000], pump("a", 3000)[1000:]):
        partition.take(samples)
        partition.commit()
    assert not any(key.startswith(JOURNAL) for key, _ in partition.log)


def test_what_a_rerun_raises_under_other_settings_is_handed_over_to_be_published():
    partition = Partition()
    for at in range(60):
        partition.take(pump("a", 60)[at : at + 1])
        partition.commit()
    stored = Monitor.restore(
        partition.restored().systems.monitors["a"].snapshot(), None, partition.preset, None
    )
    assert stored.machine.seq == 60
    (result,) = partition.restored(Parameters(warmup=20)).unpublished
    assert [request.kind for request in result.requests] == ["warmup"]


def test_a_damaged_record_costs_only_its_rows_and_a_newer_one_is_refused():
    *_, partition = slow_fleet(5)
    key, value = [(key, value) for key, value in partition.live().items() if key.startswith(JOURNAL)][-1]
    partition.log.append((key, value[:-9] + bytes(9)))
    loader = partition.restored()
    assert [(damage.name, list(values)) for damage, values in loader.unreadable] == [("(journal)", [key])]
    assert loader.systems.monitors["pump-7"].machine.seq in (104, 105) and len(loader.systems.monitors) == 21
    partition.log.append((key, value.replace(b"format_version\x01", b"format_version\x09", 1)))
    with pytest.raises(NewerFormatError, match="journal"):
        partition.restored()


def test_postponing_a_process_changes_no_decision():
    samples = [sample for _, sample in pump("a", 400, [range(300, 350)])]
    prompt, late = (Monitor("a", Preset(InputSettings()), PARAMETERS) for _ in range(2))
    expected, results, postponed = settle([prompt] * 400, samples, range(400)), [], []
    while (done := sum(len(result.rows) for result in results)) < 400:
        if late.machine.postponed:
            late.machine.take_up()
        rest = samples[done:]
        results.append(
            detect([late] * len(rest), rest, range(done, 400), True, lambda name: not postponed.append(name))
        )
        for request in () if late.machine.postponed else late.machine.pending:
            late.install(adapt(late.machine.model, request))
    assert [one for result in results for one in decision_messages(result)] == decision_messages(expected)
    assert [one for result in results for one in alert_messages(result)] == alert_messages(expected)
    assert len(postponed) >= 2


def test_an_escalation_that_only_a_rerun_raises_is_handed_over_too(monkeypatch):
    samples, partition = mild_fault("a", 460, range(400, 460)), Partition()
    escalate_at(monkeypatch, 455)
    partition.take(samples[:450])
    partition.commit()
    monkeypatch.setattr("candies.features.batch.advance", advance)
    for sample in samples[450:]:
        partition.take([sample])
        partition.commit()
    (result,) = partition.restored().unpublished
    assert [(alert.event, alert.seq) for alert in result.events] == [("escalated", 455)]
