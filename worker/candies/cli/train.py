"""`candies train`: fit a model to a file, and save or publish it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from candies.cli import options, printing
from candies.errors import CandiesError


def register(app: typer.Typer) -> None:
    app.command()(train)


def _output(*names: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Output")


@options.with_file_flags
def train(
    file: options.File,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    output: Annotated[
        Path | None, _output(text="Save the model, for replay --model.", metavar="FILE")
    ] = None,
    publish: Annotated[
        bool, _output("--publish", text="Give the model to the running pipeline, for --system or --fleet.")
    ] = False,
    system: Annotated[
        str | None,
        _output(
            text="The system that the model is for. With --system-column, only its rows count.",
            metavar="NAME",
        ),
    ] = None,
    fleet: Annotated[bool, _output("--fleet", text="The model is for every system that has none.")] = False,
    preset: options.PresetFlag = None,
    profile: options.ProfileFlag = None,
    seed: options.Seed = None,
    **reading: Any,
) -> None:
    """Fit a model to a file of known behaviour, with labels a classifier; save or publish it."""
    if not output and not publish:
        raise CandiesError("say where the model goes: --output FILE, --publish, or both")
    if (system is not None and fleet) or (publish and not system and not fleet):
        raise CandiesError("say whose model it is: either --system NAME or --fleet")
    from candies.replay.sinks import STANDARD_STREAM, check_outputs
    from candies.replay.trainer import run_training

    settings = options.load_settings(
        config, bootstrap=bootstrap, preset=preset, profile=profile, seed=seed, **reading
    )
    check_outputs([output], [file, config])
    printing.show_compiling()
    run_training(
        file, settings, system, output, publish, printing.console(to_stderr=output == STANDARD_STREAM)
    )
