"""A system as a release stored it, with what it told of itself then."""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path

import pytest

from candies import Model
from candies.features.monitor import Monitor

FIXTURES = Path(__file__).parents[2] / "fixtures"
LASTING_GAUGES = (
    *("samples", "warmup_progress", "model_version", "open_processes", "alerts_opened", "alerts_recurred"),
    *("alarm", "repeats", "muted"),
)
"""Those that owe nothing to the method of the calibrated profile."""
LASTING_FACTS = (
    *("process", "label", "verdict", "open", "samples", "first_seq", "last_seq", "recurrences"),
    *("summary", "host", "behaviour"),
)
RELEASED_EVENTS = ("opened", "recurred", "closed")


def account(machine):
    told = {"gauges": machine.gauges()._asdict(), "processes": [asdict(info) for info in machine.processes()]}
    return json.loads(json.dumps(told))


def check_account(machine, stored, whole=False):
    """The machine still tells what it told then. Fields may have been added."""
    now = account(machine)
    gauges = {key: value for key, value in stored["gauges"].items() if whole or key in LASTING_GAUGES}
    assert {key: now["gauges"][key] for key in gauges} == pytest.approx(gauges)
    for info, before in zip(now["processes"], stored["processes"], strict=True):
        facts = [key for key in before if key != "features" and (whole or key in LASTING_FACTS)]
        assert {key: info[key] for key in facts} == {key: before[key] for key in facts}
        assert [feature[:3] for feature in info["features"]] == before["features"]


def freeze(path, monitor, snapshot=None, **notes):
    """Write an archive of the snapshot, the model, the first pending request and the system's account."""
    machine = monitor.machine
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {
            "snapshot": snapshot or monitor.snapshot(),
            "model": machine.model and machine.model.to_bytes(),
            "request": machine.pending and machine.pending[0].to_bytes(),
            "account.json": json.dumps(account(machine) | notes, indent=1),
        }.items():
            if content:
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_LZMA)


def thaw(path, preset):
    """The system, its account and the archive's files. It has been through the present format too."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    model = Model.from_bytes(files["model"]) if "model" in files else None
    monitor = Monitor.restore(files["snapshot"], model, preset, None)
    model = model and Model.from_bytes(monitor.machine.model.to_bytes())
    monitor, stored = (
        Monitor.restore(monitor.snapshot(), model, preset, None),
        json.loads(files["account.json"]),
    )
    check_account(monitor.machine, stored)
    return monitor, stored, files


def events(alerts):
    return [(alert.event, alert.process, alert.label) for alert in alerts if alert.event in RELEASED_EVENTS]
