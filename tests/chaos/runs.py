"""The runs: waiting for each model under every kind of fault, going on without an adapter, and commands."""

import json
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import cycle

import msgpack

from candies.stream.tools.inspect import read_models
from tests.chaos import verdict
from tests.chaos.pipeline import TIMEOUT, Pipeline
from tests.support.kafka import eventually
from tests.support.pumps import interleave, pump
from tests.support.workers import candies

BAD_VALUES = (b"\x84\xa4flow\xcb\x40", None, msgpack.packb({"flow": float("inf")}), b"\xc1")


@dataclass(frozen=True)
class Plan:
    systems: int = 50
    samples: int = 10_000
    """For each system, in the first run. The second has a third as many."""
    warmup: int = 400
    faults: tuple[str, ...] = (
        *("kill adapt", "kill broker + remove detect", "add detect", "freeze detect", "kill adapt"),
        *("idle kill broker + remove detect", "pause broker + add detect", "kill detect", "freeze adapt"),
        *("stop broker + kill detect", "idle pause broker + remove detect", "remove adapt"),
        *("idle kill broker + add detect + add adapt", "kill broker", "pause broker + kill adapt"),
        *("freeze detect", "idle stop broker", "kill broker + kill detect", "pause broker + freeze detect"),
    )
    faults_without_adapter: tuple[str, ...] = ("kill detect", "freeze detect", "remove detect", "add detect")
    faults_with_commands: tuple[str, ...] = ("kill detect", "kill adapt", "kill broker", "freeze detect")
    """One as each of mute, relearn and a verdict is given, and then all again."""
    longest_freeze: float = 7.0
    """Seconds past the session timeout: some freezes end before the transaction times out, some after."""
    guarantee: str = "exactly_once"
    protocol: str = "classic"
    seed: int = 0


@dataclass
class Tally:
    counts: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    breaches: list[str] = field(default_factory=list)

    def add(self, pipeline, outputs):
        samples = pipeline.cluster.records("samples")
        inputs = {(record.partition(), record.offset()): record.key().decode() for record in samples}
        self.breaches += [*pipeline.breaches, *verdict.one_output_each(inputs, outputs)]
        self.counts.update({"records": len(inputs)} | {kind: len(found) for kind, found in outputs.items()})
        self.counts["aborted decisions"] += len(
            pipeline.cluster.records("decisions", "read_uncommitted")
        ) - len(outputs["decisions"])
        self.faults += pipeline.faults


