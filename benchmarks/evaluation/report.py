"""Run everything on the report's seeds, and rebuild the tables and pictures of docs/evaluation.md."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import median

from benchmarks.evaluation import charts, plots, scenarios
from benchmarks.evaluation.experiments import EXPERIMENTS, REPORT_SEEDS
from benchmarks.evaluation.network import trials
from benchmarks.evaluation.peers import kdd, row_scores
from benchmarks.evaluation.runner import run_case
from benchmarks.evaluation.summaries import Runs, groups, mean
from benchmarks.evaluation.trace import detect
from benchmarks.pages import fill, table
from benchmarks.places import DOCS

PROFILES = ("calibrated", "paper")
IMAGES = DOCS / "evaluation"

Results = dict[tuple[str, str], Runs]
"""By experiment and profile."""


def rebuild(apply: Callable) -> None:
    results = {(name, profile): measure(name, profile, apply) for name in EXPERIMENTS for profile in PROFILES}
    print("== baselines and rivals", flush=True)
    methods = {f"{p}, {width}": results[view, p] for p in PROFILES for view, width in kdd.VIEWS.items()}
    methods |= kdd.measure_others(apply)
    lives = EXPERIMENTS["life"].figures(results["life", "calibrated"])
    blocks = {
        "targets": _targets(results),
        "hidden": _hidden(results["hidden", "calibrated"]),
        "life": table(["Scenario", "Measured"], ([figure.name, figure.text] for figure in lives)),
    }
    blocks["network"] = network_table(REPORT_SEEDS[:3], apply)
    blocks |= row_scores.blocks({name: results[name, "calibrated"] for name in row_scores.MERITS}, apply)
    fill(DOCS / "evaluation.md", blocks | kdd.blocks(methods))
    _draw(results)
    print("Wrote docs/evaluation.md.")


def measure(name: str, profile: str, apply: Callable) -> Runs:
    began, cases = time.monotonic(), EXPERIMENTS[name].cases(REPORT_SEEDS, profile)
    runs = list(apply(partial(run_case, name, {"profile": profile}), cases))
    if runs:
        print(f"== {name}, {profile} ({time.monotonic() - began:.0f} s)")
        print(*(f"  {figure}" for figure in EXPERIMENTS[name].figures(runs)), sep="\n", flush=True)
    return runs


def network_table(seeds: Sequence[int], apply: Callable) -> str:
    cases = list(product(trials.TRIALS, trials.PRESETS))
    figures = dict(zip(cases, apply(partial(trials.run_trial, seeds), cases), strict=True))
    rows = []
    for name in trials.TRIALS:
        for zeek, eve in zip(*(figures[name, preset] for preset in trials.PRESETS), strict=True):
            worse = (min if zeek.higher_is_better else max)(zeek, eve, key=lambda figure: figure.value)
            rows.append([zeek.name, zeek.text, eve.text, *worse.targets, worse.verdict])
    return table(["Measure", "Zeek", "The same flows as EVE", "Must", "Aim", ""], rows)


def _targets(results: Results) -> str:
    rows = []
    for name, experiment in EXPERIMENTS.items():
        if name in ("kdd-six", "life"):
            continue
        published = experiment.figures(results[name, "paper"]) if results[name, "paper"] else ()
        paper = {figure.name: figure.style.format(figure.value) for figure in published}
        rows += [
            [figure.name, paper.get(figure.name, ""), figure.text, *figure.targets, figure.verdict]
            for figure in experiment.figures(results[name, "calibrated"])
        ]
    return table(["Measure", "`paper`", "`calibrated`", "Must", "Aim", ""], rows)


def _hidden(runs: Runs) -> str:
    rows = (
        [
            group,
            f"{mean(some, 'found'):.0%}",
            f"{median(run['delay'] for run in some):.0f}",
            f"{mean(some, 'learned'):.0%}",
            f"{mean(some, 'f1'):.2f}",
        ]
        for group, some in groups(runs).items()
    )
    return table(
        ["Stream", "Found", "Median of its samples before the alert", "Learned", "F1 at the end"], rows
    )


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
    charts.save_dial(IMAGES / "dial.png", results["dial", "calibrated"], results["stationary", "calibrated"])
    charts.save_hidden(IMAGES / "hidden.png", {profile: results["hidden", profile] for profile in PROFILES})
    charts.save_plant(IMAGES / "tep.png", results["tep", "calibrated"])
