"""What 10,000 systems write to the state topic, and how long they take to restore."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks.figures import Figure
from benchmarks.performance.pipeline import Detector
from benchmarks.performance.run import KILOBYTES, SECONDS, Run, resident_bytes
from benchmarks.performance.workload import Workload
from candies.novelty.adaptation.training import train
from candies.stream.tools.publish import publish_model


def restore(run: Run) -> Iterator[Figure]:
    """The systems start from a fleet model. In each round, every one of them sends one sample."""
    systems = run.sized(10_000)
    workload, name = Workload(systems), f"{systems:,} systems"
    with Detector(run) as candies:
        model = train(workload.features, workload.rows(workload.warmup), candies.settings.parameters())
        publish_model(candies.settings, model, None)
        time.sleep(1)
        candies.process(workload.each(10))
        visit = median(candies.process(workload.each(1)).cost for _ in range(run.repeats))
        before = candies.ends("state")
        candies.process(workload.each(1))  # Only the newest round is safe from compaction.
        stored = _state_bytes(candies, before) / systems
        if candies.metric("candies_systems_warming_up"):
            raise RuntimeError("the systems did not start from the fleet model")

        candies.stop_detector()
        backlog = _state_bytes(candies, [0] * len(before))
        began = time.perf_counter()
        worker = candies.add_detector()
        candies.wait(lambda: candies.metric("candies_systems") == systems, "the restore")
        whole, restoring = time.perf_counter() - began, candies.metric("candies_restore_seconds_sum")
        memory = resident_bytes(worker.process.pid)

    run.facts |= {"visit": visit, "stored": stored}
    detail = f"{whole:.1f} s from process start; the topic, partly compacted, held {backlog / 1e6:,.0f} MB"
    yield Figure(f"{name}: restore", restoring, SECONDS, detail=detail)
    yield Figure(f"{name}: the restored worker's memory", memory / 1e6, "{:,.0f} MB")
    detail = f"{stored * systems / 1e6:,.1f} MB a commit when all are active"
    yield Figure(f"{name}: state written for an active system", stored / 1000, KILOBYTES, detail=detail)
    yield Figure(f"{name}, one sample each a commit: cost a sample, with its snapshot", visit, "{:.0f} µs")


def _state_bytes(candies: Detector, offsets: list[int]) -> int:
    """Keys and values from these offsets to the end, before any compression."""
    ends, reader, size = candies.ends("state"), candies.follow("state", offsets), 0

    def read() -> bool:
        nonlocal size
        while messages := reader.consume(5000, 0.1):
            size += sum(len(message.key()) + len(message) for message in messages)
        places = reader.position(reader.assignment())
        return all(max(one.offset, offsets[one.partition]) >= ends[one.partition] - 1 for one in places)

    candies.wait(read, "the end of the state topic")
    return size
