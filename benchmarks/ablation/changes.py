"""How the figures change without a mechanism, and the table of that."""

from typing import NamedTuple

from benchmarks.ablation.variants import Mechanism
from benchmarks.figures import Figure
from benchmarks.pages import table

_NOTABLE_GAIN = 0.25
_INDIRECT = ("Dial at", "Minutes to the page")
"""Fewer false alerts may put the dial off, and a missed attack lower the median. They count only alone."""


class Change(NamedTuple):
    before: Figure
    after: Figure

    @property
    def loss(self) -> float:
        """In units of the span between the figure's two thresholds, or of a tenth of its size."""
        one = self.before
        span = abs(one.must - one.aim) if one.must is not None and one.aim is not None else 0
        rise = (self.after.value - one.value) / (span or one.aim or abs(one.value) / 10 or 1)
        return -rise if one.higher_is_better else rise

    def __str__(self) -> str:
        return f"{self.before.name}: {self.before.brief} → {self.after.brief}"


def changes(whole: list[Figure], without: list[Figure]) -> list[Change]:
    """The worst first. Those that rounding hides are left out."""
    before = {figure.name: figure for figure in whole}
    found = (
        Change(before[after.name], after) for after in without if after.brief != before[after.name].brief
    )
    return sorted(found, key=lambda change: -change.loss)


def summary(found: dict[str, tuple[Mechanism, list[Change]]]) -> str:
    return table(["Taken out", "What is lost"], ([name, _cell(*each)] for name, each in found.items()))


def _cell(mechanism: Mechanism, found: list[Change]) -> str:
    found = [change for change in found if not change.before.name.startswith(_INDIRECT)] or found
    if mechanism.test:
        lost = f"*{mechanism.behaviour}*"
    else:
        lost = str(found[0]) if found and found[0].loss > 0 else "Nothing"
    return f"{lost}. Gained: {found[-1]}" if found and found[-1].loss < -_NOTABLE_GAIN else lost
