"""The operator's commands. Two show the committed state; four ask the adapter to change a model."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from candies.cli import options
from candies.cli.printing import Json, print_json, print_line
from candies.errors import CandiesError

if TYPE_CHECKING:
    from candies.settings import Settings
    from candies.stream.state.envelopes import Command


class VerdictChoice(StrEnum):
    benign = "benign"
    malicious = "malicious"
    unknown = "unknown"


OnlySystem = Annotated[str | None, typer.Argument(metavar="[SYSTEM]", help="Only this system.")]
System = Annotated[str, typer.Argument(metavar="SYSTEM", help="As `candies status` lists it.")]
Process = Annotated[
    str, typer.Argument(metavar="PROCESS", help="As `candies processes` lists it, such as p1.")
]
Timeout = Annotated[float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for the adapter.")]


def register(app: typer.Typer) -> None:
    for command in (status, processes, label, forget, rollback, share):
        app.command()(command)


def status(
    system: OnlySystem = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    as_json: Json = False,
) -> None:
    """Show each system's warm-up, model, novelty, mutes and notices."""
    from candies.cli import overview

    rows, mutes = overview.read_status(options.load_settings(config, bootstrap=bootstrap), system)
    if as_json:
        print_json(rows)
    else:
        overview.print_status(rows, mutes)


def processes(
    system: OnlySystem = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    as_json: Json = False,
) -> None:
    """Show the processes found, and what sets each apart."""
    from candies.cli import overview

    rows = overview.read_processes(options.load_settings(config, bootstrap=bootstrap), system)
    (print_json if as_json else overview.print_processes)(rows)


def label(
    system: System,
    process: Process,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="What to call it from now on.")] = None,
    verdict: Annotated[
        VerdictChoice | None,
        typer.Option(
            metavar="VERDICT", help="benign makes it normal; malicious and unknown alert when it recurs."
        ),
    ] = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Name a process, give it a verdict, or both."""
    from candies.stream.state.envelopes import Command

    if name is None and verdict is None:
        raise CandiesError("nothing to change: give a name, --verdict, or both")
    command = Command("label", system, process=process, label=name, verdict=verdict and verdict.value)
    send(options.load_settings(config, bootstrap=bootstrap), [command], timeout, as_json)


def forget(
    system: System,
    process: Process,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Remove a process from a system's model. If it comes back, it is new."""
    from candies.stream.state.envelopes import Command

    command = Command("forget", system, process=process)
    send(options.load_settings(config, bootstrap=bootstrap), [command], timeout, as_json)


def rollback(
    system: System,
    to: Annotated[
        int | None,
        typer.Option(
            metavar="VERSION", min=1, max=2**31 - 1, help="Unless set, the version before this one."
        ),
    ] = None,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Publish an earlier model of a system again, as its next version."""
    from candies.stream.state.envelopes import Command

    command = Command("rollback", system, version=to)
    send(options.load_settings(config, bootstrap=bootstrap), [command], timeout, as_json)


def share(
    system: System,
    process: Process,
    targets: Annotated[list[str] | None, typer.Argument(metavar="[TARGET]...", help="Who gets it.")] = None,
    everyone: Annotated[
        bool, typer.Option("--all", help="Every other system whose model has the same features.")
    ] = False,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    timeout: Timeout = 30,
    as_json: Json = False,
) -> None:
    """Give a learned process to other systems, so that they know it on first sight."""
    from candies.cli.overview import systems_like
    from candies.stream.state.envelopes import Command

    if bool(targets) == everyone:
        raise CandiesError("name the systems that should get the process, or give --all, but not both")
    if system in (targets or ()):
        raise CandiesError(f"{system!r} has the process already; name only the systems that should get it")
    settings = options.load_settings(config, bootstrap=bootstrap)
    names = dict.fromkeys(targets or systems_like(settings, system))
    send(
        settings, [Command("share", name, process=process, source=system) for name in names], timeout, as_json
    )


def check_name(name: str | None) -> None:
    """Bytes of the command line that are not text arrive as lone surrogates."""
    from candies.features.rejection import MAX_NAME, quoted

    if name is not None and not (
        0 < len(name) <= MAX_NAME and name.encode(errors="replace").decode() == name
    ):
        raise CandiesError(f"a name is 1 to {MAX_NAME} characters of text, and {quoted(name)} is not")


def send(settings: "Settings", commands: list["Command"], timeout: float, as_json: bool) -> None:
    """Print the adapter's answers, and fail unless every command took effect."""
    from candies.stream.tools.publish import send_commands

    for command in commands:
        for name in (command.system, command.source, command.process, command.label):
            check_name(name)
    results = send_commands(settings, commands, timeout)
    refused = [result for result in results if not result.applied]
    if as_json:
        fields = ("system", "action", "applied", "version", "message")
        print_json([{field: getattr(result, field) for field in fields} for result in results])
    else:
        for result in results:
            outcome = "refused" if not result.applied else "done"
            outcome += f", model version {result.version}" if result.applied and result.version else ""
            print_line(f"{result.system}: {outcome}: {result.message}")
    if refused:
        raise typer.Exit(1)
