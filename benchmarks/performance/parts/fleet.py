"""The usual fleet: many systems that each send a sample a second. They start from a fleet model."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import mean

import numpy as np

from benchmarks.figures import Figure
from benchmarks.performance.pacing import send_paced
from benchmarks.performance.parts.costs import against_bare_figures
from benchmarks.performance.pipeline import Bare, Detector
from benchmarks.performance.run import RATIO, SECONDS, Run, cpu_seconds
from benchmarks.performance.tables import RESULT
from benchmarks.performance.workload import Workload

INTERNAL = ("state", "requests", "models", "history")
SECONDS_A_REPEAT = 10
_FEW = 300
NO_LARGER = 1.05
"""The journal rises and falls by a commit's rows."""


def slow(run: Run) -> Iterator[Figure]:
    """Both contenders get the same paced samples at the same time.

    Their whole CPU time counts, also while they wait. Bytes are keys and values before compression.
    """
    for systems in (_FEW, run.sized(5000)):
        workload, name = Workload(systems), f"{systems:,} systems at 1 Hz"
        with Bare(run) as bare, Detector(run) as candies, ThreadPoolExecutor(2) as pool:
            candies.start_from_fleet_model(workload, 30)
            bare.process(workload.each(1))
            before, sent, repeats = {topic: candies.ends(topic) for topic in INTERNAL}, 0, []
            for _ in range(run.repeats):
                records = workload.each(SECONDS_A_REPEAT)
                sent += sum(len(key) + len(value) for key, value in records)
                repeats.append(list(pool.map(_paced_cost, (bare, candies), [records] * 2, [systems] * 2)))
            written = sum(size for at in before.items() for _, size in candies.sizes(*at))
        copying, ours = zip(*repeats, strict=True)
        run.facts |= {"cost, slow fleet": mean(ours), "stored": written / (len(records) * run.repeats)}
        detail = f"{run.facts['stored']:.0f} bytes a sample"
        title = f"{name}: bytes on internal topics against the input's"
        stored = Figure(title, written / sent, RATIO, 5, 2, detail=detail)
        yield from against_bare_figures(name, copying, ours, must=4, aim=2)
        yield stored if systems == _FEW else stored.at(RESULT)


def _paced_cost(contender: Bare | Detector, records: list, rate: int) -> float:
    before = cpu_seconds(contender.timed[0].pid)
    send_paced(contender, records, rate)
    return 1e6 * (cpu_seconds(contender.timed[0].pid) - before) / len(records)


def growth(run: Run) -> Iterator[Figure]:
    """The shorter time is 600 samples a system, by which the journal has its full size."""
    workload, live, sizes = Workload(40), {}, []
    with Detector(run, kafka={"commit_interval": 0.1}) as candies:
        candies.start_from_fleet_model(workload, 1)
        offsets = [0] * len(candies.ends("state"))
        for _ in range(100):
            candies.process(workload.each(60))
            live |= candies.sizes("state", offsets)
            offsets = candies.ends("state")
            sizes.append(sum(live.values()))
    first, later = max(sizes[5:10]), max(sizes[-5:])
    detail = f"{first / 40_000:.0f} kB a system, then {later / 40_000:.0f} kB, with tombstones"
    yield Figure(
        "State topic, compacted, after ten times the running time",
        later / first,
        RATIO,
        NO_LARGER,
        detail=detail,
    )


def many_alerts(run: Run) -> Iterator[Figure]:
    """Of 1,200 systems at 1 Hz, 1,000 start a new process in the same second. The others send among them."""
    workload = Workload(run.sized(1200))
    others, rate = set(workload.keys[::6]), len(workload.keys)
    chosen, changing = np.arange(rate) % 6 > 0, rate - len(others)
    with Detector(run) as candies:
        candies.start_from_fleet_model(workload, 30)
        quiet = send_paced(candies, workload.each(10), rate, others)
        rows = workload.rows(25 * rate).reshape(25, rate, -1)
        rows[3:, chosen] = (
            workload.new_process(0).draw(workload.random, 22 * changing).reshape(22, changing, -1)
        )
        alerting = send_paced(candies, workload.encode(np.vstack(rows)), rate, others)
        time.sleep(1)
    name = f"{changing:,} systems open a process at once"
    detail = f"{max(quiet.decisions):.2f} s with no process"
    yield Figure(
        f"{name}: longest wait for another's decision", max(alerting.decisions), SECONDS, detail=detail
    )
    last, detail = max(alerting.alerts, default=np.inf), f"of {len(alerting.alerts):,}"
    yield Figure(f"{name}: longest wait for an alert", last, SECONDS, detail=detail).at(RESULT)
