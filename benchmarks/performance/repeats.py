"""Repeated measurements as one figure: their median, and their range."""

from collections.abc import Sequence
from statistics import median

from benchmarks.figures import Figure
from benchmarks.performance.run import MICROSECONDS, RATIO


def cost(name: str, repeats: Sequence[float]) -> Figure:
    return Figure(name, median(repeats), MICROSECONDS, detail=f"{min(repeats):.2f}–{max(repeats):.2f}")


def ratio(name: str, top: Sequence[float], bottom: Sequence[float], **targets) -> Figure:
    """The median of the repeats' ratios."""
    ratios = [one / other for one, other in zip(top, bottom, strict=True)]
    return cost(name, ratios)._replace(style=RATIO, **targets)
