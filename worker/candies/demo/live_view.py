"""Runs the demo: feeds the fleet at a pace that can be watched, and shows what comes back."""

import json
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain
from typing import TextIO

from rich.console import Console, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from candies.demo.observations import Observations, Pump, Remark
from candies.demo.pipeline import Pipeline
from candies.demo.pumps import FAULTS, PUMPS, Sample, simulate
from candies.demo.spinner import spinner
from candies.errors import CandiesError
from candies.formats.records.plain import read_message
from candies.novelty.precompile import SENSORS, precompile
from candies.settings import Settings, load
from candies.stream.kafka.reader import TopicReader
from candies.stream.kafka.topics import Topics, create_topics
from candies.stream.tools.sender import SampleSender

SAMPLES = 4500
PACE, QUICK_PACE = 500.0, 2000.0
"""Samples of each pump a second: while there is a fault to watch, and before and after."""
WATCHED = range(min(fault.start for fault in FAULTS) - 200, max(fault.end for fault in FAULTS) + 200)
LEAD = 250
"""How far the feed may run ahead of the decisions, so that a slow start does not end in a rush."""
STALLED_AFTER = 180.0
"""Seconds without a decision after which the demo gives up."""

_STYLES = {"fleet": "dim", "model": "cyan", "alert": "bold red", "closed": "green", "known": "magenta"}


def run_demo(pipeline: Pipeline, alerts: TextIO | None, console: Console) -> None:
    settings = load(pipeline.config)
    with spinner(console, "Preparing the detector. The first run compiles it."):
        create_topics(settings.kafka)  # First, so that the workers join their groups meanwhile.
        samples = list(simulate(SAMPLES))
        observations = Observations(samples)
        precompile(SENSORS[::-1])  # `make demo` has a process that began at the other end.
    with closing(_play(pipeline, settings, samples, observations, alerts)) as events:
        with spinner(console, "Waiting for the first decisions."):
            first = next(events)
        with Live(
            console=console,
            get_renderable=lambda: _status_table(observations),
            refresh_per_second=8,
            transient=True,
        ):
            for event in chain([first], events):
                console.print(_line(event))
    console.print(_status_table(observations))
    if shortfalls := observations.shortfalls():
        raise CandiesError(f"the demo did not go as it should: {'; '.join(shortfalls)}")
    healthy = ", ".join(pump.name for pump in observations.pumps.values() if not pump.alerts)
    console.print(
        f"\nTwo faults, one alert each, both learned.\nHealthy and silent: {healthy}.", style="bold"
    )
    console.print("\nThe same from a file:\n  candies simulate > fleet.csv")
    console.print("  candies replay fleet.csv --system-column system --report fleet.html")


def _play(
    pipeline: Pipeline,
    settings: Settings,
    samples: list[Sample],
    observations: Observations,
    sink: TextIO | None,
) -> Generator[Remark, None, None]:
    topics = Topics.of(settings.kafka)
    with (
        SampleSender(settings) as sender,
        TopicReader(settings.kafka) as decisions,
        TopicReader(settings.kafka) as alerts,
    ):
        decisions.open(topics.decisions)
        alerts.open(topics.alerts)
        for due in _schedule(pipeline, observations):
            for sample in samples[due.start * len(PUMPS) : due.stop * len(PUMPS)]:
                sender.send(sample.system, sample.record)
            decided = decisions.poll(0.04)
            for record in alerts.poll(0 if observations.decided < SAMPLES else 0.5):
                alert = read_message(record.value() or b"")
                if sink:
                    print(json.dumps(alert), file=sink, flush=True)
                yield from observations.on_alert(alert)
            for record in decided:
                yield from observations.on_decision(read_message(record.value() or b""))


def _schedule(pipeline: Pipeline, observations: Observations) -> Iterator[range]:
    """For each turn, the samples now due. A last, empty turn collects alerts that trail their decisions."""
    due, decided = 0.0, 0
    last_turn = last_progress = time.monotonic()
    while observations.decided < SAMPLES:
        now, sent = time.monotonic(), int(due)
        for worker in pipeline.workers:
            worker.check_alive()
        if observations.decided > decided:
            decided, last_progress = observations.decided, now
        if now - last_progress > STALLED_AFTER:
            raise CandiesError(f"the demo's detector made no decision for {STALLED_AFTER:.0f} s")
        pace = PACE if sent in WATCHED else QUICK_PACE
        due, last_turn = min(due + pace * (now - last_turn), decided + LEAD, SAMPLES), now
        yield range(sent, int(due))
    yield range(0)


def _line(event: Remark) -> RenderableType:
    line = Table.grid()
    line.add_column(width=7, style=_STYLES[event.kind])
    line.add_column(style="dim" if event.kind == "fleet" else None)
    line.add_row(event.kind, Text(event.text))
    return line


def _status_table(observations: Observations) -> RenderableType:
    table = Table(
        "\nsystem", "\nsamples", "\nmodel", "low-density\nnovelty", "dense-region\nnovelty", box=None
    )
    table.add_column("\nstate", width=14)
    for pump in observations.pumps.values():
        latest = pump.latest or {}
        table.add_row(
            pump.name,
            f"{pump.decided:,}",
            f"v{pump.version}" if pump.version else "-",
            _meter(latest["nu_2snd"]),
            _meter(latest["average_novelty"]),
            _state(pump),
        )
    return Padding(table, (1, 0, 0, 0), expand=False)


def _meter(value: float) -> RenderableType:
    cells = Table.grid(padding=(0, 1))
    cells.add_row(
        f"{value:.2f}", ProgressBar(1, value, width=10, complete_style="yellow", finished_style="red")
    )
    return cells


def _state(pump: Pump) -> Text:
    if not pump.version:
        return Text("warming up", "yellow")
    return (
        Text("process open", "bold red") if pump.latest and pump.latest["alarm"] else Text("normal", "green")
    )
