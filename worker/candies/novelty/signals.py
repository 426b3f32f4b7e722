"""The numbers that kernels and Python exchange: a decision, and why a kernel has stopped."""

from candies.kernels.schema import Part, record

WARMING_UP, NORMAL, SUSPICIOUS, NOVEL, HELD = range(5)

# A decision's class, where it is not a process's code: 0 is "normal", and trained classes follow FIRST_CLASS.
NO_CLASS = -(1 << 30)
FIRST_CLASS = 1 << 30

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

# Signals: why a kernel stopped and handed the system back to Python.
STORE_FULL, CLUSTER, DENSE, MISFIT, PROCESS, DISTANT = (1 << bit for bit in range(6))
HOST, HOST_REVIEW, SENSORS, PAUSE_ENDED, MUTES, TIMED = (1 << bit for bit in range(6, 12))

# What is due for a process when PROCESS or HOST is signalled.
CLOSE, RECUR, FIT, SETTLE, ESCALATE = (1 << bit for bit in range(5))

PART = Part(derived={"signal": "i8"})
