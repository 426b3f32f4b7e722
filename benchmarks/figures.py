"""A measured figure and its thresholds, which the terminal shows and the pages do not.

`must` is the least that the product is held to, and `aim` is the goal beyond it.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    style: str = "{:.2f}"
    must: float | None = None
    aim: float | None = None
    higher_is_better: bool = False
    detail: str = ""
    row: str = ""
    column: str = ""

    def at(self, column: str, row: str = "") -> "Figure":
        """With a cell in a page's table. The row is its own name, unless one is given."""
        return self._replace(row=row or self.name, column=column)

    def meets(self, target: float) -> bool:
        return self.value >= target if self.higher_is_better else self.value <= target

    @property
    def brief(self) -> str:
        return self.style.format(self.value)

    @property
    def text(self) -> str:
        return self.brief + (f" ({self.detail})" if self.detail else "")

    @property
    def misses_must(self) -> bool:
        return self.must is not None and not self.meets(self.must)

    def __str__(self) -> str:
        sign, targets = "≥" if self.higher_is_better else "≤", {"Must": self.must, "Aim": self.aim}
        held = [f"{word} {sign} {self.style.format(at)}" for word, at in targets.items() if at is not None]
        return f"{self.name} = {self.text}" + (f"  [{', '.join(held)}] {self.verdict}" if held else "")

    @property
    def verdict(self) -> str:
        if self.misses_must:
            return "**misses Must**"
        if self.aim is not None and self.meets(self.aim):
            return "meets Aim"
        if self.must is not None:
            return "meets Must"
        return "" if self.aim is None else "misses Aim"


def show(title: str, figures: Iterable[Figure]) -> list[Figure]:
    """Print each figure as it comes, and return them."""
    print(f"== {title}", flush=True)
    shown = []
    for figure in figures:
        print(f"  {figure}", flush=True)
        shown.append(figure)
    return shown


def show_misses(figures: Iterable[Figure]) -> None:
    missed = [figure for figure in figures if figure.misses_must]
    show(f"figures that miss their Must: {len(missed)}", missed)
