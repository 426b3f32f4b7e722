"""Run everything on the report's seeds, and rebuild the tables and pictures of docs/evaluation.md."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, product

from benchmarks.evaluation import plots, scenarios
from benchmarks.evaluation.experiments import EXPERIMENTS, REPORT_SEEDS
from benchmarks.evaluation.network import trials
from benchmarks.evaluation.peers import kdd, row_scores
from benchmarks.evaluation.runner import run_cases
from benchmarks.evaluation.summaries import Runs
from benchmarks.evaluation.tables import Results, figures_of, side_by_side, tables
from benchmarks.evaluation.trace import detect
from benchmarks.figures import Figure, show, show_misses
from benchmarks.pages import fill
from benchmarks.places import DOCS

PROFILES = ("calibrated", "paper")
WITH_PAPER = ("kdd", "kdd-six", "stationary", "hidden", "skab", "shuttle")
"""On the other streams the paper's method is in alarm nearly all the time, and slow."""
IMAGES = DOCS / "evaluation"


def rebuild(apply: Callable) -> None:
    results = {(name, "calibrated"): measure(name, "calibrated", apply) for name in EXPERIMENTS}
    results |= {(name, "paper"): measure(name, "paper", apply) for name in WITH_PAPER}
    network = network_figures(REPORT_SEEDS[:3], apply)
    print("== baselines and rivals", flush=True)
    methods = {f"{p}, {width}": results[view, p] for p in PROFILES for view, width in kdd.VIEWS.items()}
    methods |= kdd.measure_others(apply)
    print(kdd.by_attack(methods), flush=True)
    ordered = {
        "CANDIES": [one for name in row_scores.MERITS for one in figures_of(results, name, "calibrated")]
    }
    for method in row_scores.METHODS:
        ordered[method] = row_scores.best_figures(method, apply)
        print(f"== {method}", *(f"  {one.name} = {one.text}" for one in ordered[method]), sep="\n")
    show_misses(chain(*(figures_of(results, name, "calibrated") for name in EXPERIMENTS), *network.values()))
    blocks = {"network": network_table(network), "ordered": side_by_side(ordered), "kdd": kdd.means(methods)}
    fill(DOCS / "evaluation.md", tables(results) | blocks)
    _draw(results)
    print("Wrote docs/evaluation.md.")


def measure(name: str, profile: str, apply: Callable) -> Runs:
    began, cases = time.monotonic(), list(EXPERIMENTS[name].cases(REPORT_SEEDS, profile))
    runs = list(run_cases(name, {"profile": profile}, cases, apply))
    if runs:
        show(f"{name}, {profile} ({time.monotonic() - began:.0f} s)", EXPERIMENTS[name].figures(runs))
    return runs


def network_figures(seeds: Sequence[int], apply: Callable) -> dict[str, list[Figure]]:
    """Run every trial with each preset, and print the figures."""
    cases = list(product(trials.TRIALS, trials.PRESETS))
    figures = dict(zip(cases, apply(partial(trials.run_trial, seeds), cases), strict=True))
    return {
        preset: show(f"network, {preset}", (one for name in trials.TRIALS for one in figures[name, preset]))
        for preset in trials.PRESETS
    }


def network_table(figures: dict[str, list[Figure]]) -> str:
    return side_by_side({"Zeek": figures["zeek"], "EVE": figures["suricata"]})


def _draw(results: Results) -> None:
    attack = scenarios.kdd_attack("satan", REPORT_SEEDS[0])
    runs = [
        (f"KDD satan, {profile} profile", attack, detect(attack, profile=profile)) for profile in PROFILES
    ]
    plots.save_timelines(IMAGES / "kdd.png", runs, signals=False)
    pumps = {run: scenarios.skab(run) for run in ("anomaly-free/anomaly-free", "valve1/0")}
    plots.save_timelines(
        IMAGES / "skab.png", [(f"SKAB {run}", one, detect(one)) for run, one in pumps.items()]
    )
    plots.save_hidden(IMAGES / "hidden.png", {profile: results["hidden", profile] for profile in PROFILES})
    plots.save_plant(IMAGES / "tep.png", results["tep", "calibrated"])
