"""What a migration promises: systems that a release stored go on as their operators expect."""

import pytest

from candies.features.batch import settle
from candies.features.presets import InputSettings, Preset
from candies.novelty.adaptation.answer import adapt
from candies.novelty.advance import STATUSES
from candies.novelty.request import Request
from tests.novelty.storage.frozen import FIXTURES, events, thaw
from tests.novelty.storage.plant import BENIGN, CORRELATIONS, MALICIOUS, NEW, OPEN, PRESET, SHARED, Plant
from tests.support.network import HOUR, browsing, flow, scanning, syslog, together

FOLDER = FIXTURES / "situations-2"
either = pytest.mark.parametrize("samples", CORRELATIONS)


class Pump:
    """A stored system, and the plant that goes on feeding it."""

    def __init__(self, name):
        self.monitor, stored, self.files = thaw(FOLDER / f"{name}.zip", PRESET)
        self.plant, self.last = Plant(**stored["plant"]), None

    def run(self, count, fault=0.0, every=1):
        first, self.last = self.plant.taken, self.plant.feed(self.monitor, count, fault, every)
        assert self.last.decisions["seq"].tolist() == list(range(first, first + count))
        return events(self.last.alerts)

    def claimed(self, process, every=1):
        """The share of the last run's faulty rows that it gave to the process."""
        own = self.last.processes[::every]
        return own.count(process) / len(own)

    def share_of(self, status):
        return (self.last.decisions["status"] == STATUSES.index(status)).mean()


@either
@pytest.mark.parametrize("situation", ["known", "settled", "refitted"])
def test_a_healthy_system_stays_watched_and_quiet(situation, samples):
    pump = Pump(f"{situation}-{samples}")
    assert pump.run(3000) == []
    assert pump.share_of("warming_up") == 0 and pump.share_of("normal") > 0.5
    assert not pump.last.decisions["alarm"].any()


@either
@pytest.mark.parametrize(("situation", "process"), [("known", "p3"), ("settled", "p2"), ("refitted", "p2")])
@pytest.mark.parametrize("healthy_rows", [0, 1000])
def test_a_new_fault_pages_under_the_next_number(situation, process, samples, healthy_rows):
    pump = Pump(f"{situation}-{samples}")
    assert not healthy_rows or pump.run(healthy_rows) == []
    assert pump.run(50, NEW) == [("opened", process, None)]
    assert pump.last.alerts[0].features[0].name == "heat"


@either
@pytest.mark.parametrize(("fault", "known"), [(MALICIOUS, ("p1", "cavitation")), (SHARED, ("s1", None))])
@pytest.mark.parametrize("healthy_rows", [0, 1000])
def test_a_labelled_or_shared_process_recurs_and_claims_its_rows(samples, fault, known, healthy_rows):
    pump = Pump(f"known-{samples}")
    assert not healthy_rows or pump.run(healthy_rows) == []
    assert pump.run(300, fault) == [("recurred", *known)]
    assert pump.last.alerts[0].verdict == ("malicious" if known[1] else "unknown")
    assert pump.claimed(known[0]) >= 0.9
    assert pump.run(1000) == [("closed", *known)]


@either
def test_a_benign_process_stays_silent(samples):
    pump = Pump(f"known-{samples}")
    assert pump.run(300, BENIGN) == []
    assert pump.last.classes.count("cleaning") >= 270 and not pump.last.decisions["alarm"].any()
    assert pump.run(1000) == []


@either
def test_a_counter_is_still_judged_by_its_rate_and_a_category_keeps_its_names(samples):
    pump = Pump(f"known-{samples}")
    assert list(pump.monitor.machine.model.counters) == ["strokes"]
    assert sorted(pump.monitor.machine.names.values()) == ["auto", "manual"]
    assert pump.run(500) == []
    records = pump.plant.records(100)
    racing = [record | {"strokes": record["strokes"] + 2000 * at} for at, record in enumerate(records, 1)]
    alert = settle([pump.monitor] * 100, racing, range(100)).alerts[0]
    assert (alert.event, alert.features[0].name) == ("opened", "strokes")
    assert alert.features[0].expected == pytest.approx(50, rel=0.1)


