"""What the kernels keep of each process, in the order of the catalog."""

from candies.kernels.compiler import kernel
from candies.kernels.memory import Struct, array
from candies.kernels.schema import Part, record
from candies.kernels.state import State
from candies.novelty.parameters import FEWEST_TO_SETTLE

CRITICAL = 3.0
"""The score from which a cluster's or a host's process is critical without an operator's verdict."""
_TO_SETTLE_BACK = 100
"""Samples after which a system that has gone back on a settled change is taken to stay there."""

PROCESS_ROW = record(
    code="i4",
    first="i4",  # its components of the mixture are first to last - 1
    last="i4",
    open="b1",
    silent="b1",  # benign or settled
    settled="b1",
    malicious="b1",
    critical="b1",  # its open alert is
    waiting="b1",  # for the adapter
    named="b1",  # an operator has given it a label or a verdict
    by_host="b1",  # a host's behaviour, which tallies follow
    by_distance="b1",  # the distance says when this run ends, and not the mixture
    due="u1",
    samples="i8",
    last_seq="i8",
    last_time="f8",
    age="i8",  # of its present run, in samples
    duration="f8",  # and in seconds
    peak="f8",  # its highest score
    # While the mixture follows it.
    gap="f8",  # the mean number of samples from one of its own to the next
    elapsed="f8",  # samples since `gap` was last updated
    wait_factor="f8",  # it closes after this many times the usual evidence or pause
    healthy_ratio="f8",  # what its likelihood ratio averages on the warm-up
    largest_ratio="f8",
    closed_excess="f8",  # by how much more the ratio has averaged while closed
    evidence="f8",  # that it has stopped when open, or that it is back when closed
    mass="f8",
    # While the distance follows it.
    run_size="f8",  # the largest `size` of this run
    feature="i4",  # the one that shows it, if it began on top of another process; or -1
    quiet="i4",  # samples since its last
    unpaged="b1",  # it was silent from the start, and so lasts only while a silent component claims it
    # While tallies follow it.
    until="f8",  # when it closes, on the flows' clock
)
PART = Part(
    derived={
        "settle_samples": "f8",
        "settle_seconds": "f8",
        "settle_untimed": "f8",
        "open_processes": "i8",  # that alarm
        "open_malicious": "b1",
        "distant": "i8",  # open processes that the distance follows,
        "counted": "i8",  # that the mixture does,
        "open_hosts": "i8",  # and that tallies do
    },
    sizes=("processes",),
    kept_arrays={"process_table": (PROCESS_ROW, ("processes",))},
)


def count_open(state: State) -> None:
    rows = state["process_table"][["open", "silent", "malicious", "by_distance", "by_host"]].tolist()
    running = [row[1:] for row in rows if row[0]]
    silent, malicious, distant, hosts = (sum(row[column] for row in running) for column in range(4))
    state.set(open_processes=len(running) - silent, open_malicious=malicious)
    state.set(distant=distant, open_hosts=hosts, counted=len(running) - distant - hosts)


@kernel
def count_member(state: Struct, slot: int) -> None:
    process = array(state, "process_table")[slot]
    process.samples += 1
    process.last_seq, process.last_time = state.seq, state.last_time


@kernel
def has_lasted(state: Struct, process: Struct) -> bool:
    """Has it been open for long enough to settle? A malicious one never has."""
    return not process.malicious and is_old(state, process)


@kernel
def is_old(state: Struct, process: Struct) -> bool:
    if process.settled and process.age >= _TO_SETTLE_BACK:
        return True
    if process.age >= (state.settle_samples if process.duration else state.settle_untimed):
        return True
    return bool(process.duration >= state.settle_seconds and process.age >= FEWEST_TO_SETTLE)
