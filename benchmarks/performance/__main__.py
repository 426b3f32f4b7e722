"""With no part named, rebuild docs/performance.md. With some, print their figures and write nothing."""

import argparse
import os
import signal
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.environments import pinned_version
from benchmarks.figures import Figure
from benchmarks.pages import fill, hardware, table
from benchmarks.performance.parts import core, costs, first_run, fleet, latency, startup, state, steady
from benchmarks.performance.run import Run, others_cpu_seconds
from benchmarks.performance.sizing import sizing_table
from benchmarks.places import DOCS, UnavailableError
from tests.support.broker import KAFKA_VERSION

PARTS = {
    "core": core.against_trees,
    "footprint": core.footprint,
    "slow": fleet.slow,
    "growth": fleet.growth,
    "storm": fleet.storm,
    "sixteen": costs.sixteen,
    "thousand": costs.thousand,
    "steady": steady.steady,
    "process": costs.new_process,
    "wide": costs.wide,
    "zeek": costs.zeek,
    "workers": costs.two_workers,
    "latency": latency.latency,
    "restore": state.restore,
    "crowd": state.crowd,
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
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")
    if not options.parts and (options.scale != 1 or options.bootstrap):
        parser.error("name a part: the page is always measured whole, at full size, on a broker of its own")
    if sys.platform != "linux":
        parser.error("the benchmarks read the workers' CPU time and memory as Linux reports them")
    return options


def measure(name: str, run: Run) -> list[Figure]:
    print(f"== {name}", flush=True)
    figures, began = [], time.monotonic()
    for figure in PARTS[name](run):
        print(f"  {figure}", flush=True)
        figures.append(figure)
    print(f"  ({time.monotonic() - began:.0f} s)", flush=True)
    return figures


def blocks(figures: list[Figure], run: Run, busy_cores: float) -> dict[str, str]:
    held = [one for one in figures if one.must is not None]
    setting = (
        f"Measured on {hardware()}, with Apache Kafka {KAFKA_VERSION}, "
        f"Quix Streams {pinned_version('quix', 'quixstreams')} and River {pinned_version('quix', 'river')}. "
        f"Costs and ratios are medians of {run.repeats} repeats, with their range in brackets; "
        "the long backlog, two workers and the trees get at most three. "
        f"Unrelated work kept {max(busy_cores, 0):.1f} cores busy on average during the run."
    )
    return {
        "targets": table(
            ["Measure", "Measured", "Must", "Aim", ""],
            ([one.name, one.text, *one.targets, one.verdict] for one in held),
        ),
        "others": table(
            ["Measure", "Measured"], ([one.name, one.text] for one in figures if one not in held)
        ),
        "hardware": setting,
        "sizing": sizing_table(run.facts),
    }


def main() -> None:
    options, began, others = parse(), time.monotonic(), others_cpu_seconds()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped."))  # The workers and the broker go too.
    try:
        with Run(options.scale, options.repeats, options.bootstrap) as run:
            figures = [figure for name in options.parts or PARTS for figure in measure(name, run)]
    except UnavailableError as error:
        sys.exit(str(error))
    if not options.parts:
        busy_cores = (others_cpu_seconds() - others) / (time.monotonic() - began)
        fill(DOCS / "performance.md", blocks(figures, run, busy_cores))
        print("Wrote docs/performance.md.")


if __name__ == "__main__":
    main()
