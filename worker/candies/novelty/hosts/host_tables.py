"""The kernels' tables of a network's hosts."""

from candies.kernels.schema import Part, record

FLOW = record(
    start="f8",
    duration="f8",
    source="f8",  # this field and the next four are whole numbers of 32 bits
    destination="f8",
    source_network="f8",  # 0 if neither end may be taken for an inside one
    destination_network="f8",
    service="f8",  # protocol and port
    source_inside="f8",
    destination_inside="f8",
    failed="f8",
    fragment="f8",  # the rest of a connection whose beginning is another flow's, or was not seen
    size="f8",  # what the source sent: bytes, or packets if it failed
    refused="f8",  # this field and the rest are for the features that count activity
    source_bit="f8",
    destination_bit="f8",
    port_bit="f8",
)
"""What following a flow's hosts takes. The fields have one type, so that a list of numbers is a row."""
# The next three have no padding. numpy does not copy it, so stray bytes would get into snapshots.
ACTIVITY = record(slot="i8", used="i8", host="u4", count="u4", failures="u4", inbound="u4")
TALLY = record(
    host="u4",
    target="u4",
    service="u4",
    measure="u1",  # a free place has none
    inside="b1",
    lasting="b1",  # two inside hosts that have talked
    early="b1",  # it began with the warm-up, so its target may not have been new
    time="f8",  # on the flows' clock
    since="f8",  # the start of the flow with which it last rose above the usual
    peaked="f8",
    value="f4",
    total="f4",  # since then
    amount="f4",  # of its latest flow
    pace="f4",  # the seconds between its flows
    weight="f4",  # its claim to a place in a full table; 0 before its first flow
    peak="f4",  # since the last was learned
    usual="f4",
    limit="f4",
    mark="f4",  # the value at which to signal next
    process="i4",
)
"""One measure of one host, fading with time."""
HABIT = record(
    host="u4", target="u4", service="u4", measure="u2", inside="b1", new="b1", peak="f8", time="f8"
)
"""A peak that a tally reached without an alert. `new` is for a target that the host had not used before."""
WATCH = record(
    window="f8",
    latest="f8",  # the latest start of a flow
    clock="f8",  # it follows `latest`, but never goes back and never leaps over a day
    observed="f8",  # seconds of traffic, without long gaps
    reviewed="f8",
    ahead="i8",  # flows in a row whose times are far from `latest`
    behind="i8",
    inside_size="i8",  # the first so many tallies are of inside hosts
    inside_used="i8",
    outside_used="i8",
)
NETWORK = record(network="f8", count="f8")

PART = Part(
    kept={
        "activity_window": "f8",
        "awaiting_hosts": "i8",  # 1 if the warm-up lasts until the hosts' habits are known
        "by_host": "i8",  # 1 once they are: from then on the mixture opens no process
    },
    derived={
        "background": "i8",  # the slot of the Internet's background, or -1
        "found_background": "b1",
        "touched_size": "i8",
        "elapsed": "f8",  # observed seconds that the current flow has added
    },
    sizes=(
        "activity_size",  # 0 unless the samples are network flows
        "counted_features",
        "watching",  # 1 if their hosts are judged
        "tally_size",
        "habit_size",
    ),
    kept_arrays={
        "activity": (ACTIVITY, ("activity_size",)),
        "activity_bits": ("<u8", ("activity_size", 2, 4)),  # of distinct peers and ports
        "watch": (WATCH, ("watching",)),
        "networks": (NETWORK, ("watching", 16)),
        "tallies": (TALLY, ("tally_size",)),
        "habits": (HABIT, ("habit_size",)),
    },
    derived_arrays={
        "activity_columns": ("i8", ("counted_features",)),
        "touched": ("i8", ("watching", 8)),  # the tallies that the flow has added to
    },
)
