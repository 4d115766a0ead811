"""A running monitor's own journal, as a source to replay."""

import asyncio
import sqlite3
from collections.abc import AsyncGenerator, Collection, Iterator
from contextlib import closing
from datetime import datetime
from itertools import islice
from pathlib import Path

from kronevagt.history.replay import Source, known_at
from kronevagt.streams.journal.entries import Entry, StorageError, partition_of
from kronevagt.streams.journal.sqlite import SqliteJournal
from kronevagt.streams.monitor import JournalPlace


class LiveJournal(Source):
    """Reads the partitions that hold `books`. Every read ends where the first did, so that two replays agree."""

    def __init__(self, place: JournalPlace, books: Collection[str]) -> None:
        super().__init__([], partitions=place.partitions)
        self.is_export, self._place = True, place
        self._numbers = sorted({partition_of(book, place.partitions) for book in books})
        self._ends: dict[int, int] = {}

    def entries(self, as_of: datetime | None = None) -> Iterator[tuple[int, Entry]]:
        for number in self._numbers:
            for entry in self._on_kafka(number) if self._place.brokers else self._embedded():
                if as_of and (known_at(entry) or as_of) > as_of:
                    break
                yield number, entry

    def _embedded(self) -> Iterator[Entry]:
        try:
            with closing(SqliteJournal(Path(self._place.directory), read_only=True)) as journal:
                yield from islice(journal.after(0), self._ends.setdefault(0, len(journal)))
        except sqlite3.Error as error:
            raise StorageError(f"Cannot read the journal: {error}") from None

    def _on_kafka(self, number: int) -> Iterator[Entry]:
        batches = self._batches(number)

        async def next_batch() -> list[Entry] | None:
            return await anext(batches, None)

        with asyncio.Runner() as runner:
            try:
                while (batch := runner.run(next_batch())) is not None:
                    yield from batch
            finally:
                runner.get_loop().run_until_complete(batches.aclose())

    async def _batches(self, number: int) -> AsyncGenerator[list[Entry]]:
        from aiokafka import TopicPartition
        from aiokafka.errors import KafkaError

        from kronevagt.streams.kafka.cluster import Cluster, ClusterError
        from kronevagt.streams.kafka.journal import entries_of, read_journal

        cluster = Cluster(self._place.brokers, self._place.prefix)
        partition = TopicPartition(cluster.topic("journal"), number)
        batch: list[Entry] = []
        try:
            async with cluster.reader() as reader:
                end = self._ends.setdefault(number, (await reader.end_offsets([partition]))[partition])
                async for record in read_journal(cluster, reader, number, 0):
                    batch += entries_of(record) if record.offset < end else ()
                    if len(batch) >= 1_000:
                        yield batch
                        batch = []
        except KafkaError as error:
            raise ClusterError(f"Kafka failed: {error}") from None
        yield batch
