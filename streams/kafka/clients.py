"""A client of the monitor's topics. It publishes events in order, and asks checks."""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from itertools import groupby, islice
from typing import Any, NamedTuple

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.models.results import Decision, Rejection
from kronevagt.streams.kafka.cluster import (
    AWAITED_HEADER,
    ID_HEADER,
    INPUT_TOPICS,
    SOURCE_HEADER,
    Cluster,
    ClusterError,
)
from kronevagt.streams.kafka.journal import header, read_to_end
from kronevagt.streams.kafka.topics import partition_counts

_RUN_RECORDS = 5_000


class Outgoing(NamedTuple):
    topic: str
    source: str
    body: bytes


class TopicClient:
    def __init__(self, cluster: Cluster, admin: Any, producer: Any, reader: Any, patience_seconds: float) -> None:
        self._cluster, self._admin, self._producer, self._reader = cluster, admin, producer, reader
        self._patience_seconds = patience_seconds
        self._coordinator: int | None = None

    def _partitions(self, name: str) -> list[TopicPartition]:
        return [TopicPartition(self._cluster.topic(name), number) for number in range(self._counts[name])]

    async def connect(self) -> None:
        """Looks up the topics. Waits up to 15 seconds for a worker that is starting to create them."""
        deadline = time.monotonic() + min(self._patience_seconds, 15)
        needed = {*INPUT_TOPICS, "journal", "decisions", "rejected"}
        while not needed <= (counts := await partition_counts(self._admin, self._cluster)).keys():
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"There is no topic {self._cluster.topic(min(needed - counts.keys()))}. "
                    "`kronevagt serve --broker` creates the topics; is --topic-prefix the same as its own?"
                )
            await asyncio.sleep(0.25)
        self._counts = counts
        self._rejected_from = await self._reader.end_offsets(self._partitions("rejected"))

    async def _committed(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        try:
            if self._coordinator is None:
                self._coordinator = await self._admin.find_coordinator(self._cluster.group)
            found = await self._admin.list_consumer_group_offsets(self._cluster.group, self._coordinator, partitions)
        except KafkaError:  # The group's coordinator is moving or loading.
            self._coordinator = None
            await asyncio.sleep(0.1)
            return {}
        return {partition: committed.offset for partition, committed in found.items()}

    async def _until_handled(self, ends: dict[TopicPartition, int], what: str) -> None:
        seen, waiting_since = None, time.monotonic()
        while True:
            committed = await self._committed(list(ends))
            if all(max(committed.get(partition, 0), 0) >= end for partition, end in ends.items()):
                return
            if committed and committed != seen:
                seen, waiting_since = committed, time.monotonic()
            waited = time.monotonic() - waiting_since
            if waited > self._patience_seconds:
                raise ClusterError(
                    f"No worker took {what} within {self._patience_seconds:g} s; is one running? "
                    "What was sent stays on its topic, and takes effect when a worker reads it"
                )
            await asyncio.sleep(min(0.001 + waited / 10, 0.25))

    async def publish(self, records: Iterable[Outgoing]) -> None:
        """Sends records so that they are journalled in the order given.

        Kafka keeps no order between topics, so each run of records on one topic is journalled before the next is sent.
        """
        awaited = (AWAITED_HEADER, b"1")
        for name, run in groupby(records, key=lambda record: record.topic):
            partition = self._partitions(name)[0]
            while batch := list(islice(run, _RUN_RECORDS)):
                async with asyncio.timeout(self._patience_seconds):
                    sent = [
                        await self._producer.send(
                            partition.topic, body, partition=0, headers=[(SOURCE_HEADER, source.encode()), awaited]
                        )
                        for _, source, body in batch
                    ]
                    last = (await asyncio.gather(*sent))[-1]
                await self._until_handled({partition: last.offset + 1}, f"{batch[-1].source} from {partition.topic}")

    async def rejections(self) -> list[Rejection]:
        """Waits until the whole journal is applied, then returns the rejections since the last call or `connect`."""
        await self._until_handled(await self._reader.end_offsets(self._partitions("journal")), "the journal's entries")
        found = {}
        async for record in read_to_end(self._reader, dict(self._rejected_from)):
            self._rejected_from[TopicPartition(record.topic, record.partition)] = record.offset + 1
            if rejection := _output(record):
                found[rejection["id"]] = rejection
        return list(found.values())

    async def check(self, body: bytes) -> Decision:
        decisions, source = self._partitions("decisions"), f"check-{uuid.uuid4().hex}:1"
        async with asyncio.timeout(self._patience_seconds):
            self._reader.assign(decisions)
            for partition, end in (await self._reader.end_offsets(decisions)).items():
                self._reader.seek(partition, end)
            headers = [(SOURCE_HEADER, source.encode())]
            await self._producer.send_and_wait(self._cluster.topic("checks"), body, partition=0, headers=headers)
            while True:
                decision: Decision | None = _output(await self._reader.getone())
                if decision and decision["source"] == source:
                    return decision


def _output(record: Any) -> Any:
    """Returns the output in a record, or None for a stray record that no worker wrote."""
    return orjson.loads(record.value) if header(record, ID_HEADER) else None


@asynccontextmanager
async def topic_client(cluster: Cluster, patience_seconds: float = 60) -> AsyncIterator[TopicClient]:
    try:
        async with cluster.admin() as admin, cluster.producer() as producer, cluster.reader() as reader:
            client = TopicClient(cluster, admin, producer, reader, patience_seconds)
            await client.connect()
            yield client
    except TimeoutError:
        raise ClusterError(
            f"No answer came through Kafka within {patience_seconds:g} s; is a worker running?"
        ) from None
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None
