"""Run an experiment's cases, in this process or in several."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from benchmarks.evaluation.experiments import EXPERIMENTS, Case
from benchmarks.evaluation.trace import detect


def run_case(experiment: str, settings: dict, case: Case, plots: Path | None = None) -> dict:
    stream = case.build()
    started = time.process_time()
    trace = detect(stream, **{**dict(case.settings), **settings})
    seconds = time.process_time() - started
    if plots:
        from benchmarks.evaluation.plots import save_timelines

        name = re.sub(r"[^\w.]+", "-", f"{experiment} {settings['profile']} {case.name}")
        save_timelines(plots / f"{name}.png", [(case.name, stream, trace)])
    score = EXPERIMENTS[experiment].score(stream, trace)
    return {"name": case.name, "group": case.group, "events": trace.events, **score, "seconds": seconds}


@contextmanager
def mapper(jobs: int) -> Iterator[Callable]:
    """A `map` over `jobs` processes."""
    if jobs == 1:
        yield map
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
