"""With no experiment named, rebuild docs/evaluation.md. With some, print their runs and write nothing."""

import argparse
import json
import os
import re
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from benchmarks.evaluation.experiments import DEVELOPMENT_SEEDS, EXPERIMENTS
from benchmarks.evaluation.runner import mapper, run_cases
from benchmarks.places import UnavailableError

NAMES = (*EXPERIMENTS, "network")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.evaluation", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=", ".join(NAMES))
    parser.add_argument(
        "--jobs", type=int, help="processes to use (default: every core for the page, else 1)"
    )
    some = parser.add_argument_group("with named experiments, which use the development seeds")
    some.add_argument("--profile", choices=["calibrated", "paper"], action="append")
    some.add_argument("--seeds", type=int, choices=range(1, 101), default=len(DEVELOPMENT_SEEDS), metavar="N")
    some.add_argument("--match", default="", metavar="REGEX", help="only the runs whose names match")
    some.add_argument("--set", action="append", default=[], metavar="NAME=JSON", help="a detector parameter")
    some.add_argument("--alerts", action="store_true", help="print each run's alerts")
    some.add_argument("--plots", type=Path, metavar="FOLDER", help="draw each run")
    some.add_argument("--quiet", action="store_true", help="print only the figures")
    options = parser.parse_args()
    if unknown := set(options.experiments) - set(NAMES):
        parser.error(f"no experiment is called {min(unknown)}; choose from {', '.join(NAMES)}")
    if not options.experiments and any(getattr(options, a.dest) != a.default for a in some._group_actions):
        parser.error("name an experiment: the page is always built whole, on the defaults")
    return options


def explore(name: str, profile: str, options: argparse.Namespace, apply) -> None:
    experiment = EXPERIMENTS[name]
    settings = {key: json.loads(value) for key, _, value in (item.partition("=") for item in options.set)}
    cases = [c for c in experiment.cases(range(options.seeds), profile) if re.search(options.match, c.name)]
    if not cases:
        print(f"== {name}, {profile}: no runs")
        return
    print(f"== {name}, {profile}")
    width = max(len(case.name) for case in cases)
    runs = []
    for run in run_cases(name, {"profile": profile, **settings}, cases, apply, options.plots):
        keys = [key for key in run if key not in ("name", "group", "answered", "events")]
        if not options.quiet:
            if not runs:
                print(" " * width, *(f"{key:>6}" for key in keys))
            print(run["name"].ljust(width), *(_cell(run[key], len(key)) for key in keys), flush=True)
        for alert in run["events"] if options.alerts else []:
            print(f"    {alert.seq} {alert.event} {alert.process} {alert.region}: {alert.summary}")
        runs.append(run)
    for figure in experiment.figures(runs):
        print(f"  {figure}", flush=True)


def _cell(value: float, width: int) -> str:
    return (f"{value:.3f}" if isinstance(value, float) else str(value)).rjust(max(width, 6))


def main() -> None:
    options = parse()
    try:
        if options.experiments:
            with mapper(options.jobs or 1) as apply:
                for name in options.experiments:
                    if name == "network":
                        from benchmarks.evaluation.report import network_figures

                        network_figures(range(options.seeds), apply)
                        continue
                    for profile in options.profile or ["calibrated"]:
                        explore(name, profile, options, apply)
        else:
            from benchmarks.evaluation.report import rebuild

            with mapper(options.jobs or os.cpu_count() or 1) as apply:
                rebuild(apply)
    except UnavailableError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
