"""Run the faults, check the promises, and print the counts last. Any breach makes the exit status 1."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.chaos.runs import Plan, Tally, run_with_commands, run_without_adapter, takeover_times, waiting_run
from tests.support.broker import BrokerUnavailable, ThreeBrokers


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--no-transactions", action="store_true", help="run at-least-once, which must fail")
    parser.add_argument("--protocol", choices=["classic", "consumer"], default="classic")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--takeover", action="store_true", help="only measure takeover, on default timeouts")
    options = parser.parse_args()
    guarantee = "at_least_once" if options.no_transactions else "exactly_once"
    plan = Plan(guarantee=guarantee, protocol=options.protocol, seed=options.seed)
    with tempfile.TemporaryDirectory() as folder, ThreeBrokers(Path(folder, "brokers")) as broker:
        return (_measure if options.takeover else _check)(broker, Path(folder), plan)


def _check(broker, folder, plan):
    tally, began = Tally(), time.monotonic()
    for run in (waiting_run, run_without_adapter, run_with_commands):
        print(run.__name__.replace("_", " "), flush=True)
        try:
            run(broker, folder, plan, tally)
        except (AssertionError, subprocess.TimeoutExpired) as error:
            tally.breaches.append(str(error))
    for breach in tally.breaches:
        print("BREACH:", breach)
    print("faults:", ", ".join(f"{count} {fault}" for fault, count in sorted(tally.faults.items())))
    of_brokers = sum(count for fault, count in tally.faults.items() if fault.endswith("broker"))
    counts = ", ".join(f"{count:,} {name}" for name, count in tally.counts.items())
    print(
        f"{plan.systems} systems, {counts}, {of_brokers} faults of brokers and "
        f"{tally.faults.total() - of_brokers} of workers, "
        f"{time.monotonic() - began:.0f} s, {len(tally.breaches)} breaches"
    )
    return 1 if tally.breaches else 0


def _measure(broker, folder, plan):
    for how, times in takeover_times(broker, folder, plan).items():
        print(f"{how}: median {statistics.median(times):.1f} s, from {min(times):.1f} to {max(times):.1f} s")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except BrokerUnavailable as error:
        sys.exit(str(error))
