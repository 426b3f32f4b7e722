"""Taking over partitions: their offsets and their stored state, in slices, so that the loop keeps polling."""

import logging
import time
from collections.abc import Generator
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from candies.errors import CandiesError, FormatError
from candies.stream.kafka.reader import TopicReader
from candies.stream.loop.handler import Context, Handler, Steps
from candies.stream.loop.partition import STORED_MARK, Partition
from candies.stream.state.chunks import Table
from candies.stream.state.progress import PROGRESS_KEY, Progress
from candies.stream.state.tables import read_tables

log = logging.getLogger(__name__)

GROUP_OFFSETS = "the group's committed offsets"
_START_AFRESH = "stop the workers and run `candies reset --all`, which keeps the models"


def restore(context: Context, handler: Handler, consumer: Consumer, partitions: list[Partition]) -> Steps:
    """Make the partitions active, but for those that are dropped meanwhile."""
    while not context.checkpoint.prepare():
        yield "the transaction coordinator (a broker without one needs kafka.guarantee = 'at_least_once')"
    # Offsets come first: once they are settled, no earlier owner can commit any more state.
    committed = yield from _settled_offsets(consumer, partitions)
    counts = context.admin.partition_counts()
    for topic in handler.sources if handler.store else ():
        context.note_partitions(topic, counts.get(topic, 0))
    tables = yield from _read_store(context, handler.store, partitions)
    inherited = yield from _inherited_progress(context, handler, tables)
    places = [partition.place for partition in partitions]
    firsts, ends = context.admin.offsets(places, end=False), context.admin.offsets(places, end=True)
    for partition in partitions:
        if partition.dropped:
            continue
        table, group = tables.pop(partition.number, Table()), committed[partition.place]
        if handler.store:
            partition.progress = _progress(context, handler, partition, table, group, inherited)
        partition.committed = group.offset if group.offset >= 0 else None
        partition.end = partition.backlog_end = ends[partition.place]
        partition.position = _starting_offset(context, handler, partition, firsts[partition.place])
        for key, chunk_keys in table.chunk_keys().items():
            partition.chunks.adopt(key, chunk_keys)
        for step in handler.load(partition, table):
            yield step
            if partition.dropped:
                break
        if not partition.dropped:
            partition.active = True
            handler.start(partition, time.time())


def _settled_offsets(
    consumer: Consumer, partitions: list[Partition]
) -> Generator[str, None, dict[tuple[str, int], TopicPartition]]:
    """The broker withholds offsets while a transaction that would change them is open."""
    wait = 0.5
    while True:
        try:
            answers = consumer.committed([TopicPartition(*partition.place) for partition in partitions], wait)
            if not (errors := [answer.error for answer in answers if answer.error]):
                return {(answer.topic, answer.partition): answer for answer in answers}
            raise KafkaException(errors[0])
        except KafkaException as error:
            if error.args[0].code() not in (KafkaError._TIMED_OUT, KafkaError.UNSTABLE_OFFSET_COMMIT):
                raise
        wait = min(1.2 * wait, 2.0)
        yield GROUP_OFFSETS


def _read_store(
    context: Context, store: str | None, partitions: list[Partition]
) -> Generator[str | None, None, dict[int, Table]]:
    if store is None:
        return {}
    with TopicReader(context.settings.kafka, context.admin) as reader:
        numbers = [partition.number for partition in partitions]
        return (yield from read_tables(reader, store, context.partitions[store], numbers))


def _inherited_progress(
    context: Context, handler: Handler, tables: dict[int, Table]
) -> Generator[str | None, None, Progress | None]:
    """A partition with no progress of its own learns from the first whether it has been added."""
    store = handler.store
    if store is None or all(PROGRESS_KEY in table.heads for table in tables.values()):
        return None
    if 0 not in tables:
        with TopicReader(context.settings.kafka, context.admin) as reader:
            tables = yield from read_tables(
                reader, store, context.partitions[store], [0], PROGRESS_KEY.__eq__
            )
    with suppress(FormatError):  # Its own owner reports that.
        return Progress.from_bytes(tables[0].heads.get(PROGRESS_KEY, b""))._replace(offset=None)
    return None


def _progress(
    context: Context,
    handler: Handler,
    partition: Partition,
    table: Table,
    group: TopicPartition,
    inherited: Progress | None,
) -> Progress:
    """How far the stored state has come, once it is clear that it belongs to this input."""
    topic, count, store = partition.topic, context.partitions[partition.topic], handler.store
    progress = inherited or Progress(topic, count)
    if PROGRESS_KEY in table.heads:
        try:
            progress = Progress.from_bytes(table.heads.pop(PROGRESS_KEY))
        except FormatError as error:
            raise CandiesError(f"cannot read the progress of {partition}: {error}; {_START_AFRESH}") from None
    elif group.metadata == STORED_MARK:
        raise CandiesError(
            f"{partition} has been processed before, but {store} holds no state for it: that topic was "
            f"recreated or given more partitions; {_START_AFRESH}"
        )
    if progress.topic != topic:
        raise CandiesError(
            f"{store} holds state for the topic {progress.topic}, not {topic}; "
            f"choose another kafka.prefix, or {_START_AFRESH}"
        )
    if progress.partitions == count:
        return progress
    if not handler.follows_keys:
        raise _repartitioned(topic, progress.partitions, count)
    partition.changed = True
    return progress._replace(
        partitions=count, partitions_before=progress.partitions, repartitioned=time.time()
    )


def _repartitioned(topic: str, before: int, now: int) -> CandiesError:
    return CandiesError(
        f"topic {topic} had {before} partitions and now has {now}, so systems would be parted from their "
        f"state; {_START_AFRESH}"
    )


def _starting_offset(context: Context, handler: Handler, partition: Partition, first: int) -> int:
    """The later of the group's offset and the state's: the state must not see a sample twice."""
    kafka, committed, end = context.settings.kafka, partition.committed, partition.end
    stored = partition.progress.offset
    if stored is not None and (committed is None or committed < stored):
        group = "no offset" if committed is None else f"offset {committed}"
        log.warning("The group has %s for %s; resuming at %d, where its state is.", group, partition, stored)
        committed = stored
    if committed is None:
        added = partition.progress.repartitioned is not None
        return end if kafka.start == "latest" and handler.role != "adapt" and not added else first
    if first <= committed <= end:
        return committed
    gap = f"{partition} was read up to offset {committed}, but now holds offsets {first} to {end}"
    if kafka.on_gap == "stop":
        raise CandiesError(f"{gap}; set kafka.on_gap = 'continue' to go on from {first}")
    lost = max(first - committed, 0)
    log.warning("%s; going on from %d. %d offsets were deleted unread.", gap, first, lost)
    context.metrics.lost(lost)
    partition.rewound = committed > end
    return first
