"""Chunks, held samples and envelopes, without a broker."""

import contextlib
from pathlib import Path

import msgpack
import pytest
from confluent_kafka import Message
from hypothesis import given
from hypothesis import strategies as st

from candies.errors import FormatError
from candies.stream.roles.responses import History
from candies.stream.state.chunks import Chunks, Table
from candies.stream.state.envelopes import Command, CommandResult, Fit, read_request
from candies.stream.state.held_samples import HeldSamples, InputSamples
from candies.stream.state.progress import Progress

FIXTURES = Path(__file__).parents[2] / "fixtures" / "envelopes-1"


def table_of(writes):
    table = Table()
    for write in writes:
        table.add(*write)
    return table


@given(st.lists(st.binary(max_size=300) | st.none(), min_size=1, max_size=5), st.integers(40, 100))
def test_a_value_in_pieces_reads_back_wherever_the_writing_stops(values, size):
    pieces, log, previous = Chunks(size), [], None
    for value in values:
        for write in pieces.writes(b"key", value):
            log.append(write)
            table = table_of(log)
            assert len(write[1] or b"") <= max(size, 60)
            assert (table.value(b"key") if table.heads else None) in (previous, value)
        assert (table.value(b"key") if table.heads else None) == value
        previous = value
    left = table_of([*log, *pieces.writes(b"key", None)])
    assert (left.heads, left.chunk_keys()) == ({}, {})


def test_a_missing_or_altered_piece_is_noticed():
    first, *rest = Chunks(50).writes(b"key", bytes(range(200)))
    for writes in (rest, [(first[0], bytes(50)), *rest]):
        with pytest.raises(FormatError, match="pieces"):
            table_of(writes).value(b"key")


@given(
    st.lists(st.lists(st.sampled_from("abc"), min_size=1, max_size=4), min_size=1, max_size=12),
    st.randoms(use_true_random=False),
)
def test_every_sample_is_taken_once_and_in_order_however_holds_and_takeovers_fall(contents, chance):
    """A record holds several samples, of several systems, and a hold can begin in the middle of one."""
    records = [Message(offset=offset) for offset in range(len(contents))]
    everything = [
        (system, {"id": (at, line)}, records[at])
        for at, own in enumerate(contents)
        for line, system in enumerate(own)
    ]
    held, position, stored, taken = HeldSamples(), 0, None, []

    def take(samples, stop_chance):
        stopped, kept = set(), []
        for index, system in enumerate(samples.systems):
            if system in stopped or chance.random() < stop_chance:
                stopped.add(system)
                kept.append(index)
            else:
                taken.append((system, samples.values[index]["id"]))
        held.hold(samples.take(kept))

    for turn in range(40):
        stop_chance = 0.3 if turn < 20 else 0
        end = min(position + chance.randint(1, 3), len(records))
        batch = [sample for sample in everything if position <= sample[2].offset() < end]
        take(
            held.admit(InputSamples(*([sample[part] for sample in batch] for part in range(3)))),
            stop_chance,
        )
        position = end
        for system in [system for system in held.queues if chance.random() >= 2 * stop_chance]:
            take(held.release(system, 2 if stop_chance else 100), stop_chance)
        assert held.size == sum(map(len, held.queues.values()))
        for _, stored in held.changes(position):  # noqa: B007
            pass
        if chance.random() < 2 * stop_chance:
            position, held = held.first_offset(position), HeldSamples()
            if stored:
                held.load(stored)
    for system in "abc":
        assert [id for name, id in taken if name == system] == [
            one["id"] for name, one, _ in everything if name == system
        ]


def read_held(data):
    held = HeldSamples()
    held.load(data)
    return dict(held.changes(0))[b"held"] == data and held.read_before


ENVELOPES = {
    "fit": (read_request, Fit("pump-1", b"request", b"model")),
    "command": (read_request, Command("label", "pump-1", "p1", "cavitation", "benign", id="0123")),
    "publish": (read_request, Command("publish", None, model=b"model", id="4567")),
    "result": (CommandResult.from_bytes, CommandResult("0123", "label", "pump-1", True, 3, "Labelled.")),
    "progress": (Progress.from_bytes, Progress("candies.samples", 4, 1234)),
    "history": (History.from_bytes, History((b"first", b"second"), ("0123",))),
    "held": (read_held, 900),
}


@pytest.mark.parametrize("name", ENVELOPES)
def test_envelopes_of_format_1_stay_readable(name):
    read, expected = ENVELOPES[name]
    assert read((FIXTURES / f"{name}.msgpack").read_bytes()) == expected


def test_pieces_of_format_1_stay_readable():
    assert table_of(msgpack.unpackb((FIXTURES / "pieces.msgpack").read_bytes())).value(b"key") == bytes(
        range(200)
    )


@pytest.mark.parametrize("name", ENVELOPES)
@given(data=st.data())
def test_a_damaged_envelope_raises_nothing_but_a_format_error(name, data):
    read, stored = ENVELOPES[name][0], (FIXTURES / f"{name}.msgpack").read_bytes()
    at = data.draw(st.integers(0, len(stored) - 1))
    with pytest.raises(FormatError):
        read(stored[:at])
    with contextlib.suppress(FormatError):
        read(stored[:at] + data.draw(st.binary(min_size=1, max_size=3)) + stored[at + 1 :])
    with pytest.raises(FormatError, match="format version 2"):
        read(msgpack.packb(msgpack.unpackb(stored) | {"format_version": 2}))
