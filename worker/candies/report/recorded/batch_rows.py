"""A batch's decisions and values, as one array of rows for each system."""

from collections.abc import Iterator

import numpy as np

from candies.features.columns import Floats
from candies.features.monitor import Monitor
from candies.features.result import Result
from candies.novelty.advance import FLOW, STATUSES

SEQ, TIME, CLOCK, SCORE, PROCESS, FIRST_FEATURE = range(6)
"""The columns of a row. The clock is the latest time so far, once the recording has filled it in. The score
is NaN during the warm-up, and the process is its code or 0."""
SOURCE, DESTINATION, FAILED, SIZE = range(-4, 0)
"""A network flow's row ends with these."""

_FLOW_FIELDS = ("source", "destination", "failed", "size")


def rows_by_system(result: Result) -> Iterator[tuple[Monitor, Floats]]:
    """A system may come several times, and its rows then follow each other."""
    for part in result.parts:
        decisions = part.outcome.decisions
        scores = np.where(decisions["status"] == STATUSES.index("warming_up"), np.nan, decisions["score"])
        head = np.column_stack([decisions["seq"], part.times, part.times, scores, decisions["process"]])
        flows = [part.flows.view(FLOW)[name] for name in _FLOW_FIELDS] if len(part.flows) else []
        widths = np.asarray(part.widths, np.intp)[part.owners]
        starts, decided = np.cumsum(widths) - widths, np.flatnonzero(~part.held)
        order = decided[np.argsort(part.owners[decided], kind="stable")]
        owners, firsts = np.unique(part.owners[order], return_index=True)
        for owner, own in zip(owners.tolist(), np.split(order, firsts)[1:], strict=True):
            values = part.values[starts[own, None] + np.arange(part.widths[owner])]
            yield part.monitors[owner], np.column_stack([head[own], values, *(field[own] for field in flows)])


def padded(array: Floats, rows: int, columns: int, fill: float = np.nan) -> Floats:
    if array.shape == (rows, columns):
        return array
    larger = np.full((rows, columns), fill, dtype=np.float64)
    larger[: array.shape[0], : array.shape[1]] = array
    return larger


def stacked(blocks: list[Floats]) -> Floats:
    """Rows from before a feature was first seen lack it."""
    width = max(block.shape[1] for block in blocks)
    return np.concatenate([padded(block, len(block), width) for block in blocks])
