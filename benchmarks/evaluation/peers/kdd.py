"""The paper's three KDD tables, and the rivals on the same streams."""

from collections.abc import Callable
from functools import partial

from benchmarks.environments import pinned_version, python_of
from benchmarks.evaluation import scoring
from benchmarks.evaluation.experiments import EXPERIMENTS, REPORT_SEEDS, Case
from benchmarks.evaluation.peers import baselines, rival_runs
from benchmarks.evaluation.scenarios import ATTACKS
from benchmarks.evaluation.summaries import Runs, groups, mean
from benchmarks.pages import table

Methods = dict[str, Runs]

VIEWS = {"kdd": "41", "kdd-six": "6"}
RIVALS = {"MINAS": "minas", "Half-Space Trees": "half_space_trees"}


def measure_others(apply: Callable) -> Methods:
    """The baselines and the rivals, by "method, number of features"."""
    python_of("rivals")  # Once, before several processes ask for it.
    jobs = [(name, view, attack) for name in RIVALS for view in VIEWS for attack in ATTACKS]
    jobs += [(name, "kdd-six", attack) for name in ("CSND", "GMM-Static") for attack in ATTACKS]
    methods: Methods = {}
    for (name, view, _), runs in zip(jobs, apply(_measure, jobs), strict=True):
        methods.setdefault(f"{name}, {VIEWS[view]}", []).extend(runs)
    return methods


def _measure(job: tuple[str, str, str]) -> Runs:
    name, view, attack = job
    cases: list[Case] = [case for case in EXPERIMENTS[view].cases(REPORT_SEEDS, "") if case.group == attack]
    streams = [case.build() for case in cases]
    if name in RIVALS:
        traces = rival_runs.run(RIVALS[name], rival_runs.SETTINGS[RIVALS[name]], streams)
    else:
        traces = map(partial(baselines.run, name), streams)
    return [{"group": attack, **scoring.new_class(*pair)} for pair in zip(streams, traces, strict=True)]


def blocks(methods: Methods) -> dict[str, str]:
    def by_attack(names: list[str], cell: Callable[[Runs], str]) -> str:
        rows = (
            [name, *(cell(groups(methods[name])[a]) for a in ATTACKS), f"**{cell(methods[name])}**"]
            for name in names
        )
        return table(["Method, features", *ATTACKS, "Mean"], rows)

    def starting(*prefixes: str) -> list[str]:
        return [name for prefix in prefixes for name in methods if name.startswith(prefix)]

    adaptive = starting("calibrated", "paper", "CSND")
    versions = (
        f"StreamNDR {pinned_version('rivals', 'streamndr')} and River {pinned_version('rivals', 'river')}"
    )
    return {
        "accuracy": by_attack([*adaptive, *starting("GMM-Static", *RIVALS)], _accuracy),
        "delay": by_attack([*adaptive, *starting("MINAS")], lambda runs: f"{mean(runs, 'delay'):.1f}"),
        "adaptations": by_attack(
            adaptive, lambda r: f"{mean(r, 'adaptations'):.1f} ({mean(r, 'inserted'):.1f})"
        ),
        "processes": by_attack(starting("calibrated", "paper", "MINAS"), _processes),
        "rival versions": f"The rivals are {versions}.",
    }


def _accuracy(runs: Runs) -> str:
    return f"{mean(runs, 'accuracy'):.1%} ({mean(runs, 'f1'):.2f})"


def _processes(runs: Runs) -> str:
    return f"{mean(runs, 'false_processes'):.1f} / {mean(runs, 'real_opened'):.1f}"
