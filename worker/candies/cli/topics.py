"""`candies topics` and `candies reset`."""

from typing import Annotated

import typer

from candies.cli import options
from candies.errors import CandiesError
from candies.text import printable


def register(app: typer.Typer) -> None:
    app.command()(topics)
    app.command()(reset)


def topics(
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    partitions: Annotated[int | None, typer.Option(help="Partitions of each new topic.", metavar="N")] = None,
) -> None:
    """Create the pipeline's topics, and check those that exist."""
    from candies.stream.kafka.topics import create_topics, topic_problems

    kafka = options.load_settings(config, {"kafka": {"partitions": partitions}}, bootstrap=bootstrap).kafka
    for name, new in create_topics(kafka).items():
        print("created" if new else "exists ", name)
    if problems := topic_problems(kafka):
        raise CandiesError(problems[0])


def reset(
    system: Annotated[
        str | None, typer.Argument(metavar="[SYSTEM]", help="As `candies status` lists it.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every system of the pipeline.")] = False,
    models: Annotated[
        bool, typer.Option("--models", help="Delete what was learned too, and warm up again.")
    ] = False,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
) -> None:
    """Delete a system's stored state, while the workers are stopped. It starts again from its model."""
    if everything == (system is not None):
        raise CandiesError("name one system, or give --all")
    from candies.stream.tools.reset import reset as delete

    deleted = delete(options.load_settings(config, bootstrap=bootstrap), system, models)
    if system is not None and not deleted:
        raise CandiesError(f"nothing is stored for system {system!r}; `candies status` lists the systems")
    what = "state and models" if models else "state"
    print(printable(f"Deleted the {what} of {'all systems' if everything else system}."))
