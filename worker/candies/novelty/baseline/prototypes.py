"""Earlier rows, chosen to lie far apart, so that a few of them cover even the rare modes."""

import math
from typing import Any

import numpy as np

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.novelty.schema import NEAREST, PROTOTYPES


@kernel
def nearest_gap(state: Struct) -> float:
    """From the current row to the nearest prototype, in the rows' standard deviations."""
    if not state.prototypes:
        return 0.0
    squares = array(state, "prototype_squares")
    _square_gaps(state, array(state, "row"), squares)
    least = squares[0]
    for place in range(state.prototypes):
        least = squares[place] if squares[place] < least else least
    return math.sqrt(least)


@kernel
def _square_gaps(state: Struct, row: Any, squares: Any) -> None:
    for place in range(len(squares)):
        squares[place] = 0
    for d in range(state.point_size):
        if not math.isnan(row[d]):
            own, weight = np.float32(row[d]), np.float32(array(state, "view_weights")[NEAREST, d])
            others = array(state, "prototype_rows")[d]
            for place in range(len(squares)):
                gap = (others[place] - own) * weight
                squares[place] += gap * gap


@kernel
def keep_prototype(state: Struct) -> None:
    """A row that lies farther from them all than two of them lie apart takes the place of one of the two."""
    gap = array(state, "view_table")[NEAREST].value
    if state.counting or (state.prototypes and gap <= state.least_gap):
        return
    place = state.prototypes
    if place < PROTOTYPES:
        state.prototypes += 1
    else:
        place = _closest_pair(state)
        if gap <= state.least_gap:
            return
    for d in range(state.point_size):
        array(state, "prototype_rows")[d, place] = array(state, "views")[NEAREST, d]


@kernel
def _closest_pair(state: Struct) -> int:
    """One of the closest pair. Leaves their gap in `least_gap`."""
    own, least, found = array(state, "level_white"), math.inf, 0
    squares = array(state, "prototype_squares")
    for place in range(PROTOTYPES):
        for d in range(state.point_size):
            own[d] = array(state, "prototype_rows")[d, place]
        _square_gaps(state, own, squares)
        for other in range(place):
            if squares[other] < least:
                least, found = squares[other], place
    state.least_gap = math.sqrt(least)
    return found
