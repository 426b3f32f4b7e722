"""The paper's baselines and the rivals on the KDD attacks, and the tables that compare them with CANDIES."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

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


class Measure(NamedTuple):
    key: str
    style: str
    methods: tuple[str, ...]
    """Those for which it means something."""
    published: str = ""
    """The paper's means. It does not name its six features, so they are only a reference."""

    def cell(self, method: str, runs: Runs) -> str:
        return self.style.format(mean(runs, self.key)) if method.startswith(self.methods) else ""


_PROFILES = ("calibrated", "paper")
_ALL = (*_PROFILES, "CSND", "GMM-Static", *RIVALS)

ON_THE_PAGE = {
    "Accuracy": Measure("accuracy", "{:.1%}", _ALL, "CANDIES 97.2%, CSND 91.4%, GMM-Static 98.4%"),
    "F1": Measure("f1", "{:.2f}", _ALL, "CANDIES 0.9, CSND 0.5, GMM-Static 0.9"),
    "Delay": Measure("delay", "{:.1f}", (*_PROFILES, "CSND", "MINAS"), "CANDIES 46.5, CSND 1,094.6"),
    "False processes": Measure("false_processes", "{:.1f}", (*_PROFILES, "MINAS")),
    "Processes per attack": Measure("real_opened", "{:.1f}", (*_PROFILES, "MINAS")),
}
MEASURES = ON_THE_PAGE | {
    "Adaptations": Measure("adaptations", "{:.1f}", (*_PROFILES, "CSND"), "CANDIES 1.4, CSND 1.2"),
    "Components added": Measure("inserted", "{:.1f}", (*_PROFILES, "CSND"), "CANDIES 3.2, CSND 6.6"),
}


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


def means(methods: Methods) -> str:
    rows = (
        [name, *(measure.cell(name, runs) for measure in ON_THE_PAGE.values())]
        for name, runs in methods.items()
    )
    versions = (
        f"StreamNDR {pinned_version('rivals', 'streamndr')} and River {pinned_version('rivals', 'river')}"
    )
    return f"{table(['Method, features', *ON_THE_PAGE], rows)}\n\nThe rivals are from {versions}."


def by_attack(methods: Methods) -> str:
    """A table for each measure, for the terminal."""
    return "\n\n".join(_by_attack(title, measure, methods) for title, measure in MEASURES.items())


def _by_attack(title: str, measure: Measure, methods: Methods) -> str:
    rows = (
        [name, *(measure.cell(name, groups(runs)[attack]) for attack in ATTACKS), measure.cell(name, runs)]
        for name, runs in methods.items()
        if name.startswith(measure.methods)
    )
    published = f"\nPublished means: {measure.published}." if measure.published else ""
    return table([title, *ATTACKS, "Mean"], rows) + published
