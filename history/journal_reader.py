"""Reads a monitor's journal from a place in it, beside the monitor."""

import asyncio
import sqlite3
from collections.abc import AsyncGenerator, Iterator
from contextlib import AsyncExitStack, ExitStack, aclosing, closing
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from kronevagt.streams.journal.entries import Entry, StorageError
from kronevagt.streams.journal.outputs import Output, OutputStore
from kronevagt.streams.journal.sqlite import SqliteJournal
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.runtime.embedded import OUTPUTS_FILE

if TYPE_CHECKING:
    from kronevagt.streams.kafka.cluster import Cluster

Place = tuple[int, int]  # Embedded, an entry's sequence number and 0. On Kafka, its record's offset and its index.


class Bookmark(NamedTuple):
    """The last entry that was read. Its hash shows whether the journal is still the same one."""

    place: Place
    line_hash: str

    @classmethod
    def at(cls, place: Place, entry: Entry) -> "Bookmark":
        return cls(place, sha256(entry.line).hexdigest())


class JournalReader(Protocol):
    def end(self, partition: int) -> int:
        """Returns a number above the first part of every entry's place."""

    def read(self, partition: int, start: Place | None, end: int) -> Iterator[tuple[Place, Entry]]:
        """Yields the entries from `start` on, or from the first."""

    def as_published(self, output: Output) -> Output:
        """Returns the monitor's own copy of an output if it is at hand, which an older release may have worded."""

    def close(self) -> None: ...


class UnusableHistory(StorageError):
    """The stored history is damaged, of a newer format, or of another journal."""


def entries_after(
    reader: JournalReader, partition: int, bookmark: Bookmark | None, end: int
) -> Iterator[tuple[Place, Entry]]:
    entries = reader.read(partition, bookmark.place if bookmark else None, end)
    if bookmark and ((first := next(entries, None)) is None or Bookmark.at(*first) != bookmark):
        raise UnusableHistory(
            "The stored history is of another journal. Name another location, or replace the history with "
            "`kronevagt history build --anew`"
        )
    yield from entries


def count_after(reader: JournalReader, partition: int, bookmark: Bookmark | None) -> int:
    """Returns how many records follow a bookmark. Embedded, each record is one entry."""
    end = reader.end(partition)
    next(entries_after(reader, partition, bookmark, end), None)
    return end - (bookmark.place[0] + 1 if bookmark else isinstance(reader, _Embedded))


def place_on_kafka(cluster: "Cluster") -> JournalPlace:
    from aiokafka.errors import KafkaError

    from kronevagt.streams.kafka.cluster import ClusterError
    from kronevagt.streams.kafka.topics import partition_counts

    async def counts() -> dict[str, int]:
        async with cluster.admin() as admin:
            return await partition_counts(admin, cluster)

    try:
        if not (partitions := asyncio.run(counts()).get("journal")):
            raise ClusterError(f"There is no topic {cluster.topic('journal')}; is --topic-prefix right?")
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None
    return JournalPlace("", cluster.brokers, cluster.prefix, partitions)


def open_reader(place: JournalPlace) -> JournalReader:
    return _OnKafka(place) if place.brokers else _Embedded(Path(place.directory))


class _Embedded:
    _AT_ONCE = 5_000  # A long read would keep SQLite from folding its log into the journal's file.

    def __init__(self, directory: Path) -> None:
        self._directory, self._open = directory, ExitStack()
        self._outputs: OutputStore | None = None

    def _journal(self) -> closing[SqliteJournal]:
        return closing(SqliteJournal(self._directory, read_only=True))

    def end(self, partition: int) -> int:
        try:
            with self._journal() as journal:
                return len(journal) + 1
        except sqlite3.Error as error:
            raise StorageError(f"Cannot read the journal in {self._directory}: {error}") from None

    def read(self, partition: int, start: Place | None, end: int) -> Iterator[tuple[Place, Entry]]:
        sequence, size = start[0] if start else 1, 50  # Many readers want only the first few.
        while sequence < end:
            try:
                with self._journal() as journal:
                    batch = list(islice(journal.after(sequence - 1), min(size, end - sequence)))
            except sqlite3.Error as error:
                raise StorageError(f"Cannot read the journal in {self._directory}: {error}") from None
            if not batch:
                return
            yield from (((number, 0), entry) for number, entry in enumerate(batch, sequence))
            sequence, size = sequence + len(batch), min(size * 4, self._AT_ONCE)

    def as_published(self, output: Output) -> Output:
        try:
            if self._outputs is None:
                opened = OutputStore(self._directory / OUTPUTS_FILE, read_only=True)
                self._outputs = self._open.enter_context(closing(opened))
            found = list(self._outputs.between(output.number, output.number + 1))
        except sqlite3.Error:
            return output
        return found[0] if found and found[0][:4] == output[:4] else output

    def close(self) -> None:
        self._open.close()


class _OnKafka:
    def __init__(self, place: JournalPlace) -> None:
        from kronevagt.streams.kafka.cluster import Cluster

        self._cluster = Cluster(place.brokers, place.prefix)
        self._runner, self._open = asyncio.Runner(), AsyncExitStack()
        self._reader: Any = None

    def _run(self, work: Any) -> Any:
        from aiokafka.errors import KafkaError

        from kronevagt.streams.kafka.cluster import ClusterError

        async def connected() -> Any:
            self._reader = self._reader or await self._open.enter_async_context(self._cluster.reader())
            return await work(self._reader)

        try:
            return self._runner.run(connected())
        except KafkaError as error:
            raise ClusterError(f"Kafka failed: {error}") from None

    def _partition(self, number: int) -> Any:
        from aiokafka import TopicPartition

        return TopicPartition(self._cluster.topic("journal"), number)

    def end(self, partition: int) -> int:
        own = self._partition(partition)
        return int(self._run(lambda reader: reader.end_offsets([own]))[own])

    def read(self, partition: int, start: Place | None, end: int) -> Iterator[tuple[Place, Entry]]:
        start = start or (0, 0)
        offset = start[0]
        while offset < end:  # Each batch seeks anew, since another read may have moved the consumer in between.
            batch = self._run(lambda reader, offset=offset: self._batch(reader, partition, offset, end))
            if not batch:
                return
            yield from (each for each in batch if each[0] >= start)
            offset = batch[-1][0][0] + 1

    async def _batch(self, reader: Any, partition: int, offset: int, end: int) -> list[tuple[Place, Entry]]:
        from kronevagt.streams.kafka.journal import entries_of, read_journal

        batch: list[tuple[Place, Entry]] = []
        records: AsyncGenerator[Any] = read_journal(self._cluster, reader, partition, offset)
        async with aclosing(records):
            async for record in records:
                if record.offset >= end or len(batch) >= 5_000:
                    break
                batch += (((record.offset, index), entry) for index, entry in enumerate(entries_of(record)))
        return batch

    def as_published(self, output: Output) -> Output:
        return output

    def close(self) -> None:
        self._runner.run(self._open.aclose())
        self._runner.close()
