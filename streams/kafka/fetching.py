"""Reading one partition ahead of its agent.

The consumer fetches nothing from a broker while any partition's records from it wait to be taken. Without reading
ahead, a check would wait for the agent of the prices.
"""

import asyncio
from collections import deque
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


async def _fetch(partition: TopicPartition, consumer: Any) -> Fetched:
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
    """It holds at most two batches. `fill` runs in the consumer's thread, and all else on the loop that made it."""

    def __init__(self, partition: TopicPartition) -> None:
        self._partition, self._loop = partition, asyncio.get_running_loop()
        self._waiting: deque[Fetched] = deque()
        self._has_some, self._is_empty = asyncio.Event(), asyncio.Event()

    async def fill(self, consumer: Any) -> None:
        count = size = 0
        while True:
            fetched = await _fetch(self._partition, consumer)
            self._loop.call_soon_threadsafe(self._add, fetched)
            count += len(fetched.records)
            size += sum(len(record.value or b"") for record in fetched.records)
            if count >= _BATCH_RECORDS or size >= _BATCH_BYTES:
                await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(self._is_empty.wait(), self._loop))
                count = size = 0

    def _add(self, fetched: Fetched) -> None:
        records = fetched.records
        # A place that has gone back tells of lost records, so it is kept apart for the worker to see.
        if self._waiting and (records[0].offset if records else fetched.position) >= self._waiting[-1].position:
            fetched = fetched._replace(records=self._waiting.pop().records + records)
        self._waiting.append(fetched)
        self._has_some.set()
        self._is_empty.clear()

    async def take(self) -> Fetched:
        await self._has_some.wait()
        fetched = self._waiting.popleft()
        if not self._waiting:
            self._has_some.clear()
            self._is_empty.set()
        return fetched
