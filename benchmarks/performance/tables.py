"""The tables of docs/performance.md. A part puts a figure in one with `Figure.at`."""

from collections.abc import Iterable, Sequence

from benchmarks.figures import Figure
from benchmarks.pages import table

COST, BARE, QUIX = "CPU a sample", "Cost against the bare loop", "Throughput against Quix"
MACHINE, TREES, REPLAY = "State machine, a sample", "Speed against the trees", "The same for `replay`"
MEMORY, SNAPSHOT = "Memory a system", "Snapshot"
RESULT = "Result"

HEADERS = {
    "kafka": ("Load", COST, BARE, QUIX),
    "core": ("Stream", MACHINE, TREES, REPLAY, MEMORY, SNAPSHOT),
    "others": ("Measure", RESULT),
}
_WITHOUT_DETAIL = (COST, MACHINE, MEMORY, SNAPSHOT)


def tables(figures: Iterable[Figure]) -> dict[str, str]:
    cells = {
        (one.row, one.column): one.brief if one.column in _WITHOUT_DETAIL else one.text for one in figures
    }
    return {name: _table(header, cells) for name, header in HEADERS.items()}


def _table(header: Sequence[str], cells: dict[tuple[str, str], str]) -> str:
    columns = header[1:]
    rows = dict.fromkeys(row for row, column in cells if column in columns)
    return table(header, ([row, *(cells.get((row, column), "") for column in columns)] for row in rows))
