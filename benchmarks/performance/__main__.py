"""With no part named, rebuild docs/performance.md. With some, print their figures and write nothing."""

import argparse
import os
import signal
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.figures import Figure, show, show_misses
from benchmarks.pages import fill
from benchmarks.performance.parts import (
    core,
    costs,
    first_run,
    fleet,
    latency,
    servers,
    startup,
    state,
    steady,
)
from benchmarks.performance.results import Results, saved_file
from benchmarks.performance.run import Run, others_cpu_seconds
from benchmarks.places import DOCS, UnavailableError

PARTS = {
    "servers": servers.servers,  # First, so that missing data ends a run at once.
    "core": core.against_trees,
    "size": core.system_size,
    "sixteen": costs.sixteen,
    "wide": costs.wide,
    "thousand": costs.thousand,
    "slow": fleet.slow,
    "zeek": costs.zeek,
    "growth": fleet.growth,
    "steady": steady.steady,
    "process": costs.new_process,
    "workers": costs.two_workers,
    "latency": latency.latency,
    "alerts": fleet.many_alerts,
    "restore": state.restore,
    "memory": state.peak_memory,
    "startup": startup.startup,
    "first": first_run.first_run,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.performance", description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--repeats", type=int, choices=range(1, 13), default=5, metavar="N")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the sizes; only with named parts"
    )
    parser.add_argument("--bootstrap", help="a running broker, in place of a new one; only with named parts")
    parser.add_argument(
        "--resume",
        action="store_true",
        help="measure only what the last whole run did not save, and write the page",
    )
    options = parser.parse_args()
    if options.parts and options.resume:
        parser.error("--resume finishes a whole run, so it takes no parts")
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    if not options.parts and (options.scale != 1 or options.bootstrap):
        parser.error("name a part: the page is always measured whole, at full size, on a broker of its own")
    if sys.platform != "linux":
        parser.error("the benchmarks read the workers' CPU time and memory as Linux reports them")
    return options


def measure(name: str, run: Run) -> list[Figure]:
    began = time.monotonic()
    figures = show(name, PARTS[name](run))
    print(f"  ({time.monotonic() - began:.0f} s)", flush=True)
    return figures


def rebuild(results: Results) -> None:
    """Measure the parts that the results lack, and write the page."""
    if missing := [name for name in PARTS if name not in results.parts]:
        began, others = time.monotonic(), others_cpu_seconds()
        with Run(1.0, results.repeats, None) as run:
            run.facts = results.facts
            for name in missing:
                results.parts[name] = measure(name, run)
                results.save()
        results.busy_cores = (others_cpu_seconds() - others) / (time.monotonic() - began)
        results.save()
    show_misses(results.figures)
    print(f"The raw results are in {saved_file()}.", flush=True)
    fill(DOCS / "performance.md", results.blocks())
    print("Wrote docs/performance.md.")


def main() -> None:
    options = parse()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))  # The workers and the broker go too.
    try:
        if options.parts:
            with Run(options.scale, options.repeats, options.bootstrap) as run:
                for name in options.parts:
                    measure(name, run)
        else:
            rebuild(Results.load() if options.resume else Results(options.repeats))
    except UnavailableError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
