"""Showing that the demo is waiting, and for what."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_REMINDER = 4.0
"""Seconds between the lines that stand in for a spinner where the output is not a terminal."""


@contextmanager
def spinner(console: Console, text: str) -> Iterator[None]:
    """On a terminal, a spinner and a clock that go when the wait ends. Elsewhere, lines."""
    if console.is_interactive:
        columns = SpinnerColumn(), TextColumn(text, markup=False), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True) as progress:
            progress.add_task(text, total=None)
            yield
        return
    began, done = time.monotonic(), threading.Event()

    def remind() -> None:
        while not done.wait(_REMINDER):
            console.print(f"  ... {time.monotonic() - began:.0f} s")

    console.print(text)
    reminder = threading.Thread(target=remind, daemon=True)
    reminder.start()
    try:
        yield
    finally:
        done.set()
        reminder.join()
