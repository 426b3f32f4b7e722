"""Delays at half load, from a sample's sending to what a `read_committed` consumer sees.

An alert is timed from the sample that opened it, and so is the new model.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.figures import Figure
from benchmarks.performance.pacing import send_paced
from benchmarks.performance.pipeline import Detector
from benchmarks.performance.run import Run
from benchmarks.performance.tables import RESULT
from benchmarks.performance.workload import Records, Workload

SECONDS_A_PHASE = 12
MANY = 6
"""New processes a system in one phase."""


def with_new_processes(workload: Workload, count: int, first: int, each: int) -> Records:
    """One system after another gets a new process for 200 samples, until it has had `each` of them."""
    rows, systems = workload.rows(count), len(workload.keys)
    step = count // (systems * each + 1) // systems * systems
    for number in range(systems * each):
        chosen = rows[number * step + number % systems :: 2 * systems][:100]
        chosen[:] = workload.new_process(first + number // systems).draw(workload.random, len(chosen))
    return workload.encode(rows)


def latency(run: Run) -> Iterator[Figure]:
    workload = Workload(16)
    with Detector(run) as candies:
        candies.warm_up(workload)
        rate = candies.process(workload.records(run.sized(300_000))).rate / 2
        count = run.sized(rate * SECONDS_A_PHASE) // 16 * 16
        quiet = send_paced(candies, workload.records(count), rate)
        eventful = send_paced(candies, with_new_processes(workload, count, 0, 1), rate)
        busy = send_paced(candies, with_new_processes(workload, count, 1, MANY), rate)
    yield Figure("Half load", rate, "{:,.0f} samples a second")
    yield _delay("Sample to decision", quiet.decisions).at(RESULT)
    yield _delay("Sample to alert", eventful.alerts).at(RESULT)
    yield _delay("Cluster to new model", eventful.models).at(RESULT)
    yield _delay(f"Sample to alert, at {16 * MANY // SECONDS_A_PHASE} new processes a second", busy.alerts)


def _delay(name: str, seconds: list[float]) -> Figure:
    middle, tail = 1000 * np.percentile(seconds, [50, 99])
    return Figure(
        f"{name}: median", middle, "{:,.0f} ms", detail=f"99th percentile {tail:,.0f} ms, of {len(seconds):,}"
    )
