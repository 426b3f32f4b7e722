"""The measures that are kept of each host, and the behaviour that an unusual value of each one shows."""

from typing import NamedTuple

import numpy as np

from candies.novelty.events import Behaviour

SCAN, PEERS, FLOWS, BYTES, RHYTHM, UNANSWERED, SOURCES, RETRIES = range(1, 9)


class Measure(NamedTuple):
    behaviour: Behaviour
    feature: str
    floor: float
    """Less is never worth a page, however quiet the network has been."""
    outside_floor: float
    windows: float = 1.0
    """In so many windows its tally fades to 1/e."""
    targeted: bool = True
    """Whether it has a tally for each target."""


MEASURES = {
    SCAN: Measure("scan", "failed_targets", 30, 100, targeted=False),
    PEERS: Measure("new_peers", "new_inside_peers", 15, 15, targeted=False),
    FLOWS: Measure("many_flows", "flows_to_target", 200, 200),
    BYTES: Measure("upload", "bytes_to_target", 150e6, 150e6, windows=3),
    RHYTHM: Measure("beacon", "evenly_spaced_flows", 40, 40, windows=6),
    UNANSWERED: Measure("unanswered_packets", "unanswered_packets", 2000, 2000),
    SOURCES: Measure("many_sources", "new_outside_sources", 2000, 2000, targeted=False),
    RETRIES: Measure("flood", "failed_flows_to_target", 40, 200, windows=1 / 60),
}

# The same by a measure's number, for kernels and for whole tables. Row 1 of the floors is for inside hosts.
FLOORS = np.array([(1, 1), *((each.outside_floor, each.floor) for each in MEASURES.values())], float).T.copy()
WINDOWS = np.array([1, *(each.windows for each in MEASURES.values())], float)

NOTABLE = 0.1
"""Of its floor: a lower peak could raise no limit, and is not remembered."""
EVIDENT = 0.5
"""Of its limit: from here on a tally's flows are kept as evidence."""
PAUSE = 1 / 6
"""Of a window: a longer silence ends a process, and does not count as observed."""
