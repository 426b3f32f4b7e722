"""Without Kafka: the state machine, `replay`, and what one system takes up."""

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
from benchmarks.performance.run import KILOBYTES, Run, resident_bytes
from benchmarks.performance.workload import Workload
from benchmarks.places import ROOT
from candies.features.batch import detect, settle
from candies.features.monitor import Monitor
from candies.features.presets import Preset
from candies.novelty.model import Model
from candies.settings import Settings
from tests.support.workers import candies

BATCH = 2000


def against_trees(run: Run) -> Iterator[Figure]:
    for width in (6, 40):
        workload, folder = Workload(1, width), run.folder()
        # Never scaled down: replay's cost is a difference, which start-up noise would swamp.
        count = 1_000_000 if width == 6 else 200_000
        machine, rows = _warmed_up(workload).machine, workload.rows(count + 6000)
        # A system that warms up on records has its features in order of name.
        order = [workload.features.index(feature) for feature in machine.features]
        np.save(folder / "rows.npy", rows[:20_000])
        header = ",".join(feature.name for feature in workload.features)
        for name, part in (("short", rows[:6000]), ("long", rows)):
            np.savetxt(folder / f"{name}.csv", part, "%.4f", ",", header=header, comments="")
        short, long = (
            partial(_replay, folder / f"{name}.csv", workload.warmup) for name in ("short", "long")
        )
        short()

        trees, alone, replayed = [], [], []
        for _ in range(min(run.repeats, 3)):
            trees.append(_trees(folder / "rows.npy"))
            alone.append(_step(machine, workload.rows(count)[:, order]))
            replayed.append(1e6 * (long() - short()) / count)

        name = f"{width} features"
        for subject, ours, must, aim in (
            ("State machine", alone, 15, 40),
            ("Replay of a CSV", replayed, 4, 10),
        ):
            targets = {"must": must, "aim": aim, "higher_is_better": True} if width == 6 else {}
            yield ratio(f"{subject}, {name}: against Half-Space Trees", trees, ours, **targets)
        yield cost(f"State machine, {name}", alone)
        yield cost(f"Replay of a CSV, {name}", replayed)
        yield cost(f"Half-Space Trees, {name}", trees)


def _trees(rows: Path) -> float:
    command = [python_of("rivals"), "-m", "benchmarks.rivals.tree_timer", rows]
    return 1e6 * float(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def _step(machine, rows: np.ndarray) -> float:
    began = time.process_time()
    for start in range(0, len(rows), BATCH):
        machine.step(rows[start : start + BATCH])
    return 1e6 * (time.process_time() - began) / len(rows)


def _replay(path: Path, warmup: int) -> float:
    """CPU seconds of the whole command."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = candies("replay", path, "--warmup", warmup, "--decisions", path.with_suffix(".jsonl"))
    if done.returncode:
        raise RuntimeError(f"replay failed: {done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    path.with_suffix(".jsonl").unlink()
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def footprint(run: Run) -> Iterator[Figure]:
    for width in (6, 40):
        monitor = _warmed_up(Workload(1, width))
        snapshot, model = monitor.snapshot(), monitor.machine.model.to_bytes()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            memory = fresh.submit(_growth, snapshot, model, width, run.sized(1000)).result()
        run.facts |= {f"memory, {width} features": memory, f"snapshot, {width} features": len(snapshot)}
        limits = ((150, 40), (40, 10)) if width == 6 else ((None, None),) * 2
        yield Figure(f"Memory a warmed-up system, {width} features", memory / 1000, KILOBYTES, *limits[0])
        detail = f"its model, stored when it changes: {len(model) / 1000:.1f} kB"
        yield Figure(
            f"Snapshot, {width} features", len(snapshot) / 1000, KILOBYTES, *limits[1], detail=detail
        )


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
