"""The Faust agents: one for each input topic, which validates and journals; one that folds; one for jobs."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.streams.engine.deferred import deferrable
from kronevagt.streams.journal.entries import Entry, Origin
from kronevagt.streams.journal.intake import SMALL_BYTES, Intake, unanswerable
from kronevagt.streams.kafka.cluster import AWAITED_HEADER, SOURCE_HEADER
from kronevagt.streams.kafka.faust_patches import RecordBatch
from kronevagt.streams.kafka.journal import Appender, header
from kronevagt.streams.kafka.ownership import Ownership
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.runtime.conflation import LATE_SECONDS, QUOTE_TYPES, conflated, market_of, pieces
from kronevagt.streams.runtime.prefetch import prefetch_trees
from kronevagt.streams.runtime.scheduler import LOOK_SECONDS, Scheduler
from kronevagt.streams.slices import Work, at_once, in_slices, listed

_ENTRIES_AN_APPEND, _QUOTES_CONFLATED = 2_000, 10_000
_GATHER_SECONDS = 0.1

Handler = Callable[[RecordBatch], Awaitable[None]]
ReadRecord = Callable[[Intake, bytes, str, Origin], list[Entry]]


def add_agent(app: Any, name: str, topic: str, handle: Handler, fail: Callable[[BaseException], None]) -> None:
    async def agent(stream: Any) -> AsyncIterator[None]:
        async for event in stream.noack().events():
            batch: RecordBatch = event.message
            try:
                if not batch.done.done():  # A rebalance cancels the future.
                    await handle(batch)
            except Exception as error:
                # Faust would restart the agent and go on to the next batch, but nothing may be handled after a lost
                # batch.
                fail(error)
                await asyncio.Future()
            if not batch.done.done():
                batch.done.set_result(None)
            yield

    app.agent(app.topic(topic, acks=False), name=name, concurrency=1)(agent)


def add_scheduled_agent(app: Any, scheduler: Scheduler, fail: Callable[[BaseException], None]) -> None:
    """Adds the agent that starts jobs. Every worker has one, for its own books.

    A Faust leader timer would not do: it is not fenced, and it does not make up for missed runs.
    """
    beats = app.channel(maxsize=1)

    async def beat() -> None:
        await beats.send(value=b"")

    async def agent(stream: Any) -> AsyncIterator[None]:
        async for _ in stream:
            try:
                scheduler.look()
            except Exception as error:
                fail(error)
            yield

    app.timer(LOOK_SECONDS, name="beat")(beat)
    app.agent(beats, name="scheduled", concurrency=1)(agent)


class Ingress:
    """Validates a batch from one input topic and appends it to the journal.

    A call returns once the broker has acknowledged the append. If the batch is read again, the fold drops the
    duplicates. `read` parses records that are not JSON, such as FIX, and decides for itself which event types they may
    give.
    """

    def __init__(
        self, topic: str, monitor: Monitor, appender: Appender, owned: Ownership, read: ReadRecord | None = None
    ) -> None:
        self._topic, self._monitor, self._appender, self._owned, self._read = topic, monitor, appender, owned, read
        self._has_quotes = topic in map(TOPIC_OF_TYPE.get, QUOTE_TYPES)
        self._appended_to: dict[int, int] = {}

    async def __call__(self, batch: RecordBatch, why_no_checks: str = "") -> None:
        """With `why_no_checks`, the batch's checks are journalled as refused for that reason."""
        if batch.done.done():  # The partition was taken away while the batch waited.
            return
        intake = Intake(self._monitor.clock, topic=None if self._read else self._topic)
        records, started = deque(batch.records), time.monotonic()
        while records:
            # A late backlog is appended in larger pieces to catch up, since checks are waiting for it.
            is_late = time.time() - records[0].timestamp / 1000 > LATE_SECONDS
            entries = await in_slices(self._reading(intake, records), is_urgent=True)
            if why_no_checks:
                entries = [unanswerable(entry, why_no_checks) for entry in entries]
            if not self._has_quotes:
                await self._append(entries, is_late=is_late)
                continue
            kept = await in_slices(conflated(entries, market_of(self._monitor)), is_urgent=True)
            for piece in pieces(kept.values(), is_late=is_late):
                await self._append(piece, is_late=is_late)
        if self._has_quotes and batch.ends_round and not header(batch.records[-1], AWAITED_HEADER):
            # An append costs far more than a quote, so a slow trickle of quotes is gathered into batches.
            await asyncio.sleep(started + _GATHER_SECONDS - time.monotonic())

    def _reading(self, intake: Intake, records: deque[Any]) -> Work[list[Entry]]:
        entries: list[Entry] = []
        while records and len(entries) < (_QUOTES_CONFLATED if self._has_quotes else _ENTRIES_AN_APPEND):
            record = records.popleft()
            origin = Origin(record.topic, record.partition, record.offset, 0, record.timestamp)
            source = header(record, SOURCE_HEADER) or f"{record.topic}/{record.partition}:{record.offset}"
            found = listed((self._read or Intake.each)(intake, body := record.value or b"", source, origin))
            entries += deferrable(at_once(found) if len(body) <= SMALL_BYTES else (yield from found))
            if records:
                yield
        return entries

    async def _append(self, entries: list[Entry], *, is_late: bool) -> None:
        # Keep a backlog on its input topic. In the journal it would delay the checks behind it.
        if self._topic != "checks":
            await self._owned.until_folded(self._appended_to)
            if not is_late:
                await prefetch_trees(self._monitor, entries)
        self._appended_to = await self._appender.append(self._appender.route(entries))
