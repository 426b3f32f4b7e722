"""`candies tail`: read the pipeline's output."""

import base64
from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from candies.cli import options
from candies.cli.printing import print_json, print_line
from candies.errors import CandiesError

if TYPE_CHECKING:
    from confluent_kafka import Message

    from candies.stream.kafka.reader import TopicReader


class Output(StrEnum):
    alerts = "alerts"
    decisions = "decisions"
    rejected = "rejected"


def register(app: typer.Typer) -> None:
    app.command()(tail)


def tail(
    output: Annotated[
        Output, typer.Argument(metavar="[OUTPUT]", help="alerts, decisions or rejected.")
    ] = Output.alerts,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    system: Annotated[str | None, typer.Option(metavar="NAME", help="Only this system.")] = None,
    new: Annotated[bool, typer.Option("--new", help="Skip what is already in the topic.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait at the end of the topic (the default), or stop.")] = True,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after this many.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print whole messages as JSON Lines.")] = False,
) -> None:
    """Print alerts, decisions or rejections, from the start of their topic, and wait for more."""
    from candies.stream.kafka.reader import TopicReader
    from candies.stream.kafka.topics import Topics

    kafka = options.load_settings(config, bootstrap=bootstrap).kafka
    with TopicReader(kafka) as reader:
        reader.open(getattr(Topics.of(kafka), output.value), from_end=new)
        messages = _decoded(_following(reader) if follow else reader.read_to_end(), system)
        for message in islice(messages, limit):
            if as_json:
                print_json({name: _as_json(value) for name, value in message.items()}, indent=None)
            else:
                print_line(describe(output, message))


def _following(reader: "TopicReader") -> Iterator["Message"]:
    while True:
        yield from reader.poll(0.2)


def _decoded(records: Iterator["Message"], system: str | None) -> Iterator[dict[str, Any]]:
    from candies.formats.records.plain import read_message

    for record in records:
        try:
            message = read_message(record.value() or b"")
        except CandiesError:
            typer.echo(
                f"skipped partition {record.partition()}, offset {record.offset()}: unreadable", err=True
            )
            continue
        if system is None or system in (
            message.get("system"),
            (record.key() or b"").decode(errors="replace"),
        ):
            yield message


def _as_json(value: object) -> object:
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value


def describe(output: Output, message: dict[str, Any]) -> str:
    """One line for one message. What is not in our own layout is shown as it is."""
    sentences = {Output.alerts: _alert, Output.decisions: _decision, Output.rejected: _rejection}
    try:
        return sentences[output](message)
    except (LookupError, TypeError, ValueError, OverflowError):
        return str(message)


def _alert(alert: dict[str, Any]) -> str:
    if "ecs" in alert:
        return f"{alert['@timestamp']}  {alert['message']}"
    if "event_type" in alert:
        return f"{alert['timestamp']}  {alert['alert']['metadata']['summary'][0]}"
    return f"{_when(alert)}  {alert['event']:<8}  {alert['summary']}"


def _decision(decision: dict[str, Any]) -> str:
    words = [_when(decision), decision["system"], decision["status"], decision["process"]]
    return "  ".join(filter(None, [*words, "(alarm)" if decision["alarm"] else None]))


def _rejection(rejection: dict[str, Any]) -> str:
    return "{topic}[{partition}]@{offset}  {cause}: {detail}".format_map(rejection)


def _when(message: dict[str, Any]) -> str:
    if message["time"] is None:
        return f"#{message['seq']}"
    return f"{datetime.fromtimestamp(message['time'], UTC):%Y-%m-%dT%H:%M:%SZ}  #{message['seq']}"
