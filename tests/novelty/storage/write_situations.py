"""Write systems in the situations that a migration may get wrong, and a network sensor.

    python -m tests.novelty.storage.write_situations tests/fixtures VERSION

Run it with the package of the release that writes that format version. The mute needs a broker.
"""

import sys
import tempfile
from pathlib import Path

import msgpack
import numpy as np

from candies import Model, Parameters
from candies.features.batch import detect, settle
from candies.features.monitor import Monitor
from candies.features.presets import InputSettings, Preset
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.commands import label, share
from tests.novelty.storage.frozen import freeze
from tests.novelty.storage.plant import (
    BENIGN,
    CORRELATIONS,
    CREPT,
    MALICIOUS,
    OPEN,
    PRESET,
    SHARED,
    START,
    Plant,
)
from tests.support.broker import Broker
from tests.support.kafka import Cluster, eventually
from tests.support.network import HOUR, browsing, scanning, syslog, together
from tests.support.workers import Workers

WARMUP = 600
ZEEK = Preset(InputSettings(preset="zeek"))


def warmed(correlation, system="pump"):
    plant, pump = Plant(correlation), Monitor(system, PRESET, Parameters(warmup=WARMUP))
    assert not plant.feed(pump, 2500).alerts and "strokes" in pump.machine.model.counters
    return plant, pump


def give(pump, process, name, verdict):
    pump.install(label(pump.machine.model, process, name, verdict))


def has_components(pump):
    return bool(pump.machine.model.parts.owners.any())


def known(correlation):
    """It has drifted and been refitted, and knows a malicious, a benign and a shared process."""
    plant, pump = warmed(correlation)
    plant.feed(pump, 15_000, np.linspace(0, 1, 15_000)[:, None] * CREPT)
    plant.level = CREPT.tolist()
    assert pump.machine.model.baseline.generation
    for fault, *verdict in (
        (MALICIOUS, "p1", "cavitation", "malicious"),
        (BENIGN, "p2", "cleaning", "benign"),
    ):
        plant.feed(pump, 200, fault)
        plant.feed(pump, 600)
        give(pump, *verdict)
    elsewhere, other = warmed(correlation, "other")
    elsewhere.feed(other, 200, SHARED + CREPT)
    pump.install(share(other.machine.model, "p1", pump.machine.model))
    return plant, pump


def running(correlation):
    """A plain fault is open."""
    plant, pump = warmed(correlation)
    plant.feed(pump, 150, OPEN)
    assert has_components(pump)
    return plant, pump


def mixed(correlation):
    """A malicious process is open, in one row of five."""
    plant, pump = warmed(correlation)
    plant.feed(pump, 600, MALICIOUS, every=5)
    give(pump, "p1", "cavitation", "malicious")
    assert has_components(pump)
    return plant, pump


def bare(correlation):
    """A malicious process was too short to be given components. A second such one is open."""
    plant, pump = warmed(correlation)
    plant.feed(pump, 6, MALICIOUS)
    plant.feed(pump, 600)
    give(pump, "p1", "cavitation", "malicious")
    plant.feed(pump, 6, OPEN)
    assert not has_components(pump) and [info.open for info in pump.machine.processes()] == [False, True]
    return plant, pump


def settled(correlation):
    """A lasting change has just become usual."""
    plant, pump = warmed(correlation)
    plant.level = OPEN.tolist()
    assert [alert.reason for alert in plant.feed(pump, 600).alerts] == [None, "settled"]
    return plant, pump


def refitted(correlation):
    """The same change, once the mixture has been refitted to it."""
    plant, pump = settled(correlation)
    assert not plant.feed(pump, 3000).alerts and pump.machine.model.baseline.generation
    return plant, pump


