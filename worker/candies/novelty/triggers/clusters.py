"""Reading clusters out of the kernels' rings of samples."""

from typing import NamedTuple

import numpy as np

from candies.kernels.schema import Part
from candies.kernels.state import State
from candies.mixture.gaussian import Array
from candies.novelty.events import Region
from candies.novelty.triggers.buffer import MEMBERS, relink

RECENT = 192
NO_SAMPLE = -(1 << 31)
"""In `recent_process`, for a place that is empty or fell to a repeat."""

PART = Part(
    sizes=("recent_size",),
    kept_arrays={
        "recent": ("<f4", ("recent_size", "point_size")),
        "recent_origin": ("<i8", ("recent_size",)),
        "recent_time": ("<f8", ("recent_size",)),
        "recent_process": ("<i4", ("recent_size",)),
    },
)


class Cluster(NamedTuple):
    """Samples of one process, oldest first."""

    points: Array
    seqs: Array
    origins: Array
    onset_clock: int
    neighbour_clocks: Array
    """When each sample of the ring that lies in the same place arrived, the older ones included."""
    weights: Array | None = None
    """In a dense region, where the samples are a mix: how likely each is to be the process's."""
    since: float | None = None
    """The time of its first sample, which may be older than the recent ones."""
    others: Array | None = None
    """In a low-density region: the other suspicious points since its first."""
    latest_share: float = 0.0
    """And the share of the last `min_points` samples that were suspicious."""

    @property
    def region(self) -> Region:
        return "low_density" if self.weights is None else "high_density"

    @property
    def shares(self) -> Array:
        return np.ones(len(self.seqs)) if self.weights is None else self.weights

    @property
    def members(self) -> Array:
        return np.asarray(self.shares >= self.shares.max() / 2)

    def share_until(self, seq: int) -> float:
        """Its share of the stream."""
        return float(max(self.shares.sum(), 1) / (seq - self.seqs[0] + 1))


def recent_samples(state: State, *codes: int) -> tuple[Array, Array, Array]:
    """Numbers, points and origins of the recent samples: all, or those of some processes, where 0 is none."""
    size = max(state.head.recent_size, 1)
    seqs = np.arange(max(state.value("seq") - state.head.recent_size, 0), state.value("seq"))
    owners = state["recent_process"][seqs % size]
    seqs = seqs[np.isin(owners, codes) if codes else owners != NO_SAMPLE]
    return seqs, state["recent"][seqs % size].astype(float), state["recent_origin"][seqs % size]


def recent_time(state: State, seq: int) -> float | None:
    """A recent sample's time; for an older one, that of the oldest that is kept."""
    size = state.head.recent_size
    return known_time(
        state["recent_time"][max(seq, state.value("seq") - size) % size] if size else state.head.last_time
    )


def known_time(time: float) -> float | None:
    """It is 0 for a sample that a release without these times has stored."""
    return float(time) if time and not np.isnan(time) else None


def take_cluster(state: State) -> Cluster:
    """Remove from the buffer the samples that raised the signal."""
    head = state.head
    numbers = np.arange(head.inserted - head.kept, head.inserted)
    places, seats, ages = numbers % head.ring_size, numbers % head.buffer_size, head.inserted - 1 - numbers
    if not head.calibrated:
        near = members = (state["masks"][MEMBERS][seats >> 6] >> (seats & 63).astype(np.uint64)) & 1 == 1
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
        since=known_time(state["buffer_time"][seats[members][0]]),
        others=state["ring"][:, places[~members & (ages < ages[members][0])]].T.astype(float),
        latest_share=(state["buffer_seq"][seats[-head.min_points :]] >= head.seq - head.min_points).mean(),
    )
    _keep_only(state, places[~members], seats[~members], head.buffered - int(members.sum()))
    return cluster


def drop_buffered(state: State, since: int) -> None:
    """Remove from the buffer the samples from this number on. They have had their alert."""
    head = state.head
    numbers = np.arange(head.inserted - head.buffered, head.inserted)
    if count := int((state["buffer_seq"][numbers % head.buffer_size] >= since).sum()):
        state.set(inserted=head.inserted - count, kept=head.kept - count, buffered=head.buffered - count)
        numbers = np.arange(head.inserted - head.kept, head.inserted)
        _keep_only(state, numbers % head.ring_size, numbers % head.buffer_size, head.buffered)


def _keep_only(state: State, places: Array, seats: Array, buffered: int) -> None:
    kept = len(places)
    for name in ("ring", "ring_clock"):
        state[name][..., :kept] = state[name][..., places]
    new_seats = np.arange(kept - buffered, kept) % state.head.buffer_size
    for name in ("buffer_seq", "buffer_origin", "buffer_time"):
        state[name][new_seats] = state[name][seats[kept - buffered :]]
    state.set(inserted=kept, kept=kept, buffered=buffered)
    relink(state.head)