def waiting_run(broker, folder, plan, tally):
    chance, length = random.Random(plan.seed), plan.samples // 8
    streams = []
    for index in range(plan.systems):
        onsets = [eighth * length + chance.randrange(length // 2) for eighth in chance.sample(range(2, 8), 2)]
        streams.append(pump(f"pump-{index}", plan.samples, [range(at, at + length // 2) for at in onsets]))
    samples = interleave(*streams)
    replayed = _replay(folder, samples, plan)  # First, so that the workers find the kernels compiled.
    with Pipeline(broker, folder / "wait", plan, "wait") as pipeline:
        pipeline.start()
        for fault, records in zip(
            plan.faults, _slices(_with_bad_records(samples), len(plan.faults)), strict=True
        ):
            _strike(pipeline, fault, records)
        pipeline.drain()
        outputs = pipeline.finish()
        tally.add(pipeline, outputs)
    tally.breaches += verdict.same_as_replay(outputs, replayed)


def run_without_adapter(broker, folder, plan, tally):
    count = max(plan.samples // 3, 4 * plan.warmup)
    healthy, returned = count * 2 // 5, count * 4 // 5
    faults = {f"pump-{index}": range(healthy + 20 + index, count) for index in range(plan.systems)}
    samples = interleave(*(pump(system, count, [rows]) for system, rows in faults.items()))
    first, last = plan.warmup * plan.systems, returned * plan.systems
    with Pipeline(broker, folder / "continue", plan, "continue", settles=False) as pipeline:
        pipeline.start()
        pipeline.send(samples[:first])
        eventually(lambda: len(pipeline.model_versions()) == plan.systems, "the first models", TIMEOUT)
        while pipeline.live["adapt"]:
            pipeline.lose("adapt")
            pipeline.faults["kill adapt"] += 1
        middle = _slices(_with_bad_records(samples[first:last]), len(plan.faults_without_adapter))
        for fault, records in zip(plan.faults_without_adapter, middle, strict=True):
            _strike(pipeline, fault, records)
        pipeline.drain()
        pipeline.start(detectors=0)
        eventually(lambda: _all_answered(pipeline), "the adapters to catch up", TIMEOUT, 0.5)
        pipeline.send(samples[last:])
        pipeline.drain()
        outputs = pipeline.finish()
        tally.add(pipeline, outputs)
        models = read_models(pipeline.cluster.settings())
    learned = {system: {known.process for known in model.processes} for system, model in models.items()}
    tally.breaches += verdict.alerted_once_and_learned(outputs, faults, learned)


def run_with_commands(broker, folder, plan, tally):
    """A quarter of the systems has a planned mute. The others page, and are muted, relearned or labelled."""
    step, kinds = plan.warmup, ("planned", "muted", "relearned", "labelled")
    names = [f"{kinds[index % 4]}-{index}" for index in range(plan.systems)]
    faults = {name: range(2 * step, (7 if name.startswith("relearned") else 5) * step) for name in names}
    samples = interleave(*(pump(name, 7 * step, [rows]) for name, rows in faults.items()))
    start = datetime.fromtimestamp(samples[2 * step * plan.systems][1]["time"], UTC).isoformat()
    answers = (
        [("mute", "muted-*", "--for", f"{step}s")],
        [("relearn", "relearned-*")],
        [("label", name, "p1", "--verdict", "benign") for name in names if name.startswith("labelled")],
    )
    with Pipeline(broker, folder / "commands", plan, "wait", settles=False) as pipeline:
        pipeline.start()
        pipeline.command_around(None, [("mute", "planned-*", "--for", f"{3 * step}s", "--from", start)])
        pipeline.send(samples[: 3 * step * plan.systems])
        pipeline.drain()
        for commands, fault in zip(answers, cycle(plan.faults_with_commands)):
            print(f"{pipeline.sent:>9,} records sent: {commands[0][0]} + {fault}", flush=True)
            pipeline.command_around(fault, commands)
            tally.counts["commands"] += len(commands)
        answered = sum(not name.startswith("planned") for name in names)
        pipeline.cluster.wait_for("alerts", 2 * answered, timeout=TIMEOUT)
        rest = _slices(samples[3 * step * plan.systems :], len(plan.faults_with_commands))
        for fault, records in zip(plan.faults_with_commands, rest, strict=True):
            _strike(pipeline, fault, records)
        pipeline.drain()
        outputs = pipeline.finish()
        tally.add(pipeline, outputs)
    tally.breaches += verdict.commands_took_effect_once(outputs, step)


def takeover_times(broker, folder, plan, rounds=3):
    """Seconds from a detector's end until records sent at that moment have committed decisions."""
    samples = iter(
        _slices(interleave(*(pump(f"pump-{i}", 2000) for i in range(plan.systems))), 8 + 4 * rounds)
    )
    times = {"SIGTERM": [], "kill -9": []}
    with Pipeline(broker, folder / "takeover", plan, "wait", quick_timeouts=False) as pipeline:
        pipeline.start(detectors=2, adapters=1)
        for _ in range(8):
            pipeline.send(next(samples))
        for _ in range(rounds):
            for how, fault in (("SIGTERM", "remove detect"), ("kill -9", "lose detect")):
                pipeline.send(next(samples))
                pipeline.drain()
                pipeline.send_around(fault, next(samples))
                pipeline.drain()
                times[how].append(time.monotonic() - pipeline.struck)
                pipeline.start(detectors=1, adapters=0)
    return times


def _strike(pipeline, fault, records):
    print(f"{pipeline.sent:>9,} records sent: {fault}", flush=True)
    pipeline.send_around(fault, records)


def _all_answered(pipeline):
    pages = [(worker.get("/readyz") and worker.get()) or "" for worker in pipeline.live["detect"]]
    lines = [
        line for page in pages for line in page.splitlines() if line.startswith("candies_pending_requests{")
    ]
    return len(lines) == len(pages) and all(line.endswith(" 0.0") for line in lines)


def _with_bad_records(samples):
    records = []
    for index, (system, sample) in enumerate(samples):
        records.append((system, sample))
        if index % 997 == 0:
            records.append((system, BAD_VALUES[index % len(BAD_VALUES)]))
    return records


def _slices(records, count):
    return [
        records[len(records) * index // count : len(records) * (index + 1) // count] for index in range(count)
    ]


def _replay(folder, samples, plan):
    source = folder / "samples.jsonl"
    source.write_text("".join(json.dumps({"system": system, **sample}) + "\n" for system, sample in samples))
    files = {kind: folder / f"{kind}.jsonl" for kind in ("decisions", "alerts")}
    outputs = [word for kind, path in files.items() for word in (f"--{kind}", path)]
    done = candies("replay", source, "--system-column", "system", "--warmup", plan.warmup, *outputs)
    assert done.returncode == 0, done.stderr
    return {
        kind: [json.loads(line) for line in path.read_text().splitlines()] for kind, path in files.items()
    }
