"""The `candies` command. Each module registers its commands, and imports what is slow only when run."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

from candies.cli import help
from candies.errors import CandiesError
from candies.text import printable

_MODULES = {
    "Without a cluster": ("demo", "replay", "train"),
    "Run a pipeline": ("topics", "produce", "roles", "check"),
    "Watch and steer it": ("tail", "operator", "maintenance"),
}
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=help.GroupHelp,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_candies)
    for heading, names in _MODULES.items():
        start = len(app.registered_commands)
        for name in names:
            importlib.import_module(f"candies.cli.{name}").register(app)
        for command in app.registered_commands[start:]:
            command.cls, command.rich_help_panel = help.CommandHelp, heading
    return app


def main() -> None:
    for name in _THREAD_VARIABLES:  # Small matrices gain nothing from threads.
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="candies")
    except CandiesError as error:
        sys.exit(f"candies: {printable(str(error))}")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("candies", version("candies-worker"))
        raise typer.Exit


def _candies(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Find, report and learn new processes in streams from monitored systems."""
