"""`candies check`: find out why a pipeline does not work, or that it will."""

from typing import Annotated

import typer

from candies.cli import options
from candies.cli.printing import Json, print_json, print_line


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    system: Annotated[
        str | None, typer.Argument(metavar="[SYSTEM]", help="Also show the settings that this system gets.")
    ] = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    preset: options.PresetFlag = None,
    records: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="Recent records to decode, of each input topic.")
    ] = 5,
    as_json: Json = False,
) -> None:
    """Diagnose the settings, the connection and the topics, and show how a few records decode."""
    from candies.stream.tools.checks import run_checks

    results = []
    for result in run_checks(
        lambda: options.load_settings(config, bootstrap=bootstrap, preset=preset), records, system
    ):
        results.append(result)
        if not as_json:
            print_line(f"{result.level:<8} {result.subject:<11} {result.text}")
    if as_json:
        print_json([result._asdict() for result in results])
    if any(result.level == "problem" for result in results):
        raise typer.Exit(1)
