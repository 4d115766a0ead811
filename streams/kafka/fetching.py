"""Reads the partitions of one topic for its agent.

Each topic has its own consumer. A shared consumer fetches nothing from a broker while any topic's records wait to be
taken, so a check would have to wait for the prices agent.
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
# Bytes fetched per partition in one round. A larger fetch makes other partitions wait, but conflates more quotes.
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
    # The offsets as the broker last reported them.
    end: int
    stable_end: int  # The start of the first open transaction, which hides all later records from any producer.
    asked_after: float | None  # The broker reported after this monotonic time. None until it has answered.


class TopicReader:
    """Reads a topic in rounds. Fetching pauses while records are handled, so the next round gathers a full batch."""

    def __init__(self, consumer: Any, starts: dict[TopicPartition, int]) -> None:
        self._consumer, self._positions = consumer, dict(starts)
        self._started_ms = time.time() * 1000
        self._answers_ms: dict[TopicPartition, tuple[float, float]] = {}  # When the last two fetch responses came.
        consumer.assign(list(starts))
        for partition, offset in starts.items():
            self.seek(partition, offset)

    def close(self) -> None:
        self._consumer.unsubscribe()

    def seek(self, partition: TopicPartition, offset: int) -> None:
        self._positions[partition] = offset
        self._consumer.seek(partition, offset)

    async def take(self) -> dict[TopicPartition, Fetched]:
        """Returns one round's records and offsets for every partition, including the partitions with no records."""
        consumer = self._consumer
        raise_if_stalled(consumer)
        consumer.resume(*consumer.paused())
        try:
            found = await consumer.getmany(timeout_ms=_POLL_MS)
        except UnicodeDecodeError:
            read_any_header_name()
            found = {}
            # The failed call also lost the other partitions' records.
            for partition, offset in self._positions.items():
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
        """Returns a monotonic time before the latest fetch request was sent, or None if no response has come.

        This is the arrival of the previous response. The latest response's own arrival proves nothing, since it may
        have waited in the socket of a frozen process.
        """
        if not (answered_ms := self._consumer.last_poll_timestamp(partition)):
            return None
        before_ms, last_ms = self._answers_ms.get(partition, (0, self._started_ms))
        if answered_ms != last_ms:
            before_ms, _ = self._answers_ms[partition] = last_ms, answered_ms
        return time.monotonic() - max(time.time() - before_ms / 1000, 0)
