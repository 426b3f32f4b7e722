"""Whether the mixture still fits the system, and the rows for a refit when it does not."""

from candies.kernels.compiler import entry, kernel
from candies.kernels.memory import Struct, array
from candies.novelty.baseline.history import end_block
from candies.novelty.schema import GATHERING, REFIT

_SURPLUS = 0.2
"""Of a block's samples: so many more suspicious ones than usual are no chance."""
_MOST_DOUBLINGS = 6
"""More spare the adapter, and leave a mixture stale for longer."""
_LEAST_CLIP_FACTOR = 0.5
"""A lone row that is farther out is not kept: it may be of a process that has yet to be found."""
_GONE, _GONE_FOR = 0.25, 30
"""A settled change is undone when the rows have shown less than this share of it for this many samples."""


@kernel
def check_fit(state: Struct, suspicious: bool, block_ended: bool) -> None:
    state.block_suspicious += suspicious
    state.block_samples += 1
    if block_ended:
        share = state.block_suspicious / state.block_samples
        state.block_suspicious = state.block_samples = 0
        if share > state.suspicious_share + _SURPLUS and state.follow_drift and not state.stale:
            state.stale, state.counting = GATHERING, False


@kernel
def check_return(state: Struct) -> None:
    """A system that goes back on a settled change has the baseline of before, but not the mixture."""
    if state.changed_over:
        state.stale, state.counting = GATHERING, False
    state.gone_for = state.gone_for + 1 if state.shift_share < _GONE else 0
    if state.gone_for >= _GONE_FOR and not state.shift_kept:
        for track in array(state, "tracks"):
            track.shift = 0.0
        _begin_gathering(state)
        end_block(state)


@entry
def begin_gathering(state: Struct) -> None:
    _begin_gathering(state)


@kernel
def _begin_gathering(state: Struct) -> None:
    """At another level the rows gathered so far are of no use, and the next refit must be quick."""
    state.stale, state.gathered, state.waited, state.refits = GATHERING, 0, 0, 0


@kernel
def gather(state: Struct) -> None:
    """Keep rows for a refit. Each takes twice as long as the one before, since the adapter's time is dear.

    The rows are spread over that time, to take in the whole of the system's round.
    """
    if state.gathered < state.refit_size and state.clip_factor > _LEAST_CLIP_FACTOR:
        stride = 1 << min(state.refits, _MOST_DOUBLINGS)
        state.waited += 1
        if state.waited % stride == 0:
            for d in range(state.point_size):
                array(state, "refit_rows")[state.gathered, d] = array(state, "point")[d]
            state.gathered += 1
    if state.gathered == state.refit_size and not state.refit_pending:
        state.signal |= REFIT
