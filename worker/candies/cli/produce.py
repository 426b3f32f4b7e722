"""`candies produce`: send a file to the input topic."""

import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from candies.cli import options
from candies.cli.views import print_line
from candies.errors import CandiesError

if TYPE_CHECKING:
    pass

Item = TypeVar("Item")


def register(app: typer.Typer) -> None:
    app.command()(produce)


def produce(
    file: options.File,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    system: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's system. Unless set, the file's name.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="N", min=0.001, help="Samples a second. Unless set, full speed.")
    ] = None,
    preset: options.Preset = None,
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
    """Send a file to the input topic, read as replay reads it."""
    from candies.formats.files.data import open_data
    from candies.stream.sender import SampleSender

    if system is not None and system_column is not None:
        raise CandiesError("give --system or --system-column, not both")
    settings = options.load_settings(
        config,
        {"input": {"system": system}},
        bootstrap=bootstrap,
        preset=preset,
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
    with open_data(file, settings) as data, SampleSender(settings) as sender:
        try:
            for _, named, record in _paced(data.records(), rate):
                sender.send(named or settings.input.system or data.name, record)
        finally:  # After a bad line too, the user must learn how much is in the topic.
            sender.flush()
            print_line(f"Sent {sender.delivered:,} samples to {settings.kafka.samples_topic}.")
        for sentence in data.account.sentences():
            print_line(sentence)


def _paced(items: Iterable[Item], rate: float | None) -> Iterator[Item]:
    start = time.monotonic()
    for count, item in enumerate(items):
        if rate and (early := start + count / rate - time.monotonic()) > 0:
            time.sleep(early)
        yield item
