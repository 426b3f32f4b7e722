"""Categorical values as numbers, so that a sample is one row of floats."""

import zlib

MOST_NAMES = 256
LONGEST_NAME = 80


def category_code(text: str) -> float:
    """A 24-bit hash, which a 32-bit float holds exactly."""
    return float(zlib.crc32(text.encode("utf-8", "replace")) & 0xFFFFFF)
