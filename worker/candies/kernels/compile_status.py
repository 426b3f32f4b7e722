"""Saying in the log that the kernels are being compiled, for as long as that takes."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_FIRST_REPORT, _LATER_REPORTS = 1.0, 5.0
"""Seconds. Most entries are compiled before the first, and need no word."""
_reporting, _announced = threading.Lock(), threading.Event()


@contextmanager
def reporting(kept: bool) -> Iterator[None]:
    """`kept` says whether the result will be cached. Entries that an entry calls share its reports."""
    if not _reporting.acquire(blocking=False):
        yield
        return
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(done, kept), name="compiling", daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
        _reporting.release()


def _report(done: threading.Event, kept: bool) -> None:
    began = time.monotonic()
    if not _announced.is_set() and not done.wait(_FIRST_REPORT):
        _announced.set()
        if kept:
            log.info("Compiling the detector. This is done once: later runs load the result.")
        else:
            log.warning(
                "Compiling the detector. Set NUMBA_CACHE_DIR to a writable folder to do it only once."
            )
    while not done.wait(_LATER_REPORTS):
        log.info("Still compiling (%.0f s).", time.monotonic() - began)
