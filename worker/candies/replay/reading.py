"""Reading a file for `replay` and `train`: a progress bar, and the count of rejected rows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from candies.features.rejection import Rejection
from candies.formats.files.data import DataFile
from candies.formats.files.read_summary import ReadSummary
from candies.formats.files.samples import Batch

_CAUSES = {"no_features": "no values", "not_finite": "a value is not finite"}


@contextmanager
def batches_with_progress(data: DataFile, start: Callable[[], None]) -> Iterator[Iterator[Batch]]:
    """The file's batches, with a bar on standard error if that is a terminal. `start` precedes the bar."""
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[rows]:,} rows"),
        TimeRemainingColumn(),
    )
    progress = Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    )

    first = next(rest := data.batches())
    start()

    def batches() -> Iterator[Batch]:
        rows = 0
        task = progress.add_task("", total=data.progress()[1], rows=rows)
        for batch in chain([first], rest):
            yield batch
            rows += len(batch.lines)
            progress.update(task, completed=data.progress()[0], rows=rows)

    with progress if console.is_terminal else nullcontext():
        yield batches()


def count_rejected(
    summary: ReadSummary, lines: Sequence[int], rejected: Sequence[tuple[int, Rejection]]
) -> None:
    for row, rejection in rejected:
        cause = _CAUSES.get(rejection.cause) or rejection.cause.replace("_", " ")
        summary.skip(cause, lines[row], "" if rejection.cause == "no_features" else rejection.detail)
