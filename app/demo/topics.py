"""Connects the demo to a monitor through its Kafka topics."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.demo.universe import Fields
from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.models.results import Decision
from kronevagt.streams.journal.entries import STARTING_SOURCE
from kronevagt.streams.kafka.clients import Outgoing, TopicClient, topic_client
from kronevagt.streams.kafka.cluster import FIX_TOPIC, INPUT_TOPICS, Cluster, ClusterError
from kronevagt.streams.kafka.journal import entries_of, read_to_end
from kronevagt.streams.kafka.topics import partition_counts

_MOST_STARTING = 100  # Each worker that finds a journal empty starts it with an entry that names the rules.


class TopicLink:
    def __init__(self, client: TopicClient) -> None:
        self._client = client

    async def publish(self, events: list[Fields]) -> list[str]:
        await self._client.publish(Outgoing(TOPIC_OF_TYPE[e["type"]], "demo", orjson.dumps(e)) for e in events)
        return [rejection["reason"] for rejection in await self._client.rejections()]

    async def check(self, check: Fields) -> Decision:
        return await self._client.check(orjson.dumps(check))


@asynccontextmanager
async def linked(cluster: Cluster) -> AsyncIterator[TopicLink]:
    async with topic_client(cluster) as client:
        yield TopicLink(client)


async def refuse_if_used(cluster: Cluster) -> None:
    """Raises ClusterError if the topics hold any events, since made-up trades could never be removed again."""
    try:
        async with cluster.admin() as admin, cluster.reader() as reader:
            counts = await partition_counts(admin, cluster)
            partitions = [
                TopicPartition(cluster.topic(name), number)
                for name in ("journal", FIX_TOPIC, *INPUT_TOPICS)
                for number in range(counts.get(name, 0))
            ]
            ends = await reader.end_offsets(partitions) if partitions else {}
            for partition, end in ends.items():
                if partition.topic == cluster.topic("journal") and 0 < end <= _MOST_STARTING:
                    records = [record async for record in read_to_end(reader, {partition: None})]
                    sources = (entry.record.get("source") for record in records for entry in entries_of(record))
                    ends[partition] -= sum(source == STARTING_SOURCE for source in sources)
    except KafkaError as error:
        raise ClusterError(f"Kafka failed: {error}") from None
    if used := sorted(partition.topic for partition, end in ends.items() if end):
        raise ClusterError(
            f"The topic {used[0]} is in use, and the demo would mix made-up data into it. "
            "Give another --topic-prefix, or none"
        )
