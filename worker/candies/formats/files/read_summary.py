"""What became of a file's columns and rows, so that nothing is dropped or guessed in silence."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from candies.text import listed, plural, shortened

BLANK = "it has no values"
_MOST_CAUSES = 40
_MOST_LINES = 5
_IN_THE_OPENING = ("the time", "names the system")


def quoted(text: str) -> str:
    """A cell as a message shows it."""
    return f'"{shortened(text, 40)}"'


@dataclass
class Tally:
    """How often something happened, and where it first did."""

    count: int
    line: int
    example: str

    def where(self, locate: Callable[[int], str]) -> str:
        place = locate(self.line) if self.count == 1 else f"first on {locate(self.line)}"
        return f"{place}: {self.example}" if self.example else place


@dataclass
class ReadSummary:
    """Filled in while a file is read. Its size does not grow with the number of rows."""

    format: str = ""
    time: str = ""
    systems: str = ""
    """Sentences on where the times and the systems come from."""
    used: list[str] = field(default_factory=list)
    derived: bool = False
    """Whether `used` holds features that a preset made of a log, rather than columns."""
    first_values: dict[str, int] = field(default_factory=dict)
    """The line on which each used column first has a value."""
    left_out: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, Tally] = field(default_factory=dict)
    strays: dict[str, Tally] = field(default_factory=dict)
    codes: dict[str, tuple[Tally, dict[str, None]]] = field(default_factory=dict)
    """Each number that stood for no reading, with its columns."""
    notes: dict[str, str] = field(default_factory=dict)
    locate: Callable[[int], str] = "line {}".format

    def skip(self, cause: str, line: int, example: str = "", count: int = 1) -> None:
        if cause not in self.skipped and len(self.skipped) >= _MOST_CAUSES:
            cause, example = "other causes", cause
        self.skipped.setdefault(cause, Tally(0, line, example)).count += count

    def stray(self, column: str, line: int, cell: str, count: int = 1) -> None:
        """Count cells that are not what their column holds, and were read as missing."""
        self.strays.setdefault(column, Tally(0, line, quoted(cell))).count += count

    def no_reading(self, code: str, column: str, line: int, count: int) -> None:
        tally, columns = self.codes.setdefault(code, (Tally(0, line, ""), {}))
        tally.count, tally.line, columns[column] = tally.count + count, min(tally.line, line), None

    def note(self, topic: str, sentence: str) -> None:
        """Keep the first remark on each topic."""
        self.notes.setdefault(topic, sentence)

    def confirm(self, features: Collection[str], why_not: str) -> None:
        """Correct the used columns by those that the detectors took. `why_not` may hold `{line}`."""
        for name in self.used:
            if name not in features:
                self.left_out[name] = why_not.format(line=self.first_values.get(name))
        self.derived = not self.used
        self.used = [name for name in dict.fromkeys([*self.used, *features]) if name in features]

    def warnings(self) -> list[str]:
        """What the user should check: skipped rows, unreadable cells and assumptions."""
        rows = [
            f"Skipped {plural(tally.count, 'row')}: {cause} ({tally.where(self.locate)})."
            for cause, tally in self.skipped.items()
        ]
        cells = [
            f"Read {plural(tally.count, 'unreadable cell')} of {column} as missing "
            f"({tally.where(self.locate)})."
            for column, tally in self.strays.items()
        ]
        if len(cells) > _MOST_LINES:
            cells[_MOST_LINES - 1 :] = [
                f"So were some cells of {listed(list(self.strays)[_MOST_LINES - 1 :])}."
            ]
        codes = [
            f"Read {code} as missing, for no reading, in {plural(tally.count, 'cell')} of {listed(columns)} "
            f"({tally.where(self.locate)}). If it is a reading, give --missing none."
            for code, (tally, columns) in self.codes.items()
        ]
        return [*rows, *cells, *codes, *self.notes.values()]

    def opening(self) -> list[str]:
        """How the file is read. Names are as the file has them, so escape them for display."""
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            if reason not in _IN_THE_OPENING:
                by_reason.setdefault(reason, []).append(name)
        lines = [f"Read as {self.format}.", *filter(None, (self.time, self.systems))]
        if self.used:
            count = plural(len(self.used), "feature" if self.derived else "column")
            lines.append(f"Used {count}: {listed(self.used)}.")
        left = [f"Left out {listed(names)}: {reason}." for reason, names in by_reason.items()]
        if len(left) > 2 * _MOST_LINES:
            rest = [name for names in list(by_reason.values())[2 * _MOST_LINES :] for name in names]
            left[2 * _MOST_LINES :] = [f"Also left out {listed(rest)}."]
        return lines + left + list(self.notes.values())

    def sentences(self) -> list[str]:
        """The whole summary."""
        ending = ["No rows were skipped."] * (not self.skipped) + self.warnings()
        return [line for line in self.opening() if line not in ending] + ending
