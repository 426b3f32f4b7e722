"""Snapshots, models and requests that an earlier release stored must open, whole, in this one.

`python -m tests.novelty.storage.test_stored_formats FOLDER` writes the files of a new format version.
Never rewrite those of a released one.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from candies import Candies, Model, Parameters
from candies.features.batch import detect, settle
from candies.features.monitor import Monitor
from candies.features.presets import InputSettings, Preset
from candies.novelty.adaptation.answer import adapt
from candies.novelty.adaptation.commands import label
from candies.novelty.request import Request
from tests.novelty.storage import write_running_system as running
from tests.novelty.storage.frozen import FIXTURES, account, check_account, events
from tests.novelty.streams import FAR, healthy, mixed
from tests.support.released import RELEASES

FOLDERS = sorted(FIXTURES.glob("detector-*"))
PRESET = Preset(InputSettings(categorical=["state"]))
LEARNED, PENDING = FAR, -2 * FAR


def feed(run, monitor, rows):
    records = [{"flow": a, "heat": b, "noise": c, "state": "on"} for a, b, c in np.asarray(rows).tolist()]
    return run([monitor] * len(records), records, range(len(records)))


def write(folder):
    """For each profile, a system with one labelled process and one that awaits the adapter; and a warm-up."""
    rng, monitors = np.random.default_rng(0), {}
    for profile in ("calibrated", "paper"):
        monitor = monitors[profile] = Monitor(
            "pump", PRESET, Parameters(profile=profile, warmup=400, epsilon=0.5)
        )
        feed(
            settle,
            monitor,
            np.vstack([healthy(rng, 500), mixed(rng, 200, LEARNED, 0.3)[0], healthy(rng, 150)]),
        )
        monitor.install(label(monitor.machine.model, "p1", "cavitation", "malicious"))
        feed(detect, monitor, mixed(rng, 100, PENDING, 0.3)[0])
        (folder / f"{profile}.model").write_bytes(monitor.machine.model.to_bytes())
        (folder / f"{profile}.request").write_bytes(monitor.machine.pending[0].to_bytes())
    monitors["warming"] = Monitor("pump", PRESET, Parameters(warmup=100))
    feed(settle, monitors["warming"], healthy(rng, 60))
    for name, monitor in monitors.items():
        (folder / f"{name}.snapshot").write_bytes(monitor.snapshot())
        (folder / f"{name}.json").write_text(json.dumps(account(monitor.machine), indent=1) + "\n")


def opened(folder, name):
    model = Model.from_bytes((folder / f"{name}.model").read_bytes()) if name != "warming" else None
    monitor = Monitor.restore((folder / f"{name}.snapshot").read_bytes(), model, PRESET, None)
    check_account(monitor.machine, json.loads((folder / f"{name}.json").read_text()), whole=name == "paper")
    return monitor


def test_each_released_format_is_among_the_fixtures():
    for version in RELEASES.values():
        assert (FIXTURES / f"detector-{version}").is_dir() and (FIXTURES / f"running-{version}").is_dir()


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
@pytest.mark.parametrize("profile", ["calibrated", "paper"])
def test_a_stored_system_knows_its_processes_and_its_request_is_answered(folder, profile):
    monitor = opened(folder, profile)
    request = Request.from_bytes((folder / f"{profile}.request").read_bytes())
    assert [pending.number for pending in monitor.machine.pending][:1] == [request.number]
    assert monitor.install(adapt(monitor.machine.model, request)) and monitor.machine.model.failure is None
    rng = np.random.default_rng(1)
    for centre, name in ((PENDING, request.process), (LEARNED, "cavitation")):
        rows, own = mixed(rng, 200, centre, 0.3)
        classes = np.array(feed(settle, monitor, rows).classes)
        assert (classes[own] == name).mean() >= 0.9 and (classes[~own] == "normal").mean() >= 0.9


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_warm_up_goes_on_where_it_stopped(folder):
    monitor = opened(folder, "warming")
    feed(settle, monitor, healthy(np.random.default_rng(1), 40))
    assert not monitor.machine.gauges().warming_up


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("running-*")), ids=lambda folder: folder.name)
@pytest.mark.parametrize(("name", "correlation"), [("independent", 0.0), ("correlated", 0.8)])
def test_a_system_that_has_run_for_long_keeps_its_processes_labels_and_numbers(folder, name, correlation):
    model = Model.from_bytes((folder / f"{name}.model").read_bytes())
    pump = Candies.restore((folder / f"{name}.snapshot").read_bytes(), model)
    pump = Candies.restore(pump.snapshot(), Model.from_bytes(model.to_bytes()))
    stored = json.loads((folder / f"{name}.json").read_text())
    check_account(pump, stored)
    rng = np.random.default_rng(1)

    def run(count, fault=0.0):
        return events(pump.step(running.healthy(rng, count, correlation) + running.CREPT + fault).alerts)

    assert pump.seq == stored["gauges"]["samples"]
    assert run(100, running.OPEN) == [] and run(1000) == [("closed", "p3", None)]
    assert run(50, running.BENIGN) + run(500) == []
    assert run(50, running.MALICIOUS) + run(500) == [(e, "p1", "cavitation") for e in ("recurred", "closed")]
    assert run(50, running.SHARED) + run(500) == [(event, "s1", None) for event in ("recurred", "closed")]
    assert run(50, [0, 14, 0]) == [("opened", "p4", None)]


if __name__ == "__main__":
    write(Path(sys.argv[1]))
