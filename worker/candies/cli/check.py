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
    from candies.stream.tools.diagnosis import diagnose

    findings = []
    for finding in diagnose(
        lambda: options.load_settings(config, bootstrap=bootstrap, preset=preset), records, system
    ):
        findings.append(finding)
        if not as_json:
            print_line(f"{finding.level:<8} {finding.subject:<11} {finding.text}")
    if as_json:
        print_json([finding._asdict() for finding in findings])
    if any(finding.level == "problem" for finding in findings):
        raise typer.Exit(1)
