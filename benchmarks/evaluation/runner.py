"""Run an experiment's cases, in this process or in several."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.evaluation.experiments import EXPERIMENTS, Case
from benchmarks.evaluation.learning import truthful_operator
from benchmarks.evaluation.trace import detect

_done: dict[str, dict] = {}


def run_case(experiment: str, settings: dict, case: Case, plots: Path | None = None) -> dict:
    stream = case.build()
    started = time.process_time()
    operator = truthful_operator(stream) if case.answered else None
    trace = detect(stream, operator, case.components, **{**dict(case.settings), **settings})
    seconds = time.process_time() - started
    if plots:
        from benchmarks.evaluation.plots import save_timelines

        name = re.sub(r"[^\w.]+", "-", f"{experiment} {settings['profile']} {case.name}")
        save_timelines(plots / f"{name}.png", [(case.name, stream, trace)])
    score = EXPERIMENTS[experiment].score(stream, trace)
    about = {"name": case.name, "group": case.group, "answered": case.answered, "events": trace.events}
    return {**about, **score, "seconds": seconds}


def run_cases(
    experiment: str, settings: dict, cases: Sequence[Case], apply: Callable = map, plots: Path | None = None
) -> Iterator[dict]:
    """A run that several experiments share is made once."""
    keys = [repr((EXPERIMENTS[experiment].score, settings, case)) for case in cases]
    new = [case for key, case in zip(keys, cases, strict=True) if key not in _done]
    runs = iter(apply(partial(run_case, experiment, settings, plots=plots), new))
    for key in keys:
        if key not in _done:
            _done[key] = next(runs)
        yield _done[key]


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
