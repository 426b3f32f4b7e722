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

    @property
    def targets(self) -> list[str]:
        """The Must and the Aim, as text."""
        sign = "≥ " if self.higher_is_better else "≤ "
        return [
            "" if target is None else sign + self.style.format(target) for target in (self.must, self.aim)
        ]

    def __str__(self) -> str:
        held = f"  [{' | '.join(self.targets)}] {self.verdict}" if self.verdict else ""
        return f"{self.name} = {self.text}{held}"

    @property
    def verdict(self) -> str:
        if self.must is not None and not self.meets(self.must):
            return "**misses Must**"
        if self.aim is not None and self.meets(self.aim):
            return "meets Aim"
        if self.must is not None:
            return "meets Must"
        return "" if self.aim is None else "misses Aim"
