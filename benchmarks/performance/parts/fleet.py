"""The usual fleet: many systems that each send a sample a second."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import mean

import numpy as np

from benchmarks.figures import Figure
from benchmarks.performance.parts.latency import send_paced
from benchmarks.performance.pipeline import Bare, Detector
from benchmarks.performance.repeats import cost, ratio
from benchmarks.performance.run import RATIO, SECONDS, Run, cpu_seconds
from benchmarks.performance.workload import Workload

INTERNAL = ("state", "requests", "models", "history")
SECONDS_A_REPEAT = 10
NO_LARGER = 1.05
"""The journal rises and falls by a commit's rows."""


def slow(run: Run) -> Iterator[Figure]:
    for systems in (300, run.sized(5000)):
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
        floor, ours = zip(*repeats, strict=True)
        run.facts |= {"cost, slow fleet": mean(ours), "stored": written / (len(records) * run.repeats)}
        detail = f"{run.facts['stored']:.0f} bytes a sample"
        yield Figure(
            f"{name}: bytes on internal topics against the input's",
            written / sent,
            RATIO,
            5,
            2,
            detail=detail,
        )
        yield ratio(f"{name}: CPU against the bare loop", ours, floor, must=4, aim=2)
        yield cost(f"{name}: candies detect", ours)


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


def storm(run: Run) -> Iterator[Figure]:
    """Of 1,200 systems at 1 Hz, 1,000 start a new process in the same second. The others send among them."""
    workload = Workload(run.sized(1200))
    others, rate = set(workload.keys[::6]), len(workload.keys)
    chosen, struck = np.arange(rate) % 6 > 0, rate - len(others)
    with Detector(run) as candies:
        candies.start_from_fleet_model(workload, 30)
        quiet = send_paced(candies, workload.each(10), rate, others)
        rows = workload.rows(25 * rate).reshape(25, rate, -1)
        rows[3:, chosen] = workload.new_process(0).draw(workload.random, 22 * struck).reshape(22, struck, -1)
        stormy = send_paced(candies, workload.encode(np.vstack(rows)), rate, others)
        time.sleep(1)
    name = f"{struck:,} systems open a process at once"
    detail = f"{max(quiet.decisions):.2f} s with no process"
    yield Figure(
        f"{name}: longest wait for another's decision", max(stormy.decisions), SECONDS, detail=detail
    )
    yield Figure(
        f"{name}: longest wait for an alert", max(stormy.alerts), SECONDS, detail=f"of {len(stormy.alerts):,}"
    )
