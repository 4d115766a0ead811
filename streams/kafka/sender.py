"""The worker's producer: it waits out an outage, and stops the worker if a record is refused.

An idempotent producer numbers its records, so after one has failed the broker takes no later one for that partition.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiokafka.errors import KafkaTimeoutError

from kronevagt.streams.kafka.aiokafka_patches import wait_out_outages
from kronevagt.streams.kafka.cluster import ClusterError

_PATIENCE_BEATS = 120


class RecordSender:
    def __init__(self, producer: Any, fail: Callable[[BaseException], None]) -> None:
        self._producer, self._fail = producer, fail
        self._beats = 0
        # The beat at which each record was sent, and its topic. Oldest first.
        self._waiting: dict[asyncio.Future[Any], tuple[int, str]] = {}
        wait_out_outages(producer)

    async def send(self, topic: str, value: bytes | None, **options: Any) -> "asyncio.Future[Any]":
        """Queues a record, and returns the future of the broker's acknowledgement."""
        while True:
            with suppress(KafkaTimeoutError):  # The buffer stayed full, so the record is not in it.
                sent: asyncio.Future[Any] = await self._producer.send(topic, value, **options)
                self._waiting[sent] = (self._beats, topic)
                sent.add_done_callback(self._settled)
                return sent

    def _settled(self, sent: "asyncio.Future[Any]") -> None:
        _, topic = self._waiting.pop(sent)
        if not sent.cancelled() and (error := sent.exception()):
            self._fail(ClusterError(f"Kafka refused a record for {topic}: {error}"))

    def note_beat(self) -> None:
        """Counts a heartbeat, and stops the worker if a record has waited through too many of them.

        Heartbeats that get through show that Kafka is up, so such a record's topic may have been deleted.
        """
        self._beats += 1
        since, topic = next(iter(self._waiting.values()), (self._beats, ""))
        if self._beats - since > _PATIENCE_BEATS:
            self._fail(ClusterError(f"Kafka is up, but takes no records for {topic}"))