def awaiting(kind, correlation, fault=0.0, every=1):
    """The adapter has answered all requests before the first of this kind."""
    plant, pump = (
        (Plant(correlation), Monitor("pump", PRESET, Parameters(warmup=WARMUP)))
        if kind == "warmup"
        else warmed(correlation)
    )
    while [request.kind for request in pump.machine.pending] != [kind]:
        assert plant.taken < 10_000, kind
        for request in pump.machine.pending:
            pump.install(adapt(pump.machine.model, request))
        # One row at a time would lose the correlation, so the rest of the rows are held and dropped.
        first, records = plant.taken, plant.records(1000, fault, every)
        detect([pump] * 1000, records, range(first, first + 1000), wait=True)
        plant.taken = pump.machine.seq
        plant.strokes = records[plant.taken - first - 1]["strokes"]
    return plant, pump


def write_muted(folder):
    """Only an operator's command sets a mute, so this system is taken from the workers' state topic."""
    plant = Plant(CORRELATIONS["correlated"])
    with tempfile.TemporaryDirectory() as work, Broker(Path(work, "broker")) as broker:
        cluster = Cluster(broker.bootstrap)
        sections = {"adaptation": "wait", "detector": {"warmup": WARMUP}, "input": {"categorical": ["state"]}}
        cluster.create_topics(cluster.settings(**sections))
        with Workers(work, cluster.overrides(**sections)) as workers:
            workers.start("detect"), workers.start("adapt")
            cluster.send(("pump", record) for record in plant.records(2500))
            cluster.wait_for("decisions", 2500)
            assert workers.run("mute", "pump", "--for", "1h").returncode == 0
            eventually(lambda: "muted" in workers.run("status").stdout, "the mute")
            cluster.send(("pump", record) for record in plant.records(1))
            assert cluster.wait_for("decisions", 2501)[-1]["muted"]
            state = {record.key().partition(b"/")[2]: record.value() for record in cluster.records("state")}
    stored = msgpack.unpackb(state[b"system/pump"])
    model = Model.from_bytes(msgpack.unpackb(state[b"model/%d/pump" % stored["model_version"]])["model"])
    pump = Monitor.restore(stored["snapshot"], model, PRESET, None)
    assert pump.machine.seq == plant.taken
    freeze(folder / "muted.zip", pump, stored["snapshot"], plant=vars(plant))


def write_sensor(folder):
    """It knows a scan as malicious and a stream of log lines as benign. A slow scan is open."""
    sensor, now = Monitor("tap", ZEEK, Parameters(warmup=1000)), START + 2 * HOUR
    for flows, verdict in (
        (browsing(START, 2 * HOUR, 4), None),
        (scanning("10.0.0.7", now, 300), ("p1", "scan", "malicious")),
        (
            together(browsing(now + 10, HOUR, 4), syslog("10.0.0.8", now + 600, 300)),
            ("p2", "logging", "benign"),
        ),
        (browsing(now + HOUR + 10, HOUR, 4), None),
        (scanning("10.0.0.9", now + 2 * HOUR + 10, 100, 1), None),
    ):
        settle([sensor] * len(flows), flows, range(sensor.machine.seq, sensor.machine.seq + len(flows)))
        if verdict:
            give(sensor, *verdict)
    assert [info.open for info in sensor.machine.processes()] == [False, False, True]
    freeze(folder / "zeek.zip", sensor, now=now + 2 * HOUR + 110)


def write(fixtures, version):
    folder, network = (fixtures / f"{name}-{version}" for name in ("situations", "network"))
    folder.mkdir(), network.mkdir()
    systems = {
        f"{build.__name__}-{name}": build(correlation)
        for build in (known, running, mixed, bare, settled, refitted)
        for name, correlation in CORRELATIONS.items()
    } | {
        "awaiting-warmup": awaiting("warmup", 0.8),
        "awaiting-excursion": awaiting("excursion", 0.8, OPEN),
        "awaiting-cluster": awaiting("cluster", 0.0, OPEN, every=8),
        "awaiting-refine": awaiting("refine", 0.8, OPEN),
        "awaiting-refit": awaiting("refit", 0.8, OPEN),
    }
    for name, (plant, pump) in systems.items():
        freeze(folder / f"{name}.zip", pump, plant=vars(plant))
    write_muted(folder)
    write_sensor(network)


if __name__ == "__main__":
    write(Path(sys.argv[1]), sys.argv[2])
