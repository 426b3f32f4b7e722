"""`candies produce`: send a file to the input topic."""

import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from candies.cli import options, printing
from candies.cli.printing import print_line
from candies.errors import CandiesError

if TYPE_CHECKING:
    from candies.settings.sections.input_settings import InputSettings

Item = TypeVar("Item")


def register(app: typer.Typer) -> None:
    app.command()(produce)


@options.with_file_flags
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
    preset: options.PresetFlag = None,
    **reading: Any,
) -> None:
    """Send a file to the input topic, read as replay reads it."""
    from candies.formats.files.data import open_data
    from candies.report.summary import ReadSummaryPrinter
    from candies.stream.tools.sender import SampleSender
    from candies.text import plural

    if system is not None and reading["system_column"] is not None:
        raise CandiesError("give --system or --system-column, not both")
    settings = options.load_settings(
        config, {"input": {"system": system}}, bootstrap=bootstrap, preset=preset, **reading
    )
    workers = options.load_settings(config, bootstrap=bootstrap, preset=preset)
    if reading["ignore"] and settings.input.preset != "sensor":
        raise CandiesError("the workers choose this preset's features: set their input.ignore, not --ignore")
    with open_data(file, settings) as data, SampleSender(workers) as sender:
        printer = ReadSummaryPrinter(printing.console(), data.title, data.summary)
        try:
            for count, (_, named, record) in enumerate(_paced(data.records(), rate)):
                if not count:
                    printer.start()
                sender.send(named or data.name, _as_expected(record, settings.input, workers.input))
        finally:  # After a bad line too, the user must learn how much is in the topic.
            sender.flush()
            print_line(f"Sent {plural(sender.delivered, 'sample')} to {settings.kafka.samples_topic}.")
        printer.finish()


def _as_expected(record: dict[str, Any], file: "InputSettings", workers: "InputSettings") -> dict[str, Any]:
    """The workers never see our flags, and would take the system and time columns for features."""
    if file.flows:
        return record
    for field in file.system_fields:
        if field not in workers.system_fields:
            record.pop(field, None)
    if file.time_field != workers.time_field and file.time_field in record:
        record[workers.time_field or "time"] = record.pop(file.time_field)
    return record


def _paced(items: Iterable[Item], rate: float | None) -> Iterator[Item]:
    start = time.monotonic()
    for count, item in enumerate(items):
        if rate and (early := start + count / rate - time.monotonic()) > 0:
            time.sleep(early)
        yield item
