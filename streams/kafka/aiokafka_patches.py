"""Works around aiokafka behaviour that could stall or stop a worker. All of it uses aiokafka's private API."""

import asyncio
import math
import time
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaError, RebalanceInProgressError
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy
from aiokafka.structs import OffsetAndMetadata, TopicPartition

_METADATA_SECONDS = 0.1


def raise_if_stalled(consumer: Any) -> None:
    """Raises the error that has stopped a consumer, if there is one.

    After an error aiokafka's coordinator waits silently until the next fetch, and a dead fetcher reports nothing.
    """
    consumer._coordinator.check_errors()
    if consumer._fetcher.error_future.done():
        raise KafkaError("A consumer has stopped fetching")


async def commit_once(consumer: Any, offsets: dict[TopicPartition, int]) -> None:
    """Commits offsets with a single attempt. Raises RebalanceInProgressError during a rebalance.

    A retry could land in a rebalance, or on a topic that has been recreated. During a rebalance a commit queues behind
    the join request, is refused for its old generation, and makes the consumer rejoin as a new member. With retries,
    the group would never settle.
    """
    coordinator, subscription = consumer._coordinator, consumer._subscription
    if subscription.reassignment_in_progress or coordinator.need_rejoin(subscription.subscription):
        raise RebalanceInProgressError
    own = {
        partition: OffsetAndMetadata(at, "") for partition, at in offsets.items() if partition in consumer.assignment()
    }
    await coordinator._do_commit_offsets(subscription.subscription.assignment, own)


def wait_out_outages(producer: Any) -> None:
    """Stops a producer's batches from expiring.

    An expired batch has used up its sequence numbers, so the broker would refuse every later batch.
    """
    producer._message_accumulator._batch_ttl = math.inf


def space_out_metadata_requests(consumer: Any) -> None:
    """Limits how often a consumer requests metadata.

    While a partition has no leader, aiokafka asks again without pause, on the event loop that answers checks.
    """
    update, due = consumer._client._metadata_update, 0.0

    async def in_turn(*arguments: Any) -> Any:
        nonlocal due
        await asyncio.sleep(due - time.monotonic())
        due = time.monotonic() + _METADATA_SECONDS
        return await update(*arguments)

    consumer._client._metadata_update = in_turn


class _LenientBytes(bytearray):
    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def __iter__(self) -> Any:
        self._maybe_uncompress()
        self._buffer = _LenientBytes(self._buffer)
        return self


class _LenientRecords(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> Any:
        data, batch = self._next_slice, super().next_batch()
        return _LenientBatch(data) if data and data[self.MAGIC_OFFSET] >= 2 else batch


def read_any_header_name() -> None:
    """Switches aiokafka to a slower record reader that accepts any header name.

    The broker accepts header names that are not UTF-8, and the compiled reader cannot get past such a record.
    """
    fetcher.MemoryRecords = _LenientRecords
