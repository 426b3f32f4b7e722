"""`candies demo`: the whole pipeline on one machine, with nothing else installed."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from candies.cli import printing
from candies.cli.simulate import simulate
from candies.errors import CandiesError


def register(app: typer.Typer) -> None:
    app.command()(demo)
    app.command()(simulate)


def demo(
    alerts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the alerts, as JSON Lines.")
    ] = None,
) -> None:
    """Watch a simulated fleet go through an embedded broker, a detector and an adapter."""
    from candies.demo.pipeline import embedded_pipeline
    from candies.demo.spinner import spinner

    with ExitStack() as stack:
        try:
            sink = stack.enter_context(alerts.open("w", encoding="utf-8")) if alerts else None
        except OSError as error:
            raise CandiesError(f"cannot write {alerts}: {error.strerror}") from None
        typer.echo("Six simulated pumps → an embedded Kafka broker → a detector and an adapter.\n")
        console = printing.console()
        with spinner(console, "Starting the broker and the workers."):
            # Before the workers start, or on a first run each would byte-compile the same modules.
            from candies.demo.live_view import run_demo

            pipeline = stack.enter_context(embedded_pipeline())
        run_demo(pipeline, sink, console)
