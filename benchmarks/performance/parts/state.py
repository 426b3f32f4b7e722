"""How long 10,000 systems take to restore, and how much memory 50,000 need."""

import time
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.figures import Figure
from benchmarks.performance.pipeline import Detector
from benchmarks.performance.run import RATIO, SECONDS, Run, resident_bytes
from benchmarks.performance.tables import RESULT
from benchmarks.performance.workload import Workload
from benchmarks.places import UnavailableError
from candies.novelty.adaptation.training import train
from candies.stream.state.models import model_message
from tests.support.released import RELEASE, released_environment

_FULL_JOURNAL = 420
"""Samples a system."""


def restore(run: Run) -> Iterator[Figure]:
    """The systems have a full journal.

    The release stores every snapshot at each commit. It gets four commits, so few are left to compact.
    """
    systems = run.sized(10_000)
    workload, name = Workload(systems), f"{systems:,} systems"
    if (environment := released_environment()) is None:
        raise UnavailableError(
            f"the restore is compared with that of commit {RELEASE}: fetch the whole history"
        )
    with Detector(run, environment) as released:
        released.start_from_fleet_model(workload, 10)
        for _ in range(3):
            released.process(workload.each(1))
        before, held_before = _restart(released, systems)
    with Detector(run) as candies:
        candies.start_from_fleet_model(workload, 10)
        for _ in range(_FULL_JOURNAL // 20):
            candies.process(workload.each(20))
        after, held = _restart(candies, systems)
    detail = f"{after:.1f} s against {before:.1f} s"
    title = f"{name}: restore against release `{RELEASE}`"
    yield Figure(title, after / before, RATIO, 1.5, 0.5, detail=detail).at(RESULT)
    detail = f"from {held:,.0f} MB; the release read {held_before:,.0f} MB"
    yield Figure(f"{name}: restore", after, SECONDS, detail=detail)


def _restart(candies: Detector, systems: int) -> tuple[float, float]:
    """The restore's seconds, and the megabytes that the partly compacted topic held."""
    candies.stop_detector()
    held = sum(size for _, size in candies.sizes("state", [0] * len(candies.ends("state"))))
    candies.await_restore(systems)
    return candies.metric("candies_restore_seconds_sum"), held / 1e6


def peak_memory(run: Run) -> Iterator[Figure]:
    """Each system has a published model of its own. They differ in version, so that none can be shared."""
    systems = run.sized(50_000)
    workload, name = Workload(systems), f"{systems:,} systems on one worker"
    with Detector(run) as candies:
        model = train(workload.features, workload.rows(workload.warmup), candies.settings.parameters())
        for start in range(0, systems, 1000):
            numbered = enumerate(workload.keys[start : start + 1000], start + 1)
            own = ((key, model_message(replace(model, version=number))) for number, key in numbered)
            candies.cluster.send(own, "models")
        candies.stop_detector()
        candies.add_detector()
        for samples in (1, 10):
            timing = candies.process(workload.each(samples))
        if candies.metric("candies_systems_warming_up") or candies.metric("candies_aborts_total"):
            raise RuntimeError("the systems did not start from their models, or a commit failed")
        running = resident_bytes(candies.timed[0].pid, peak=True)
        candies.stop_detector()
        began = time.perf_counter()
        candies.await_restore(systems)
        restored, seconds = resident_bytes(candies.timed[0].pid, peak=True), time.perf_counter() - began
    run.facts["memory, published model"] = len(model_message(model))
    detail = f"{running / 1e9:.1f} GB running, {restored / 1e9:.1f} GB in a restore of {seconds:.0f} s"
    yield Figure(f"{name}: peak memory", max(running, restored) / 1e9, "{:.1f} GB", 8, 2, detail=detail).at(
        RESULT
    )
    yield Figure(f"{name}: in a backlog", timing.rate, "{:,.0f} samples a second")
