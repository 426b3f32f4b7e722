"""The `paper` profile is the published method, and all that it says stays as release 10c04f9 said it.

`python -m tests.novelty.storage.test_paper_output` wrote the fixtures. Never rewrite them.
"""

import json
import lzma
from dataclasses import fields, is_dataclass
from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose

from candies import Candies, Feature, Model, Parameters
from candies.novelty.adaptation.commands import forget, label, share
from candies.novelty.advance import STATUSES, Outcome
from tests.novelty.storage.frozen import FIXTURES, RELEASED_EVENTS

FOLDER = FIXTURES / "paper-output"
EXACT = ("seq", "alarm", "model_version", "repeat", "muted")
MEASURED = ("probability", "distance", "score", "nu_2snd", "average_novelty")
BLOCK = 10
"""Measures are kept as sums over this many rows."""
TOLERANCE = 1e-5
"""Fits differ between CPUs in their last bits."""

MODES = np.array([[0.0, 0, 0], [6, 1, -2]])
FAR, OTHER, DENSE = ([2.0, 9, 4], 0.4), ([-6.0, -9, 3], 0.4), ([0.8, -0.6, 0], 0.15)
STREAMS = {
    "defaults": (0, {}),
    "near": (1, {"epsilon": 0.5}),
    "missing": (2, {"epsilon": 0.5, "seed": 7, "learned_cells": False}),
    "categories": (3, {"epsilon": 0.7, "alpha": 0.9, "min_points": 8, "buffer_size": 60}),
    "timed": (4, {"epsilon": 0.5, "max_processes": 2, "cells": 10, "window": 80, "significance": 0.001}),
}


class Story:
    """One system's stream, and all that its detector says."""

    def __init__(self, name, system):
        seed, settings = STREAMS[name]
        self.name, self.outcomes, self.accounts = name, [], []
        self.random = np.random.RandomState([seed, len(system)])  # Unlike a Generator, it never changes.
        features = [Feature("flow"), Feature("heat"), Feature("noise")]
        features += [Feature("calls", "count"), Feature("state", "category")] * (name == "categories")
        self.machine = Candies(features, Parameters(profile="paper", warmup=500, **settings), system)

    def run(self, count, process=None, share=0.25):
        random, times = self.random, None
        rows = MODES[random.randint(2, size=count)] + random.normal(size=(count, 3))
        own = random.random_sample(count) < (share if process else 0)
        if process:
            rows[own] = process[0] + process[1] * random.normal(size=(own.sum(), 3))
        if self.name == "categories":
            states = np.where(
                own & (process is FAR), "fault", random.choice(["auto", "auto", "manual"], count)
            )
            codes = [self.machine.encode(state) for state in states.tolist()]
            rows = np.column_stack([rows, random.poisson(40, count), codes])
        if self.name in ("missing", "categories"):
            rows[random.random_sample(rows.shape) < 0.01] = np.nan
        if self.name == "timed":
            times = 1.7e9 + 60.0 * (self.machine.seq + np.arange(count))
        self.outcomes.append(self.machine.step(rows.round(4), times))
        self.accounts.append({"gauges": self.machine.gauges(), "processes": self.machine.processes()})

    def latest(self):
        """The process that has claimed most of the last run's rows."""
        claimed = [process for process in self.outcomes[-1].processes if process]
        return max(sorted(set(claimed)), key=claimed.count)

    def command(self, command, *arguments):
        self.machine.install(command(self.machine.model, *arguments))

    def restart(self):
        self.machine = Candies.restore(
            self.machine.snapshot(), Model.from_bytes(self.machine.model.to_bytes())
        )


def output(name):
    pump, other = Story(name, "pump"), Story(name, "other")
    other.run(700)
    other.run(300, OTHER)
    pump.run(800)
    pump.run(300, FAR)
    far = pump.latest()
    pump.command(label, far, "cavitation", "malicious")
    pump.run(100, FAR)
    pump.run(400)
    pump.run(300, DENSE, 0.4)
    pump.restart()
    pump.run(300, DENSE, 0.4)
    pump.run(300)
    pump.run(200, FAR)
    pump.restart()
    pump.command(label, far, "cleaning", "benign")
    pump.run(200, FAR)
    pump.command(forget, far)
    pump.run(200, FAR)
    pump.machine.install(share(other.machine.model, other.latest(), pump.machine.model))
    pump.run(200, OTHER)
    pump.run(300)
    whole = Outcome.joined(pump.outcomes)
    columns = {name: whole.decisions[name] for name in EXACT + MEASURED}
    columns["seq"] = columns["seq"] - np.arange(len(whole.decisions))
    labels = {name: columns[name].tolist() for name in EXACT} | {
        "status": [STATUSES[status] for status in whole.decisions["status"]],
        "class": whole.classes,
        "process": whole.processes,
        **{f"{name} is finite": np.isfinite(columns[name]).tolist() for name in MEASURED},
    }
    finite = {name: np.where(np.isfinite(columns[name]), columns[name], 0) for name in MEASURED}
    return plain(
        {
            "runs": {
                name: [[one, len([*run])] for one, run in groupby(all_)] for name, all_ in labels.items()
            },
            "sums": {name: values.reshape(-1, BLOCK).sum(axis=1).tolist() for name, values in finite.items()},
            "alerts": [alert for alert in whole.alerts if alert.event in RELEASED_EVENTS],
            "accounts": pump.accounts,
        }
    )


def plain(value):
    """As JSON, with every field under its name."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return float(f"{value:.7g}") if isinstance(value, float) and abs(value) < 1e6 else value


def check(now, frozen, place):
    """Fields may have been added."""
    if isinstance(frozen, dict):
        for key, item in frozen.items():
            check(now[key], item, f"{place}.{key}")
    elif isinstance(frozen, list):
        for at, pair in enumerate(zip(now, frozen, strict=False)):
            check(*pair, f"{place}[{at}]")
        assert len(now) == len(frozen), place
    elif isinstance(frozen, float) and not place.endswith((".time", ".since")):
        assert_allclose(now, frozen, TOLERANCE, 1e-9, err_msg=place)
    else:
        assert now == frozen, place


def frozen_output(name):
    return json.loads(lzma.decompress((FOLDER / f"{name}.json.xz").read_bytes()))


@pytest.mark.parametrize("name", STREAMS)
def test_the_paper_profile_says_what_it_said(name):
    check(output(name), frozen_output(name), name)


def test_the_frozen_streams_hold_every_kind_of_alert():
    alerts = [alert for name in STREAMS for alert in frozen_output(name)["alerts"]]
    assert {alert["event"] for alert in alerts} == set(RELEASED_EVENTS)
    assert {alert["region"] for alert in alerts} == {"low_density", "high_density"}
    assert {alert["reason"] for alert in alerts} >= {"ended", "labelled"}
    assert {alert["process"] for alert in alerts} >= {"p1", "s1"}


if __name__ == "__main__":
    FOLDER.mkdir()
    for stream in STREAMS:
        (FOLDER / f"{stream}.json.xz").write_bytes(lzma.compress(json.dumps(output(stream)).encode()))
