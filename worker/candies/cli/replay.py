"""`candies replay`: the detector and the adapter on a file, with no Kafka."""

from pathlib import Path
from typing import Annotated, Any

import typer

from candies.cli import options


def register(app: typer.Typer) -> None:
    app.command()(replay)


def _output(text: str) -> Any:
    return typer.Option(help=text, metavar="FILE", rich_help_panel="Output")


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
    preset: options.Preset = None,
    profile: options.Profile = None,
    seed: options.Seed = None,
    ignore: options.Ignore = None,
    system_column: options.SystemColumn = None,
    time_column: options.TimeColumn = None,
    label_column: options.LabelColumn = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    header: options.Header = None,
    date_order: options.DateOrder = None,
) -> None:
    """Detect new processes in a file or standard input, and print a summary."""
    from candies.cli.filework import check_outputs
    from candies.cli.replayer import Outputs, run_replay

    settings = options.load_settings(
        config,
        warmup=warmup,
        preset=preset,
        profile=profile,
        seed=seed,
        ignore=ignore,
        system_column=system_column,
        time_column=time_column,
        label_column=label_column,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        date_order=date_order,
    )
    outputs = Outputs(decisions, alerts, report)
    check_outputs(outputs, [file, config, model])
    run_replay(file, settings, model, outputs)
