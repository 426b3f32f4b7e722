"""Compiling the entries ahead of their use, for the demo and the container image.

`python -m candies.novelty.precompile` compiles all, and with `sensors` leaves out those for network flows.
It needs only numba and numpy, and runs nothing that it compiles, so the target may be another CPU.
"""

import sys
from typing import Any

import numba
import numpy as np
from numba import boolean, float32, float64, int64, none, uint64

from candies.novelty.baseline.blocks import learn_residuals, refresh
from candies.novelty.baseline.counters import READING, fill_rates, rate
from candies.novelty.baseline.points import COLUMN, category_slot, scale_rows
from candies.novelty.baseline.smoothing import trace_rows
from candies.novelty.core.step import run
from candies.novelty.core.whole_state import SCHEMA
from candies.novelty.hosts.activity import place_slot
from candies.novelty.hosts.host_tables import FLOW, TALLY, WATCH
from candies.novelty.hosts.membership import kept_until
from candies.novelty.hosts.tallies import put_back
from candies.novelty.processes.process_table import PROCESS_ROW
from candies.novelty.processes.recognition import recognise
from candies.novelty.signals import DECISION
from candies.novelty.triggers.buffer import relink
from candies.novelty.triggers.chi_square import reaverage
from candies.novelty.triggers.dense import blur, count_reference
from candies.novelty.triggers.randomness import uniform

Signatures = list[tuple[Any, tuple[Any, ...]]]

_COLUMN, _DECISION, _FLOW, _PROCESS, _TALLY, _READING, _WATCH = (
    numba.from_dtype(np.dtype(each)) for each in (COLUMN, DECISION, FLOW, PROCESS_ROW, TALLY, READING, WATCH)
)
_STATE = SCHEMA.header_type
_INTS, _FLOATS, _ROWS = int64[::1], float64[::1], float64[:, ::1]


def _run(flows: Any) -> tuple[Any, ...]:
    return uint64[::1], _INTS, _FLOATS, _FLOATS, _FLOATS, _INTS, flows, int64, _INTS, _DECISION[::1], _INTS


SENSORS: Signatures = [
    (run, _run(none)),
    (scale_rows, (_ROWS, _COLUMN[::1], int64, _ROWS)),
    (count_reference, (_STATE, _INTS, _ROWS, _INTS)),
    (refresh, (_STATE,)),
    (trace_rows, (_STATE, _ROWS, _FLOATS, boolean, _ROWS, _ROWS, _ROWS, _ROWS)),
    (learn_residuals, (_STATE, float32[:, ::1])),
    (recognise, (_STATE,)),
    (reaverage, (_STATE,)),
    (relink, (_STATE,)),
    (fill_rates, (_FLOATS, _FLOATS, int64, _READING)),
    (rate, (_READING, int64, float64, float64)),
    (category_slot, (_FLOATS, float64)),
    (blur, (float64, float64, float64)),
    (uniform, (int64, int64, int64)),
]
FLOWS: Signatures = [
    (run, _run(_FLOW[::1])),
    (place_slot, (_STATE, int64, int64, boolean)),
    (put_back, (_STATE, _TALLY[::1])),
    (kept_until, (_WATCH, _TALLY, _PROCESS)),
]


def precompile(signatures: Signatures) -> None:
    """What is in the cache already is only loaded."""
    for dispatcher, arguments in signatures:
        dispatcher.compile(arguments)


if __name__ == "__main__":
    precompile(SENSORS if sys.argv[1:] == ["sensors"] else SENSORS + FLOWS)
