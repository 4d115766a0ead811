"""Detects an input topic that was deleted and recreated, where a consumer would read on from its old offset."""

import asyncio
import time
from contextlib import suppress
from typing import Any, NamedTuple

import structlog
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

_IDLE_SECONDS, _IDLE_LOOK_SECONDS = 2, 0.25
_LOG_APPEND_TIME = 1

log = structlog.get_logger()


class _Mark(NamedTuple):
    """No record up to `offset` was appended after `timestamp_ms`, as long as the topic is the same one."""

    offset: int
    timestamp_ms: int
    looked_at: float


class InputWatch:
    def __init__(self, offsets: Any) -> None:
        self._offsets = offsets
        self._marks: dict[TopicPartition, _Mark] = {}

    async def go_back_to(self, partition: TopicPartition, records: list[Any]) -> int | None:
        """Returns the offset to read again from if the topic was recreated, and otherwise None.

        Call it before handling `records`. Once they are journalled, the new topic's earlier records would look like
        duplicates.
        """
        mark, now = self._marks.get(partition), time.monotonic()
        if mark and (records or now - mark.looked_at > _IDLE_SECONDS):
            newer = None
            # With no records nothing can be lost yet, and a partition with no leader must not hold up the others.
            with suppress(TimeoutError):
                async with asyncio.timeout(None if records else _IDLE_LOOK_SECONDS):
                    newer = await self._first_after(partition, mark.timestamp_ms)
            if newer and newer.offset <= mark.offset:
                log.warning("input_made_anew", topic=partition.topic, partition=partition.partition)
                del self._marks[partition]
                return int(newer.offset)
            self._marks[partition] = mark._replace(looked_at=now)
        if records and records[-1].timestamp_type == _LOG_APPEND_TIME:
            latest = max(mark.timestamp_ms if mark else 0, *(record.timestamp for record in records))
            self._marks[partition] = _Mark(records[-1].offset, latest, now)
        return None

    async def _first_after(self, partition: TopicPartition, timestamp_ms: int) -> Any:
        while True:
            try:
                return (await self._offsets.offsets_for_times({partition: timestamp_ms + 1}))[partition]
            except KafkaError as error:
                log.warning("input_waits_for_kafka", topic=partition.topic, cause=str(error))
                await asyncio.sleep(1)
