"""Exporting a journal from Kafka, with what the output topics hold."""

import asyncio
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.audit.export import CATCH_UP_SECONDS, whole_or_nothing
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.exports import ExportWriter, Recorded, Seal, parse_id
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND
from kronevagt.streams.kafka.cluster import ID_HEADER, Cluster, ClusterError
from kronevagt.streams.kafka.journal import entries_of, header, read_to_end
from kronevagt.streams.kafka.topics import partition_counts


async def export_kafka(cluster: Cluster, output: Path) -> Seal:
    try:
        async with cluster.admin() as admin, cluster.reader() as reader:
            counts = await partition_counts(admin, cluster)
            if "journal" not in counts:
                raise ClusterError(f"There is no topic {cluster.topic('journal')}; is --topic-prefix right?")
            journal = [TopicPartition(cluster.topic("journal"), number) for number in range(counts["journal"])]
            if any((await reader.beginning_offsets(journal)).values()):
                raise StorageError(f"The first records of {cluster.topic('journal')} have been deleted")
            ends = await reader.end_offsets(journal)
            published = await _published_to(cluster, admin, ends)
            with closing(sqlite3.connect("")) as found, whole_or_nothing(output) as file:
                foreign = await _read_outputs(cluster, reader, counts, found)
                writer = ExportWriter(file, len(journal))
                for partition in journal:
                    query = "SELECT DISTINCT number, topic, body FROM found WHERE partition = ? ORDER BY number"
                    writer.start(partition.partition, map(Recorded._make, found.execute(query, (partition.partition,))))
                    through, has_grown = 0, False
                    async for record in read_to_end(reader, {partition: 0}):
                        has_grown = record.offset >= ends[partition]
                        for entry in () if has_grown else entries_of(record):
                            writer.add(entry)
                        if record.offset < published[partition]:
                            through = writer.chain.sequence
                    writer.finish(through, has_grown=has_grown)
                return writer.seal(foreign)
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
            if is_own:
                found.execute("INSERT INTO found VALUES (?, ?, ?, ?)", (partition, number, name, record.value))
            foreign += not is_own
    return foreign