@either
@pytest.mark.parametrize(
    ("situation", "fault", "every", "label"),
    [("running", OPEN, 1, None), ("mixed", MALICIOUS, 5, "cavitation")],
)
def test_an_open_process_stays_open_with_no_new_page_and_then_closes(samples, situation, fault, every, label):
    pump = Pump(f"{situation}-{samples}")
    assert pump.run(200, fault, every) == []
    assert pump.last.decisions["alarm"].all() and pump.claimed("p1", every) >= 0.9
    assert pump.run(2000) == [("closed", "p1", label)]
    assert pump.last.alerts[-1].since_seq < 2600
    assert pump.run(200, fault, every) == [("recurred", "p1", label)]


@either
def test_a_fault_on_top_of_an_open_process_pages(samples):
    pump = Pump(f"running-{samples}")
    assert ("opened", "p2", None) in pump.run(100, OPEN + 2 * NEW)


@either
def test_an_open_process_without_components_closes(samples):
    assert Pump(f"bare-{samples}").run(1000) == [("closed", "p2", None)]


@either
def test_a_process_without_components_pages_as_new_at_most_once_more(samples):
    pump = Pump(f"bare-{samples}")
    pump.run(1000)
    (page,) = pump.run(200, MALICIOUS)
    assert page in [("recurred", "p1", "cavitation"), ("opened", "p3", None)]
    assert pump.run(1000) + pump.run(200, MALICIOUS) == [
        (event, *page[1:]) for event in ("closed", "recurred")
    ]


def test_a_mute_lasts_its_hour():
    pump = Pump("muted")
    assert pump.run(200, NEW) + pump.run(150) == [] and pump.last.decisions["muted"].all()
    assert pump.run(100) == [] and not pump.last.decisions["muted"][20:].any()
    assert pump.run(50, NEW) == [("opened", "p1", None)]


@pytest.mark.parametrize("kind", ["warmup", "cluster", "excursion", "refine", "refit"])
@pytest.mark.parametrize("source", ["topic", "snapshot"])
def test_a_pending_request_is_answered_without_failure(kind, source):
    pump = Pump(f"awaiting-{kind}")
    machine = pump.monitor.machine
    for request in [Request.from_bytes(pump.files["request"])] if source == "topic" else machine.pending:
        answer = adapt(machine.model, request)
        assert answer.failure is None and answer.answered == request.number
        pump.monitor.install(answer)
    fault, every = (0.0 if kind == "warmup" else OPEN), (8 if kind == "cluster" else 1)
    assert pump.run(200, fault, every) == []
    assert machine.model.failure is None and not machine.pending and pump.share_of("warming_up") == 0
    if kind in ("warmup", "refit"):
        assert pump.run(1000, fault) == []
        assert [event for event, *_ in pump.run(50, fault + NEW)] == ["opened"]
    else:
        assert pump.claimed("p1", every) >= 0.9
        assert pump.run(2000) == [("closed", "p1", None)]
        assert pump.run(200, fault, every) == [("recurred", "p1", None)]


def test_a_network_sensor_keeps_its_hosts_and_their_processes():
    sensor, stored, _ = thaw(FIXTURES / "network-2" / "zeek.zip", Preset(InputSettings(preset="zeek")))
    now = stored["now"]

    def run(flows):
        result = settle([sensor] * len(flows), flows, range(len(flows)))
        assert STATUSES.index("warming_up") not in result.decisions["status"]
        return events(result.alerts)

    assert run(scanning("10.0.0.9", now, 100, 1)) == []
    assert run([flow(now + 100, "10.0.0.3", "203.0.113.9", 443, sent=10**9)]) == [("opened", "p4", None)]
    assert sorted(run(browsing(now + 100, 3 * HOUR, 4))) == [("closed", "p3", None), ("closed", "p4", None)]
    now += 3 * HOUR + 100
    assert run(together(browsing(now, 600, 4), syslog("10.0.0.8", now, 300))) == []
    assert run(scanning("10.0.0.7", now + 600, 300)) == [("recurred", "p1", "scan")]


@either
def test_rows_that_are_only_learned_from_raise_nothing_and_a_lasting_fault_pages_after_them(samples):
    pump = Pump(f"known-{samples}")
    pump.monitor.machine.only_learn(True)
    assert pump.run(30, MALICIOUS) + pump.run(300) + pump.run(30, NEW) == []
    assert not pump.monitor.machine.pending and not pump.last.decisions["alarm"].any()
    pump.monitor.machine.only_learn(False)
    assert pump.run(30, NEW) == [("opened", "p3", None)]
