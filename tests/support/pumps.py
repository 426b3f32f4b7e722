"""Seeded sensor samples with known processes, for tests of the pipeline and not of the detector."""

import itertools
import zlib

import numpy as np

FEATURES = ("flow", "pressure", "current", "temperature")
_HEALTHY = np.array([32.0, 2.4, 11.0, 61.0])
_SPREAD = np.array([0.8, 0.05, 0.3, 1.1])
_FAULTS = np.array([[-14.0, 12.0, 0.0, 0.0], [0.0, 0.0, 15.0, 13.0]])


def pump(system, count, faults=()):
    """(system, sample) pairs. Each of `faults` is the range of rows in which one distinct process runs."""
    rows = np.random.default_rng(zlib.crc32(system.encode())).standard_normal((count, len(FEATURES)))
    for shift, fault in zip(_FAULTS, faults, strict=False):
        rows[fault.start : fault.stop] += shift
    values = (_HEALTHY + _SPREAD * rows).round(5).tolist()
    return [
        (system, {"time": 1.7e9 + index, **dict(zip(FEATURES, row, strict=True))})
        for index, row in enumerate(values)
    ]


def interleave(*streams):
    return [pair for pairs in itertools.zip_longest(*streams) for pair in pairs if pair]


def by_system(messages):
    """Decisions or alerts of each system, without what tells a topic from a file."""
    grouped = {}
    for message in messages:
        message = {name: value for name, value in message.items() if name not in ("partition", "offset")}
        if "evidence" in message:
            message["evidence"] = [evidence["seq"] for evidence in message["evidence"]]
        grouped.setdefault(message["system"], []).append(message)
    return grouped
