"""Where aiokafka, as shipped, could stall or stop a worker. Everything here leans on its private parts."""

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
    """After an error its coordinator waits until somebody fetches, and a fetcher that has died tells nobody."""
    consumer._coordinator.check_errors()
    if consumer._fetcher.error_future.done():
        raise KafkaError("A consumer has stopped fetching")


async def commit_once(consumer: Any, offsets: dict[TopicPartition, int]) -> None:
    """Never during a rebalance, and with no retry that could fall in one, or on a topic that was made anew meanwhile.

    A commit would queue behind the request to join, be refused for its old generation, and make the consumer join
    again as a stranger. With commits retried, the group would never settle.
    """
    coordinator, subscription = consumer._coordinator, consumer._subscription
    if subscription.reassignment_in_progress or coordinator.need_rejoin(subscription.subscription):
        raise RebalanceInProgressError
    own = {
        partition: OffsetAndMetadata(at, "") for partition, at in offsets.items() if partition in consumer.assignment()
    }
    await coordinator._do_commit_offsets(subscription.subscription.assignment, own)


def wait_out_outages(producer: Any) -> None:
    """A batch that expires has used up its sequence numbers, so the broker would refuse every later one."""
    producer._message_accumulator._batch_ttl = math.inf


def space_out_metadata_requests(consumer: Any) -> None:
    """While a partition has no leader it would ask again at once, without end, on the loop that answers checks."""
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
    """The broker lets in header names that are not UTF-8, and the compiled reader cannot pass them. This is slower."""
    fetcher.MemoryRecords = _LenientRecords
