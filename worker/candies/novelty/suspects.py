"""Reading clusters out of the kernels' ring of suspicious samples."""

from typing import NamedTuple

import numpy as np

from candies.mixture.gaussian import Array
from candies.novelty.kernels.buffer import MEMBERS, relink
from candies.novelty.kernels.layout import SURGE
from candies.novelty.state import State


class Cluster(NamedTuple):
    """Samples of one process, oldest first."""

    points: Array
    seqs: Array
    origins: Array
    onset_clock: int
    neighbour_clocks: Array
    """When each sample of the ring that lies in the same place arrived, the older ones included."""


def take_cluster(state: State) -> Cluster:
    """Remove from the buffer the samples that raised the signal."""
    head = state.head
    numbers = np.arange(head.inserted - head.kept, head.inserted)
    places, seats, ages = numbers % head.ring_size, numbers % head.buffer_size, head.inserted - 1 - numbers
    if not head.calibrated:
        near = members = (state["masks"][MEMBERS][seats >> 6] >> (seats & 63).astype(np.uint64)) & 1 == 1
    elif head.signal & SURGE:
        near = members = ages <= min(head.found_age, head.buffered - 1)
    else:
        near = state["gaps"][places] <= np.float32(head.found_radius)
        members = near & (ages <= head.found_age)
    clocks = state["ring_clock"][places]
    cluster = Cluster(
        state["ring"][:, places[members]].T.astype(float),
        state["buffer_seq"][seats[members]],
        state["buffer_origin"][seats[members]],
        int(clocks[members][0]),
        clocks[near],
    )
    _keep_only(state, places[~members], seats[~members], head.buffered - int(members.sum()))
    return cluster


def _keep_only(state: State, places: Array, seats: Array, buffered: int) -> None:
    kept = len(places)
    for name in ("ring", "ring_clock", "ring_host", "ring_host_clock"):
        state[name][..., :kept] = state[name][..., places]
    new_seats = np.arange(kept - buffered, kept) % state.head.buffer_size
    for name in ("buffer_seq", "buffer_origin"):
        state[name][new_seats] = state[name][seats[kept - buffered :]]
    state.set(inserted=kept, kept=kept, buffered=buffered, surge=0, surge_size=0, far_surge=0, far_size=0)
    relink(state.address)
