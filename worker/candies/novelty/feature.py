"""What a detector knows about one column of its samples."""

from typing import Literal, NamedTuple

Kind = Literal["number", "count", "category"]

LARGEST_VALUE = 1e100
"""Larger magnitudes are not measurements, and their squares would overflow."""


class Feature(NamedTuple):
    """A named column. A `count` is compared by its logarithm, and a `category` by equality."""

    name: str
    kind: Kind = "number"
