"""Reading what is stored for some input partitions, a step at a time."""

from collections.abc import Callable, Collection, Generator

from candies.stream.kafka.reader import TopicReader
from candies.stream.state.chunks import Table, owner_of
from candies.stream.state.progress import split_key


def read_tables(
    reader: TopicReader,
    store: str,
    store_partitions: int,
    numbers: Collection[int],
    wanted: Callable[[bytes], bool] | None = None,
) -> Generator[str | None, None, dict[int, Table]]:
    """Yields None after progress, or else what it is waiting for."""
    tables = {number: Table() for number in numbers}
    reader.open(store, {number % store_partitions for number in numbers})
    # An owner that writes meanwhile lets compaction take records whose successors lie past the first end.
    for _ in range(2):
        while not reader.caught_up:
            records = reader.poll(0.02)
            for record in records:
                number, key = split_key(record.key())
                if number in tables and (wanted is None or wanted(owner_of(key))):
                    tables[number].add(key, record.value())
            yield None if records else reader.awaited
        reader.mark_end()
    return tables
