"""Write the fixture of a system that has run for a while: `python write_running_system.py FOLDER`.

Run it with the release whose format the folder is named for. It uses the public interface, and the
operator's commands from wherever that release keeps them.
"""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from candies import Candies, Feature, Parameters

try:
    from candies.novelty.adaptation.commands import label, share
except ImportError:
    from candies.novelty.commands import label, share

FEATURES = [Feature("flow"), Feature("heat"), Feature("noise")]
CREPT = np.array([0, 3.0, 0])
MALICIOUS, BENIGN, SHARED, OPEN = np.array([[14.0, 0, 0], [0, 0, 14], [-14, 0, 0], [0, 0, -14]])


def healthy(rng, count, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(count, 3)), axis=0)


def write(folder, name, correlation):
    """It has drifted, and knows a malicious, a benign and a shared process. A fourth is open."""
    rng = np.random.default_rng(0)
    pump, other = (Candies(FEATURES, Parameters(warmup=600), system) for system in ("pump", "other"))
    pump.step(healthy(rng, 1000, correlation))
    pump.step(healthy(rng, 15_000, correlation) + np.linspace(0, 1, 15_000)[:, None] * CREPT)
    for fault in (MALICIOUS, BENIGN):
        pump.step(healthy(rng, 150, correlation) + CREPT + fault)
        pump.step(healthy(rng, 600, correlation) + CREPT)
    pump.install(label(pump.model, "p1", "cavitation", "malicious"))
    pump.install(label(pump.model, "p2", "cleaning", "benign"))
    other.step(np.vstack([healthy(rng, 800, correlation), healthy(rng, 150, correlation) + SHARED]))
    pump.install(share(other.model, "p1", pump.model))
    pump.step(healthy(rng, 150, correlation) + CREPT + OPEN)
    told = {"gauges": pump.gauges()._asdict(), "processes": [asdict(info) for info in pump.processes()]}
    (folder / f"{name}.snapshot").write_bytes(pump.snapshot())
    (folder / f"{name}.model").write_bytes(pump.model.to_bytes())
    (folder / f"{name}.json").write_text(json.dumps(told, indent=1) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]), "independent", 0.0)
    write(Path(sys.argv[1]), "correlated", 0.8)
