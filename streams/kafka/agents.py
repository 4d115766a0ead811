"""The Faust agents: one for each input topic, which validates and journals; one that folds; one for jobs."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from kronevagt.streams.entries import Clock, Entry, Origin
from kronevagt.streams.intake import Intake
from kronevagt.streams.jobs.scheduler import LOOK_SECONDS, Scheduler
from kronevagt.streams.kafka.cluster import SOURCE_HEADER
from kronevagt.streams.kafka.faust_patches import Batch
from kronevagt.streams.kafka.journal import Appender, header
from kronevagt.streams.put_off import willing_to_wait

_ENTRIES_AN_APPEND = 2_000

Handler = Callable[[Batch], Awaitable[None]]
ReadRecord = Callable[[Intake, bytes, str, Origin], list[Entry]]


def add_agent(app: Any, name: str, topic: str, handle: Handler, fail: Callable[[BaseException], None]) -> None:
    async def agent(stream: Any) -> AsyncIterator[None]:
        async for event in stream.noack().events():
            batch: Batch = event.message
            try:
                if not batch.done.done():  # It is cancelled by a rebalance.
                    await handle(batch)
            except Exception as error:
                # Faust would restart the agent and go on to the next batch. Nothing may follow a lost one.
                fail(error)
                await asyncio.Future()
            if not batch.done.done():
                batch.done.set_result(None)
            yield

    app.agent(app.topic(topic, acks=False), name=name, concurrency=1)(agent)


def add_scheduled_agent(app: Any, scheduler: Scheduler, fail: Callable[[BaseException], None]) -> None:
    """Every worker has one, for its own books. A leader's timer would be neither fenced nor made up when missed."""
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


def ingress(topic: str, clock: Clock, appender: Appender, read: ReadRecord | None = None) -> Handler:
    """Returns once the broker has acknowledged the append. If the batch is read again, the fold drops the repeats.

    `read` is for records that are not JSON, and itself decides which types of event they can give.
    """

    async def journal(batch: Batch) -> None:
        intake = Intake(clock, topic=None if read else topic)
        entries: list[Entry] = []
        for record in batch.records:
            origin = Origin(record.topic, record.partition, record.offset, 0, record.timestamp)
            source = header(record, SOURCE_HEADER) or f"{record.topic}/{record.partition}:{record.offset}"
            entries += willing_to_wait((read or Intake.entries)(intake, record.value or b"", source, origin))
            if read:
                await asyncio.sleep(0)  # Slower than JSON, and checks are waiting.
            if len(entries) >= _ENTRIES_AN_APPEND:
                await appender.append(appender.route(entries))
                entries = []
        await appender.append(appender.route(entries))

    return journal
