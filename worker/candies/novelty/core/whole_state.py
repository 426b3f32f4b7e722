"""Everything that the kernels know about one system. Each module declares its own part of it.

The kept fields and arrays are a snapshot's content. They are stored by name, so a field may be added, and
starts as 0, or removed; to rename one or change its meaning needs a migration. The rest is rebuilt from the
model and the parameters.
"""

from candies.kernels.schema import Part, Schema
from candies.novelty import signals
from candies.novelty.baseline import (
    absence,
    blocks,
    calendar,
    counters,
    covariance,
    maxima,
    points,
    regions,
    sampling,
    smoothing,
)
from candies.novelty.hosts import host_tables
from candies.novelty.processes import following, process_table, recognition
from candies.novelty.triggers import buffer, chi_square, clusters, counting, dense, distance, scan

POSTPONED, TAKEN_UP = 1, 2

_STEP = Part(
    kept={"seq": "i8", "collected": "i8", "repeats": "i8", "last_time": "f8", "score": "f8"},
    derived={
        "calibrated": "b1",
        "halted": "i8",  # the most lenient `advance.Wait` that holds its rows, or 0
        "collecting": "b1",
        "postponed": "u1",  # 0, POSTPONED or TAKEN_UP
        "ignoring": "b1",  # some of its features
        "only_learning": "b1",  # no process opens, escalates or closes
        "muted": "b1",
        "mute_since": "f8",  # this field and the next two are those of `mutes.Schedule`
        "mute_until": "f8",
        "mute_awaited": "f8",
        "seed": "u8",
        "model_version": "i8",
    },
    sizes=("width", "store_size"),  # of a row as the user sends it, and of the warm-up's store
    kept_arrays={"store": ("<f8", ("store_size", "width")), "store_times": ("<f8", ("store_size",))},
)
_BASELINE = (absence, blocks, calendar, counters, covariance, maxima, points, regions, sampling, smoothing)
_TRIGGERS = (buffer, chi_square, clusters, counting, dense, distance, scan)
_OTHERS = (signals, following, process_table, recognition, host_tables)

SCHEMA = Schema(_STEP, *(module.PART for module in (*_BASELINE, *_TRIGGERS, *_OTHERS)))
header_at = SCHEMA.header_at

SAMPLING = ("seq", "repeats", "timed", "latest_time", "last_time", "newest_time", "usual_pause")
"""The kept fields that outlast a new warm-up."""
