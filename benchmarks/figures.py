"""A measured figure beside the targets that it is held to."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    style: str = "{:.2f}"
    must: float | None = None
    aim: float | None = None
    higher_is_better: bool = False
    detail: str = ""

    def meets(self, target: float) -> bool:
        return self.value >= target if self.higher_is_better else self.value <= target

    @property
    def text(self) -> str:
        return self.style.format(self.value) + (f" ({self.detail})" if self.detail else "")

    def target_text(self, target: float | None) -> str:
        return "" if target is None else ("≥ " if self.higher_is_better else "≤ ") + self.style.format(target)

    @property
    def verdict(self) -> str:
        if self.must is not None and not self.meets(self.must):
            return "**misses Must**"
        if self.aim is not None and self.meets(self.aim):
            return "meets Aim"
        if self.must is not None:
            return "meets Must"
        return "" if self.aim is None else "misses Aim"
