"""Whether a sample costs more in a long backlog, or in a worker that has seen many.

A core of a virtual machine can run at half speed for seconds at a time, which is far more than the effect
that is looked for. So the two workers of a comparison run at once, on the same core.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import mean, median

from benchmarks.figures import Figure
from benchmarks.performance.costs import SAMPLES
from benchmarks.performance.pipeline import Detector, Timing
from benchmarks.performance.run import MICROSECONDS, RATIO, Run, resident_bytes
from benchmarks.performance.workload import Records, Workload

SAME = 1.15
"""A ratio up to this counts as unchanged."""

Pair = tuple[Timing, Timing]


def steady(run: Run) -> Iterator[Figure]:
    workload, samples = Workload(16), run.sized(SAMPLES)
    with Detector(run) as old:
        old.warm_up(workload)
        for _ in range(3):
            old.process(workload.records(samples))
        memory = run.facts["process memory"] = resident_bytes(old.timed[0].pid)
        with Detector(run) as control:
            control.warm_up(workload)
            backlogs = []
            for _ in range(min(run.repeats, 3)):
                records = workload.records(10 * samples)
                tenths = [records[start : start + samples] for start in range(0, len(records), samples)]
                backlogs.append(on_one_core((old, [records]), (control, tenths)))
        later, seen = resident_bytes(old.timed[0].pid), old.metric("candies_samples_total")
        with Detector(run) as young:
            young.warm_up(workload)
            ages = []
            for _ in range(run.repeats):
                records = workload.records(samples)
                ages.append(on_one_core((old, [records]), (young, [records])))
    yield _compared("Ten times the samples in one backlog: cost a sample", backlogs)
    yield _compared(f"A worker after {seen / 1e6:.1f} million samples against a new one: cost a sample", ages)
    detail = f"{memory / 1e6:.0f} MB, then {later / 1e6:.0f} MB"
    yield Figure("Ten times the samples: memory", later / memory, RATIO, SAME, detail=detail)
    for name, timings in zip(
        ("One long backlog", "Ten short ones"), zip(*backlogs, strict=True), strict=True
    ):
        python, cost = mean(one.python for one in timings), mean(one.cost for one in timings)
        detail = f"{python:.2f} in the main thread, {cost - python:.2f} in the Kafka client's threads"
        yield Figure(f"{name}, sharing a core", cost, MICROSECONDS, detail=detail)


def on_one_core(
    first: tuple[Detector, Sequence[Records]], second: tuple[Detector, Sequence[Records]]
) -> Pair:
    """Each worker's mean over its backlogs, which it gets one after another."""
    staged = {worker: [worker.stage(records) for records in backlogs] for worker, backlogs in (first, second)}

    def work(worker: Detector) -> Timing:
        _pin(worker.timed[0].pid, max(os.sched_getaffinity(0)))
        return Timing(*map(mean, zip(*map(worker.release, staged[worker]), strict=True)))

    with ThreadPoolExecutor() as pool:
        one, other = pool.map(work, staged)
    return one, other


def _pin(pid: int, core: int) -> None:
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), {core})


def _compared(name: str, pairs: list[Pair]) -> Figure:
    ratios = [one.cost / other.cost for one, other in pairs]
    return Figure(name, median(ratios), RATIO, SAME, detail=f"{min(ratios):.2f} to {max(ratios):.2f}")
