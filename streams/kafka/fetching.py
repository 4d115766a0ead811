"""Reading the partitions of one topic for its agent.

Each topic has a consumer of its own. A shared one fetches nothing from a broker while any topic's records wait to be
taken, so a check would wait for the agent of the prices.
"""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from kronevagt.streams.kafka.aiokafka_patches import raise_if_stalled, read_any_header_name, space_out_metadata_requests
from kronevagt.streams.kafka.cluster import Cluster

METADATA_AGE_MS = 5_000
_FETCH_WAIT_MS, _POLL_MS = 200, 250
# Of each partition, in one round. The other partitions wait meanwhile; but the more quotes, the more are conflated.
_JOURNAL_BYTES, _INPUT_BYTES = 256 * 1024, 512 * 1024


@asynccontextmanager
async def new_consumer(cluster: Cluster, name: str) -> AsyncIterator[Any]:
    async with cluster.reader(
        isolation_level="read_committed",
        fetch_max_wait_ms=_FETCH_WAIT_MS,
        max_partition_fetch_bytes=_JOURNAL_BYTES if name == "journal" else _INPUT_BYTES,
        metadata_max_age_ms=METADATA_AGE_MS,  # A deposed leader may go on answering, without the new records.
    ) as consumer:
        space_out_metadata_requests(consumer)
        yield consumer


class Fetched(NamedTuple):
    records: list[Any]
    position: int
    # As the broker last said:
    end: int
    stable_end: int  # Where the first open transaction starts. It hides everything after it, whoever wrote that.
    asked_after: float | None  # It said so after this moment (monotonic). None until it has answered.


class TopicReader:
    """Nothing is fetched while records are being handled, so the next fetch gathers all that came meanwhile."""

    def __init__(self, consumer: Any, starts: dict[TopicPartition, int]) -> None:
        self._consumer, self._positions = consumer, dict(starts)
        self._started_ms = time.time() * 1000
        self._answers_ms: dict[TopicPartition, tuple[float, float]] = {}  # When the last two came.
        consumer.assign(list(starts))
        for partition, offset in starts.items():
            self.seek(partition, offset)

    def close(self) -> None:
        self._consumer.unsubscribe()

    def seek(self, partition: TopicPartition, offset: int) -> None:
        self._positions[partition] = offset
        self._consumer.seek(partition, offset)

    async def take(self) -> dict[TopicPartition, Fetched]:
        """For every partition, with or without records."""
        consumer = self._consumer
        raise_if_stalled(consumer)
        consumer.resume(*consumer.paused())
        try:
            found = await consumer.getmany(timeout_ms=_POLL_MS)
        except UnicodeDecodeError:
            read_any_header_name()
            found = {}
            for partition, offset in self._positions.items():  # What it had read of the others is gone too.
                consumer.seek(partition, offset)
        self._positions = {partition: await consumer.position(partition) for partition in self._positions}
        if found:
            consumer.pause(*self._positions)
        return {
            partition: Fetched(
                found.get(partition, []),
                position,
                consumer.highwater(partition) or 0,
                consumer.last_stable_offset(partition) or 0,
                self._asked_after(partition),
            )
            for partition, position in self._positions.items()
        }

    def _asked_after(self, partition: TopicPartition) -> float | None:
        """An answer may have waited in the socket of a frozen process, but was asked for after the one before came."""
        if not (answered_ms := self._consumer.last_poll_timestamp(partition)):
            return None
        before_ms, last_ms = self._answers_ms.get(partition, (0, self._started_ms))
        if answered_ms != last_ms:
            before_ms, _ = self._answers_ms[partition] = last_ms, answered_ms
        return time.monotonic() - max(time.time() - before_ms / 1000, 0)
