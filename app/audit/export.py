"""`kronevagt audit export`: the journal and what was published from it, while the monitor runs or not."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import orjson

from kronevagt.files import FileError
from kronevagt.streams.archive import PLACES_AN_ENTRY, TOPIC_OF_KIND, Archive
from kronevagt.streams.embedded import JOURNAL_FILE, OUTPUTS_FILE, SqliteJournal
from kronevagt.streams.entries import StorageError
from kronevagt.streams.exports import ExportWriter, Recorded, Seal, parse_id

if TYPE_CHECKING:
    from kronevagt.streams.kafka.cluster import Cluster


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[IO[bytes]]:
    """A failure leaves an earlier file of that name as it was."""
    try:
        if path.exists() and not path.is_file():  # Such as a pipe.
            with path.open("wb") as stream:
                yield stream
            return
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".kronevagt-") as scratch:
            with (Path(scratch) / "part").open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            (Path(scratch) / "part").replace(path)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}") from None


def export_embedded(directory: Path, output: Path) -> Seal:
    if not (directory / JOURNAL_FILE).is_file():
        raise StorageError(f"There is no journal in {directory}; name the monitor's directory with --data")
    if output.resolve().parent == directory.resolve() and ".sqlite" in output.name:
        raise FileError(f"{output} is one of the monitor's own files")
    try:
        with ExitStack() as opened:
            journal = opened.enter_context(closing(SqliteJournal(directory)))
            outputs = directory / OUTPUTS_FILE
            archive = opened.enter_context(closing(Archive(outputs if outputs.exists() else None)))
            writer = ExportWriter(opened.enter_context(whole_or_nothing(output)), partitions=1)
            through = archive.last_sequence  # Read before the journal, which is always ahead of it.
            recorded = archive.between(0, (through + 1) * PLACES_AN_ENTRY)
            writer.start(0, (Recorded(found.number, TOPIC_OF_KIND[found.kind], found.body) for found in recorded))
            for entry in journal.after(0):
                writer.add(entry)
            writer.finish(through)
            return writer.seal()
    except sqlite3.Error as error:
        raise StorageError(f"Cannot read {directory}: {error}") from None


async def export_kafka(cluster: "Cluster", output: Path) -> Seal:
    from aiokafka import TopicPartition
    from aiokafka.errors import KafkaError

    from kronevagt.streams.kafka.cluster import ClusterError
    from kronevagt.streams.kafka.journal import entries_of, read_to_end
    from kronevagt.streams.kafka.topics import partition_counts

    try:
        async with cluster.admin() as admin, cluster.reader() as reader:
            counts = await partition_counts(admin, cluster)
            if "journal" not in counts:
                raise ClusterError(f"There is no topic {cluster.topic('journal')}; is --topic-prefix right?")
            journal = [TopicPartition(cluster.topic("journal"), number) for number in range(counts["journal"])]
            if any((await reader.beginning_offsets(journal)).values()):
                raise StorageError(f"The first records of {cluster.topic('journal')} have been deleted")
            # In this order, each read covers the one before it.
            committed = await admin.list_consumer_group_offsets(cluster.group, partitions=journal)
            with closing(sqlite3.connect("")) as found, whole_or_nothing(output) as file:
                foreign = await _read_outputs(cluster, reader, counts, found)
                writer = ExportWriter(file, len(journal))
                for partition in journal:
                    query = "SELECT DISTINCT number, topic, body FROM found WHERE partition = ? ORDER BY number"
                    writer.start(partition.partition, map(Recorded._make, found.execute(query, (partition.partition,))))
                    through = 0
                    async for record in read_to_end(reader, {partition: 0}):
                        for entry in entries_of(record):
                            writer.add(entry)
                        if record.offset < committed[partition].offset:
                            through = writer.chain.sequence
                    writer.finish(through)
                return writer.seal(foreign)
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None


async def _read_outputs(cluster: "Cluster", reader: Any, counts: dict[str, int], found: sqlite3.Connection) -> int:
    """Gives the number of records that no worker can have written."""
    from aiokafka import TopicPartition

    from kronevagt.streams.kafka.cluster import ID_HEADER
    from kronevagt.streams.kafka.journal import header, read_to_end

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
