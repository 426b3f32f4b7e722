"""The rows of the kernels' tables. Stored ones go by their fields' names, as `schema` describes."""

from candies.kernels.schema import record

DECISION = record(
    seq="i8",
    probability="f8",
    distance="f8",
    nu_2snd="f8",
    average_novelty="f8",
    score="f8",
    model_version="i8",
    process="i4",
    label="i4",
    status="u1",
    alarm="b1",
    notable="b1",  # it may become evidence
    repeat="b1",
    muted="b1",
)
COLUMN = record(
    source="i4", logarithmic="b1", counter="u1", center="f8", scale="f8", knee="f8", rounding="f8"
)
TRACK = record(
    reading="f8",  # of a counter
    read_at="f8",
    value="f8",  # the last, in linear units like all that follow
    previous="f8",  # the same as the views took it
    squares="f8",  # this block's sum, of the rows as the views took them
    variance="f8",
    last_step="f8",
    last_far="f8",  # the last two rows, in standard deviations from the mean
    earlier_far="f8",
    slot_sum="f8",
    noise="f8",  # the variance of rounding
    origin="f8",  # the warm-up's mean
    drift="f8",
    shift="f8",  # the last change that settled
    settled="f8",  # the sum of those before it
    run="i8",  # of equal values
    longest_run="i8",
    absent="i8",
)
SENSOR = record(  # It has no padding, which numpy does not copy.
    since="f8",  # the time and the number of the first sample that it has been missing from
    since_seq="i8",
    absent="u4",
    longest="u4",  # of its usual absences
    stopped="u4",  # 1 once that has been told
    ignored="u4",
)
VIEW = record(
    count="f8",  # the weight of its moments, in samples
    pending="i8",
    seen="i8",
    blocks="i8",
    block_maximum="f8",
    excursion_maximum="f8",
    value="f8",
    limit="f8",
    idle="b1",
)
COMPONENT = record(
    log_height="f8",  # of the density at the mean
    log_weight="f8",
    rho="f8",
    floor="f8",  # the least log density inside the region
    slot="i4",  # in the process table, or -1
    inside="b1",  # this field and the next three describe the current sample
    distance="f8",
    score="f8",
    chance="f8",
)
PROCESS_ROW = record(
    code="i4",
    first="i4",  # its components are first to last - 1
    last="i4",
    open="b1",
    silent="b1",  # benign, or a daily routine
    malicious="b1",
    excursion="b1",  # the views say when it ends, and not its components
    waiting="b1",  # for the adapter
    named="b1",  # an operator has given it a label or a verdict
    by_host="b1",  # a host's behaviour, which tallies follow
    due="u1",
    samples="i8",
    last_seq="i8",
    next_refinement="i8",
    gap="f8",  # the mean number of samples from one of its own to the next
    elapsed="f8",  # samples since `gap` was last updated
    wait_factor="f8",  # it closes after this many times the usual wait or evidence
    healthy_ratio="f8",  # what its likelihood ratio averages on the warm-up
    largest_ratio="f8",
    closed_excess="f8",  # by how much more the ratio has averaged while closed
    evidence="f8",  # that it has stopped when open, or that it is back when closed
    mass="f8",
    age="i8",  # of its present run, in samples
    duration="f8",  # and in seconds
    peak="f8",  # its highest score
    # Of an excursion.
    wear="b1",
    clusters="b1",  # its samples may form one
    part="i4",
    quiet="i4",
    bound="f8",  # the score, of its part or of all views, under which it ends
    far_share="f8",  # of the latest samples: those that are plainly unusual, and plainly usual
    near_share="f8",
    until="f8",  # of a host's behaviour: when it closes, on the flows' clock
)
CHI_SQUARE = record(seen="i8", squares="i8", total="i8", usual="f8", novelty="f8", log_boosted="f8")
CELL = record(total="u4", excess="u4", start="u4")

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
