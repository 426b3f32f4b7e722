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
        "learning": side_by_side(
            {
                title: [
                    figure
                    for name in ("verdicts", "recognition")
                    for figure in figures_of(results, name + suffix, "calibrated")
                ]
                for title, suffix in (("CANDIES", ""), ("Without the adapter's components", "-control"))
            }
        ),
        "measures": _cells("Source", figures_of(results, "measures", "calibrated")),
        "scenarios": table(
            ["Scenario", "Runs with one alert per process"], ([one.row, one.text] for one in scenarios)
        ),
    }


def figures_of(results: Results, name: str, profile: str) -> list[Figure]:
    return list(EXPERIMENTS[name].figures(runs)) if (runs := results.get((name, profile))) else []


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


def _cells(corner: str, figures: Sequence[Figure]) -> str:
    cells = {(one.row, one.column): one.brief for one in figures if one.column}
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    return table([corner, *columns], ([row, *(cells.get((row, c), "") for c in columns)] for row in rows))


def _sources(runs: Runs) -> str:
    def scores(some: Runs) -> list[str]:
        if not total(some, "faults"):
            return ["", "", ""]
        paged = f"{total(some, 'paged')} of {total(some, 'faults')}"
        return [paged, f"{paging.precision(some):.2f}", f"{paging.mean_f1(some):.2f}"]

    rows = (
        [
            source,
            len(some),
            total(some, "pages"),
            *scores(some),
            f"{total(some, 'healthy'):,}",
            f"{paging.of_healthy(some, 'alarmed'):.1%}",
        ]
        for source, some in groups(runs).items()
    )
    header = ["Source", "Streams", "Pages", "Faults paged", "Precision", "F1", "Healthy rows", "In alarm"]
    return table(header, rows)
