"""Reading one partition ahead of its agent.

The consumer fetches nothing from a broker while any partition's records from it wait to be taken. Without reading
ahead, a check would wait for the agent of the prices.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from aiokafka import TopicPartition

from kronevagt.streams.kafka.aiokafka_patches import read_any_header_name

_POLL_MS = 250
_BATCH_RECORDS, _BATCH_BYTES = 2_000, 1024 * 1024


class Fetched(NamedTuple):
    records: list[Any]
    position: int
    # As the broker last said:
    end: int
    stable_end: int  # Where the first open transaction starts. It hides everything after it, whoever wrote that.
    answered_ms: int | None


async def fetch(partition: TopicPartition, consumer: Any) -> Fetched:
    try:
        found = await consumer.getmany(partition, timeout_ms=_POLL_MS, max_records=_BATCH_RECORDS)
    except UnicodeDecodeError:
        read_any_header_name()
        consumer.seek(partition, await consumer.position(partition))
        found = {}
    return Fetched(
        found.get(partition, []),
        await consumer.position(partition),
        consumer.highwater(partition) or 0,
        consumer.last_stable_offset(partition) or 0,
        consumer.last_poll_timestamp(partition),
    )


class ReadAhead:
    """It holds about one batch."""

    def __init__(self) -> None:
        self._waiting: deque[Fetched] = deque()
        self._records = self._bytes = 0
        self._has_some, self._has_room = asyncio.Event(), asyncio.Event()

    async def fill(self, fetch_more: Callable[[], Awaitable[Fetched]]) -> None:
        while True:
            self._add(await fetch_more())
            if self._records >= _BATCH_RECORDS or self._bytes >= _BATCH_BYTES or len(self._waiting) > 1:
                self._has_room.clear()
                await self._has_room.wait()

    def _add(self, fetched: Fetched) -> None:
        records = fetched.records
        self._records += len(records)
        self._bytes += sum(len(record.value or b"") for record in records)
        # A place that has gone back tells of lost records, so it is kept apart for the worker to see.
        if self._waiting and (records[0].offset if records else fetched.position) >= self._waiting[-1].position:
            earlier = self._waiting.pop()
            fetched = fetched._replace(records=earlier.records + records)
        self._waiting.append(fetched)
        self._has_some.set()

    async def take(self) -> Fetched:
        await self._has_some.wait()
        fetched = self._waiting.popleft()
        if not self._waiting:
            self._records = self._bytes = 0
            self._has_some.clear()
            self._has_room.set()
        return fetched
