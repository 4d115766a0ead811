"""A journal on Kafka, with what the output topics and the topic `seals` hold."""

import asyncio
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, closing, contextmanager
from typing import Any

import orjson
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError

from kronevagt.audit.stored import CATCH_UP_SECONDS, Extent, LiveStoredJournal, with_archived
from kronevagt.streams.journal.archive import Archive, JournalRecord
from kronevagt.streams.journal.exports import Recorded, parse_id
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, TOPIC_OF_KIND
from kronevagt.streams.kafka.cluster import ID_HEADER, PROVISIONAL_HEADER, Cluster, ClusterError
from kronevagt.streams.kafka.journal import header, read_journal, read_seals, read_to_end
from kronevagt.streams.kafka.seals import ARCHIVED_TO, SealsTopic
from kronevagt.streams.kafka.topics import partition_counts

_BATCH_BYTES = 4 * 1024 * 1024


class _OnKafka:
    def __init__(self, cluster: Cluster, runner: asyncio.Runner, found: sqlite3.Connection) -> None:
        self._cluster, self._run, self._found = cluster, runner.run, found
        self.clients, self._topic = AsyncExitStack(), SealsTopic(cluster, keeps_seals=True)

    async def open(self) -> None:
        cluster = self._cluster
        admin = await self.clients.enter_async_context(cluster.admin())
        self._reader = reader = await self.clients.enter_async_context(cluster.reader())
        self._counts = counts = await partition_counts(admin, cluster)
        if "journal" not in counts:
            raise ClusterError(f"There is no topic {cluster.topic('journal')}; is --topic-prefix right?")
        if "seals" in counts:  # First, so that no seal is for an entry after the end.
            await read_seals(reader, self._topic)
        if self._topic.is_half_restored:
            raise ClusterError(f"A restore into {cluster.topic('journal')} has not finished")
        journal = [TopicPartition(cluster.topic("journal"), number) for number in range(counts["journal"])]
        firsts, ends = await reader.beginning_offsets(journal), await reader.end_offsets(journal)
        published = await _published_to(cluster, admin, ends)
        self.foreign_records = await _read_outputs(cluster, reader, counts, self._found) + self._topic.foreign_records
        now = await reader.end_offsets(journal)
        self.extents = [Extent(firsts[each], ends[each], published[each], now[each] > ends[each]) for each in journal]
        self.seals = [[seal for seal in self._topic.seals if seal["partition"] == each.partition] for each in journal]

    def records(self, partition: int, first: int) -> Iterator[JournalRecord]:
        records, end = read_journal(self._cluster, self._reader, partition, first), self.extents[partition].end

        async def batch() -> list[JournalRecord]:
            taken, size = [], 0
            while size < _BATCH_BYTES and (record := await anext(records, None)) and record.offset < end:
                taken.append(JournalRecord(record.offset, record.value or b""))
                size += len(taken[-1].value)
            return taken

        while taken := self._run(batch()):
            yield from taken

    def recorded(self, partition: int, after: int) -> Iterator[Recorded]:
        query = "SELECT DISTINCT number, topic, body FROM found WHERE partition = ? AND number >= ? ORDER BY number"
        live = map(Recorded._make, self._found.execute(query, (partition, (after + 1) * PLACES_AN_ENTRY)))
        if (first := self.extents[partition].first) and self._topic.archived_to:
            return with_archived(live, Archive(self._topic.archived_to).recorded(partition, first), after)
        return live

    def remove(self, partition: int, end: int, archive: Archive) -> None:
        self._run(self._remove(TopicPartition(self._cluster.topic("journal"), partition), end, archive.location))

    async def _remove(self, partition: TopicPartition, end: int, location: str) -> None:
        if "seals" not in self._counts:
            raise ClusterError("These workers cannot read an archive, so nothing is removed. Upgrade them first")
        if self._topic.archived_to != location:
            async with self._cluster.producer() as producer:
                await producer.send_and_wait(self._topic.partition.topic, location.encode(), ARCHIVED_TO, 0)
            self._topic.archived_to = location
        async with self._cluster.admin() as admin:
            await admin.delete_records({partition: RecordsToDelete(before_offset=end)})


@contextmanager
def on_kafka(cluster: Cluster) -> Iterator[LiveStoredJournal]:
    try:
        with asyncio.Runner() as runner, closing(sqlite3.connect("")) as found:
            journal = _OnKafka(cluster, runner, found)
            try:
                runner.run(journal.open())
                yield journal
            finally:
                runner.run(journal.clients.aclose())
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None


async def _published_to(cluster: Cluster, admin: Any, ends: dict[TopicPartition, int]) -> dict[TopicPartition, int]:
    """A worker commits a journal offset once the outputs before it are on their topics."""
    deadline = time.monotonic() + CATCH_UP_SECONDS
    while True:
        committed = await admin.list_consumer_group_offsets(cluster.group, partitions=list(ends))
        published = {partition: max(committed[partition].offset, 0) for partition in ends}
        if time.monotonic() > deadline or all(published[partition] >= end for partition, end in ends.items()):
            return published
        await asyncio.sleep(0.05)


async def _read_outputs(cluster: Cluster, reader: Any, counts: dict[str, int], found: sqlite3.Connection) -> int:
    """Gives the number of records that no worker can have written."""
    found.execute("CREATE TABLE found (partition INTEGER, number INTEGER, topic TEXT, body BLOB)")
    foreign = 0
    for name in sorted(set(TOPIC_OF_KIND.values()) & counts.keys()):
        starts = dict.fromkeys(TopicPartition(cluster.topic(name), number) for number in range(counts[name]))
        async for record in read_to_end(reader, starts):
            try:
                partition, number = parse_id(header(record, ID_HEADER) or "")
                is_own = partition < counts["journal"] and isinstance(orjson.loads(record.value), dict)
            except ValueError:
                is_own = False
            if is_own and header(record, PROVISIONAL_HEADER) is None:  # Those are published again, for good.
                found.execute("INSERT INTO found VALUES (?, ?, ?, ?)", (partition, number, name, record.value))
            foreign += not is_own
    return foreign
