"""`candies replay`: the detector and the adapter on a file, with no Kafka."""

from pathlib import Path
from typing import Annotated, Any

import typer

from candies.cli import options, printing


def register(app: typer.Typer) -> None:
    app.command()(replay)


def _output(text: str) -> Any:
    return typer.Option(help=text, metavar="FILE", rich_help_panel="Output")


@options.with_file_flags
def replay(
    file: options.File,
    config: options.Config = None,
    decisions: Annotated[
        Path | None, _output("Write each row's decision as JSON Lines; - for stdout.")
    ] = None,
    alerts: Annotated[Path | None, _output("Write the alerts as JSON Lines; - for stdout.")] = None,
    report: Annotated[Path | None, _output("Write an HTML page with charts.")] = None,
    warmup: options.Warmup = None,
    model: Annotated[
        Path | None,
        typer.Option(
            help="Start from a model that train saved, with no warm-up.",
            metavar="FILE",
            rich_help_panel="Detection",
        ),
    ] = None,
    preset: options.PresetFlag = None,
    profile: options.ProfileFlag = None,
    seed: options.Seed = None,
    **reading: Any,
) -> None:
    """Detect new processes in a file or standard input, and print a summary."""
    from candies.replay.replayer import OutputPaths, run_replay
    from candies.replay.sinks import STANDARD_STREAM, check_outputs

    settings = options.load_settings(
        config, warmup=warmup, preset=preset, profile=profile, seed=seed, **reading
    )
    outputs = OutputPaths(decisions, alerts, report)
    check_outputs(outputs, [file, config, model])
    printing.show_compiling()
    run_replay(file, settings, model, outputs, printing.console(to_stderr=STANDARD_STREAM in outputs))
