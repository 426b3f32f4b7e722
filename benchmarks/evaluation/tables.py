"""The tables of docs/evaluation.md, from the runs' scores. Those of the peers are in `peers`."""

from collections.abc import Iterable, Iterator, Sequence

from benchmarks.evaluation import paging
from benchmarks.evaluation.experiments import EXPERIMENTS
from benchmarks.evaluation.summaries import Runs, groups, total
from benchmarks.figures import Figure
from benchmarks.pages import table

Results = dict[tuple[str, str], Runs]
"""By experiment and profile."""

BESIDE_PAPER = {
    "synthetic": ("stationary", "dial", "hidden"),
    "public": ("skab", "skab-healthy", "tep", "tep-never", "shuttle", "kdd-healthy"),
}
"""For each table of the two profiles, its experiments."""


def tables(results: Results) -> dict[str, str]:
    scenarios = figures_of(results, "life", "calibrated")
    return {
        **{
            block: table(["Measure", "`calibrated`", "`paper`"], _beside_paper(results, names))
            for block, names in BESIDE_PAPER.items()
        },
        "sources": _sources(results["long", "calibrated"]),
        "scenarios": table(
            ["Scenario", "Runs with one alert per process"], ([one.row, one.text] for one in scenarios)
        ),
    }


def figures_of(results: Results, name: str, profile: str) -> list[Figure]:
    return list(EXPERIMENTS[name].figures(runs)) if (runs := results[name, profile]) else []


def side_by_side(columns: dict[str, Sequence[Figure]]) -> str:
    """The same figures in each column. A detail is not repeated where a figure equals the first."""
    rows = zip(*columns.values(), strict=True)
    return table(
        ["Measure", *columns],
        (
            [first.name, first.text, *(one.brief if one.text == first.text else one.text for one in others)]
            for first, *others in rows
        ),
    )


def _beside_paper(results: Results, names: Iterable[str]) -> Iterator[list[str]]:
    for name in names:
        paper = {figure.name: figure.brief for figure in figures_of(results, name, "paper")}
        for figure in figures_of(results, name, "calibrated"):
            # A factor does not say in which direction it is off.
            ours = figure.text if figure.style.endswith("×") else figure.brief
            yield [figure.name, ours, paper.get(figure.name, "")]


def _sources(runs: Runs) -> str:
    rows = (
        [
            source,
            f"{total(some, 'healthy'):,}",
            f"{total(some, 'paged')} of {total(some, 'faults')}" if total(some, "faults") else "",
            total(some, "pages"),
            f"{paging.precision(some):.2f}" if total(some, "faults") else "",
            f"{paging.in_alarm(some):.1%}",
        ]
        for source, some in groups(runs).items()
    )
    return table(["Source", "Healthy rows", "Faults paged", "Pages", "Precision", "In alarm"], rows)
