"""How commands print. Text from the data is never markup, and never a control."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from candies.text import printable

if TYPE_CHECKING:
    from rich.console import Console

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def console(to_stderr: bool = False) -> "Console":
    """Piped output is not wrapped, so that one row stays one line."""
    from rich.console import Console

    width = None if (sys.stderr if to_stderr else sys.stdout).isatty() else 100_000
    return Console(stderr=to_stderr, markup=False, emoji=False, highlight=False, width=width)


def show_compiling() -> None:
    """For commands that keep no log: say on standard error when the detector has to be compiled."""
    logger = logging.getLogger("candies.kernels")
    logger.handlers = [_Notices()]
    logger.setLevel(logging.INFO)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)  # A progress bar replaces sys.stderr.


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, header_style="bold")
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable("-" if cell is None else str(cell))) for cell in row))
    screen = console()
    with screen.capture() as drawn:
        screen.print(table)
    print("\n".join(line.rstrip() for line in drawn.get().splitlines()), flush=True)


def print_line(text: str) -> None:
    print(printable(text), flush=True)


def print_json(value: object, indent: int | None = 2) -> None:
    """Strict JSON in ASCII, which no terminal takes for a command."""
    print(json.dumps(_plain(value), indent=indent, allow_nan=False, default=str), flush=True)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
