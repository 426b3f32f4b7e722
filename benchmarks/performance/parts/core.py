"""Without Kafka: the state machine, `replay`, and what one system takes up.

The state machine is `Candies.step` on batches of one system's rows. Replay is the whole command with
`--decisions`, less the same command on a short file, which takes out start-up and warm-up. The trees
score and learn rows that are already in memory. The three take turns, so their ratios vary more than those
on Kafka.
"""

import multiprocessing
import os
import resource
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.environments import python_of
from benchmarks.figures import Figure
from benchmarks.performance.repeats import cost, ratio
from benchmarks.performance.run import KILOBYTES, Run, resident_bytes, run_command
from benchmarks.performance.tables import MACHINE, MEMORY, REPLAY, SNAPSHOT, TREES
from benchmarks.performance.workload import Workload
from benchmarks.places import ROOT
from candies.features.batch import detect, settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.machine import Candies
from candies.novelty.model import Model
from candies.settings import Settings

BATCH = 2000
TREE_ROWS = 20_000

_MACHINE_TARGETS = {6: {"must": 20, "aim": 40}, 40: {"must": 7, "aim": 20}}
_REPLAY_TARGETS = {6: {"must": 4, "aim": 10}, 40: {}}
_MEMORY_TARGETS = {6: {"must": 80, "aim": 30}, 40: {}}
_SNAPSHOT_TARGETS = {6: {"must": 40, "aim": 10}, 40: {}}


def against_trees(run: Run) -> Iterator[Figure]:
    for width in (6, 40):
        workload, folder = Workload(1, width), run.folder()
        # Never scaled down: replay's cost is a difference, which start-up noise would swamp.
        count = 1_000_000 if width == 6 else 200_000
        machine, rows = _warmed_up(workload).machine, workload.rows(count + 6000)
        # A system that warms up on records has its features in order of name.
        order = [workload.features.index(feature) for feature in machine.features]
        np.save(folder / "rows.npy", rows[:TREE_ROWS])
        for name, part in (("short", rows[:6000]), ("long", rows)):
            workload.write_csv(folder / f"{name}.csv", part)
        short, long = (
            partial(_replay, folder / f"{name}.csv", workload.warmup) for name in ("short", "long")
        )
        short()

        trees, alone, replayed = [], [], []
        for _ in range(run.few_repeats):
            trees.append(trees_cost(folder / "rows.npy"))
            alone.append(step_cost(machine, workload.rows(count)[:, order]))
            replayed.append(1e6 * (long() - short()) / count)

        name = _name(width)
        yield from against_trees_figures(name, trees, alone, **_MACHINE_TARGETS[width])
        title = f"Replay of a CSV, {name}"
        targets = {"higher_is_better": True, **_REPLAY_TARGETS[width]}
        yield ratio(f"{title}: against Half-Space Trees", trees, replayed, **targets).at(REPLAY, name)
        yield cost(title, replayed)


def _name(width: int) -> str:
    return f"{width} features"


def against_trees_figures(name: str, trees: list[float], ours: list[float], **targets) -> Iterator[Figure]:
    title = f"State machine, {name}"
    yield ratio(f"{title}: against Half-Space Trees", trees, ours, higher_is_better=True, **targets).at(
        TREES, name
    )
    yield cost(title, ours).at(MACHINE, name)
    yield cost(f"Half-Space Trees, {name}", trees)


def trees_cost(rows: Path) -> float:
    command = [python_of("rivals"), "-m", "benchmarks.rivals.tree_timer", rows]
    return 1e6 * float(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def step_cost(machine: Candies, rows: np.ndarray, times: np.ndarray | None = None) -> float:
    began = time.process_time()
    for start in range(0, len(rows), BATCH):
        batch = slice(start, start + BATCH)
        machine.step(rows[batch], None if times is None else times[batch])
    return 1e6 * (time.process_time() - began) / len(rows)


def _replay(path: Path, warmup: int) -> float:
    """CPU seconds of the whole command."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run_command("replay", path, "--warmup", warmup, "--decisions", path.with_suffix(".jsonl"))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    path.with_suffix(".jsonl").unlink()
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def system_size(run: Run) -> Iterator[Figure]:
    for width in (6, 40):
        monitor = _warmed_up(Workload(1, width))
        snapshot, model = monitor.snapshot(), monitor.machine.model.to_bytes()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            memory = fresh.submit(_growth, snapshot, model, width, run.sized(1000)).result()
        run.facts |= {f"memory, {width} features": memory, f"snapshot, {width} features": len(snapshot)}
        name, detail = _name(width), f"its model, stored when it changes: {len(model) / 1000:.1f} kB"
        held = Figure(
            f"Memory a warmed-up system, {name}", memory / 1000, KILOBYTES, **_MEMORY_TARGETS[width]
        )
        stored = Figure(f"Snapshot, {name}", len(snapshot) / 1000, KILOBYTES, **_SNAPSHOT_TARGETS[width])
        yield held.at(MEMORY, name)
        yield stored._replace(detail=detail).at(SNAPSHOT, name)


def _growth(snapshot: bytes, model: bytes, width: int, systems: int) -> float:
    """Resident bytes that each further system adds, with its own copy of the model, once it has been used."""
    workload = Workload(1, width)
    settings = _settings(workload)
    preset, parameters = Preset(settings.input), settings.parameters()

    def one() -> Monitor:
        monitor = Monitor.restore(snapshot, Model.from_bytes(bytes(bytearray(model))), preset, parameters)
        detect([monitor] * 20, _samples(workload, 20), np.arange(20))
        monitor.snapshot()
        return monitor

    held = [one() for _ in range(50)]
    before = resident_bytes(os.getpid())
    held += [one() for _ in range(systems)]
    return (resident_bytes(os.getpid()) - before) / systems


def _warmed_up(workload: Workload) -> Monitor:
    settings, count = _settings(workload), workload.warmup + 20_000
    monitor = Monitor("pump-00000", Preset(settings.input), settings.parameters())
    settle([monitor] * count, _samples(workload, count), np.arange(count))
    return monitor


def _settings(workload: Workload) -> Settings:
    return Settings.model_validate({"detector": {"warmup": workload.warmup}})


def _samples(workload: Workload, count: int) -> list[dict[str, float]]:
    names = [feature.name for feature in workload.features]
    return [dict(zip(names, row, strict=True)) for row in workload.rows(count).tolist()]
