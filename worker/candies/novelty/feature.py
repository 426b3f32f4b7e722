"""What a detector knows about one column of its samples."""

import zlib
from typing import Literal, NamedTuple

import numpy as np

from candies.errors import CandiesError
from candies.mixture.gaussian import Array

Kind = Literal["number", "count", "category"]

LARGEST_VALUE = 1e100
"""Larger magnitudes are not measurements, and their squares would overflow."""
MOST_NAMES, LONGEST_NAME = 256, 80
"""Of the categories whose text a system keeps."""


class Feature(NamedTuple):
    """A named column. A `count` is compared by its logarithm, and a `category` by equality."""

    name: str
    kind: Kind = "number"


ACTIVITY_FEATURES = (
    Feature("source_connections", "count"),
    Feature("source_peers", "count"),
    Feature("source_ports_tried", "count"),
    Feature("source_failed_share"),
    Feature("destination_connections", "count"),
    Feature("destination_peers", "count"),
)
"""Of a network flow: what its two hosts have done just before it. The detector fills them in."""


def check_values(values: Array) -> None:
    highest, lowest = (extreme.reduce(values, None, initial=0) for extreme in (np.fmax, np.fmin))
    if max(highest, -lowest) > LARGEST_VALUE:
        raise CandiesError(f"values must be NaN or within ±{LARGEST_VALUE:g}")


def category_code(text: str) -> float:
    """A category as a number, so that a sample is one row of floats: a hash that 32 bits hold exactly."""
    return float(zlib.crc32(text.encode("utf-8", "replace")) & 0xFFFFFF)
