"""Restores a journal, with its outputs and seals, into empty topics."""

import asyncio
from collections.abc import Coroutine, Iterator
from itertools import islice
from typing import Any, TypeVar

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.audit.spool import Spool
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, output_id
from kronevagt.streams.kafka.cluster import ID_HEADER, Cluster, ClusterError
from kronevagt.streams.kafka.journal import records_of
from kronevagt.streams.kafka.seals import BEGUN, FINISHED, RESTORE, SEAL
from kronevagt.streams.kafka.topics import TABLES, ensure_topics, partition_counts

T = TypeVar("T")
_WRITTEN_BY_WORKERS = ("journal", "seals", *TABLES, *dict.fromkeys(TOPIC_OF_KIND.values()))
_IN_FLIGHT = 200


def _run(work: Coroutine[Any, Any, T]) -> T:
    try:
        return asyncio.run(work)
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None


class Topics:
    def __init__(self, cluster: Cluster, partitions: int | None, replicas: int | None) -> None:
        self._cluster, self._partitions, self._replicas = cluster, partitions, replicas

    def require_empty(self) -> int | None:
        return _run(self._require_empty())

    async def _require_empty(self) -> int | None:
        cluster = self._cluster
        async with cluster.admin() as admin, cluster.reader() as reader:
            counts = await partition_counts(admin, cluster)
            for name in filter(counts.get, _WRITTEN_BY_WORKERS):
                partitions = [TopicPartition(cluster.topic(name), number) for number in range(counts[name])]
                if any((await reader.end_offsets(partitions)).values()):
                    raise ClusterError(f"{cluster.topic(name)} is not empty. Restore under a new --topic-prefix")
            if counts:
                (described,) = await admin.describe_consumer_groups([cluster.group])
                if any(group[5] for group in described.groups):  # Its members.
                    raise ClusterError(f"Workers are running on the topics {cluster.prefix}*. Stop them first")
        return self._partitions or counts.get("journal")

    def write(self, spool: Spool) -> None:
        _run(self._write(spool))

    async def _write(self, spool: Spool) -> None:
        cluster, seals = self._cluster, self._cluster.topic("seals")
        await self._require_empty()
        await ensure_topics(cluster, spool.partitions, self._replicas, with_fix=None)
        async with cluster.producer() as producer, cluster.reader(group_id=cluster.group) as member:
            if (await producer.send_and_wait(seals, BEGUN, RESTORE, 0)).offset:
                raise ClusterError(f"Another restore is writing to the topics {cluster.prefix}*")
            records = self._records(spool)
            while taken := list(islice(records, _IN_FLIGHT)):
                await asyncio.gather(*[await producer.send(**record) for record in taken])
            journal = [TopicPartition(cluster.topic("journal"), number) for number in range(spool.partitions)]
            member.assign(journal)
            await member.commit(await member.end_offsets(journal))  # So that no worker publishes the outputs again.
            await producer.send_and_wait(seals, FINISHED, RESTORE, 0)

    def _records(self, spool: Spool) -> Iterator[dict[str, Any]]:
        topic, headers = self._cluster.topic, [("partitions", str(spool.partitions).encode())]
        for number in range(spool.partitions):
            for together in records_of(each.entry for each in spool.entries(number)):
                if value := b"\n".join(entry.line for entry in together):
                    yield {"topic": topic("journal"), "value": value, "partition": number, "headers": headers}
            for output in spool.outputs(number):
                yield {
                    "topic": topic(TOPIC_OF_KIND[output.kind]),
                    "value": output.body,
                    "key": output.book.encode(),
                    "headers": [(ID_HEADER, output_id(number, output.number).encode())],
                }
        for seal in spool.seals:
            yield {"topic": topic("seals"), "value": orjson.dumps(seal), "key": SEAL, "partition": 0}
