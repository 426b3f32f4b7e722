"""Event time, from flows that are logged when they end and so arrive out of order."""

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct
from candies.moments import DAY
from candies.novelty.hosts.behaviours import PAUSE

_AHEAD, _BEHIND = 2, 32
"""Flows in a row, over a window away, that move the clock. Fewer are wild timestamps, or merely late."""


@kernel
def advance_clock(watch: Struct, flow: Struct) -> float:
    """Returns the observed seconds that the flow adds."""
    gap = flow.start - watch.latest
    watch.ahead = watch.ahead + 1 if gap > watch.window else 0
    watch.behind = watch.behind + 1 if gap + flow.duration < -watch.window else 0
    if watch.behind >= _BEHIND or not watch.clock:
        watch.latest, watch.clock = flow.start, max(watch.clock, 1.0)
        watch.ahead = watch.behind = 0
    elif gap > 0 and not 0 < watch.ahead < _AHEAD:
        watch.latest, watch.ahead = flow.start, 0
        watch.clock += min(gap, DAY)
        watch.observed += min(gap, PAUSE * watch.window)
        return float(min(gap, PAUSE * watch.window))
    return 0.0


@kernel
def on_clock(watch: Struct, time: float) -> float:
    return float(watch.clock + min(time - watch.latest, 0.0))
