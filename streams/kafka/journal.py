"""Reads and appends to the journal topic. Each Kafka record holds one or more entries, one per line."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from contextlib import aclosing, suppress
from datetime import datetime
from itertools import islice
from typing import Any

from aiokafka import TopicPartition

from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.rules import Rules
from kronevagt.streams.journal.archive import Archive, JournalRecord
from kronevagt.streams.journal.entries import (
    NO_TIME,
    QUARTER_HOUR_SECONDS,
    STARTING_SOURCE,
    Clock,
    Entry,
    StorageError,
    clock_of,
    partition_of,
    starting_entry,
)
from kronevagt.streams.journal.intake import tick
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.seals import SealsTopic
from kronevagt.streams.kafka.sender import RecordSender

_RECORD_BYTES = 256 * 1024
_REMEMBERED_BYTES = 8 * _RECORD_BYTES


def entries_of(record: Any) -> Iterator[Entry]:
    return map(Entry.read, (record.value or b"").split(b"\n"))


def header(record: Any, name: str) -> str | None:
    return next((value.decode(errors="replace") for key, value in record.headers if key == name and value), None)


async def read_to_end(reader: Any, starts: dict[TopicPartition, int | None]) -> AsyncGenerator[Any, None]:
    """Yields each partition's records from its start offset (None for the beginning) to its present end."""
    ends = await reader.end_offsets(list(starts))
    beginnings = await reader.beginning_offsets(list(starts))
    for partition, start in starts.items():
        start = max(start or 0, beginnings[partition])
        if start >= ends[partition]:
            continue
        reader.assign([partition])
        reader.seek(partition, start)
        while await reader.position(partition) < ends[partition]:
            for record in (await reader.getmany(timeout_ms=500)).get(partition, ()):
                if record.offset < ends[partition]:
                    yield record


async def read_seals(reader: Any, topic: SealsTopic) -> SealsTopic:
    """Brings `topic` up to date, and returns it."""
    async for record in read_to_end(reader, {topic.partition: topic.read_to}):
        topic.take(record)
    return topic


async def read_archived(location: str, partition: int, first: int, end: int) -> AsyncGenerator[JournalRecord, None]:
    """Yields records that were removed from the topic. A thread reads them, since the store may be slow."""
    records = Archive(location).records(partition, first, end)
    while taken := await asyncio.to_thread(lambda: list(islice(records, 1_000))):
        for record in taken:
            yield record


async def read_journal(cluster: Cluster, reader: Any, number: int, start: int) -> AsyncGenerator[Any, None]:
    """Yields a partition's records from the offset `start` to its present end, from the archive where need be.

    Each record has an `offset` and a `value`.
    """
    partition = TopicPartition(cluster.topic("journal"), number)
    while start < (first := (await reader.beginning_offsets([partition]))[partition]):
        if not (location := (await read_seals(reader, SealsTopic(cluster))).archived_to):
            raise StorageError(f"The first records of {partition.topic} have been deleted")
        async for record in read_archived(location, number, start, first):
            yield record
        start = first
    async for record in read_to_end(reader, {partition: start}):
        if record.offset != start:
            raise StorageError(f"Offset {start} of {partition.topic} was removed while it was read; try again")
        start += 1
        yield record


async def last_clock(cluster: Cluster, partitions: int) -> Clock:
    """Returns the clock of the journal's latest entry, or "wall" for an empty journal."""
    async with cluster.reader() as reader:
        ends = await reader.end_offsets([TopicPartition(cluster.topic("journal"), p) for p in range(partitions)])
        records = [record async for record in read_to_end(reader, {tp: end - 1 for tp, end in ends.items()})]
    for record in sorted(records, key=lambda record: record.timestamp, reverse=True):
        with suppress(StorageError):  # A bad record halts its own partition, and must not stop the others.
            return clock_of(list(entries_of(record))[-1].record)
    return "wall"


async def starting_entries(cluster: Cluster, partitions: int, rules: Rules) -> dict[int, list[Entry]]:
    """Returns the entry that each empty partition must start with: these rules, or those that the others started on.

    Two workers may both append it, and the fold ignores the second. Rules 1 need no entry.
    """
    async with cluster.reader() as reader:
        ends = await reader.end_offsets([TopicPartition(cluster.topic("journal"), p) for p in range(partitions)])
        empty, first = [tp.partition for tp, end in ends.items() if not end], starting_entry(rules)
        if not empty:
            return {}
        async with aclosing(read_to_end(reader, {tp: None for tp, end in ends.items() if end})) as records:
            async for record in records:
                with suppress(StorageError):  # A bad record halts its own partition, and must not stop the others.
                    first = next(entries_of(record))
                    break
    is_needed = first.record.get("source") == STARTING_SOURCE and first.record.get("rules", {}).get("number", 1) > 1
    return {number: [first] for number in empty if is_needed}


class Appender:
    def __init__(self, sender: RecordSender, cluster: Cluster, partitions: int) -> None:
        self._sender, self._topic, self._partitions = sender, cluster.topic("journal"), partitions
        self._appended: OrderedDict[bytes, list[Entry]] = OrderedDict()  # By the record's value, oldest first.
        self._appended_bytes = 0

    def entries_of(self, record: Any) -> Iterable[Entry]:
        """Returns a record's entries. Those that this worker has just appended are not parsed a second time."""
        return self._appended.get(record.value) or entries_of(record)

    def _remember(self, value: bytes, entries: list[Entry]) -> None:
        if value not in self._appended:
            self._appended[value] = entries
            self._appended_bytes += len(value)
        while self._appended_bytes > _REMEMBERED_BYTES:
            self._appended_bytes -= len(self._appended.popitem(last=False)[0])

    def partitions_of(self, entry: Entry) -> Sequence[int]:
        """Returns the partitions that get an entry.

        Shared events go to all, since any partition may get a book later.
        """
        if entry.record["type"] in SHARED_TYPES:
            return range(self._partitions)
        return (partition_of(entry.record.get("book", DEFAULT_BOOK), self._partitions),)

    def route(self, entries: Iterable[Entry]) -> dict[int, list[Entry]]:
        routed: dict[int, list[Entry]] = {}
        quarter = None
        for entry in entries:
            partitions = self.partitions_of(entry)
            time: datetime | None = entry.event.time if entry.event and "clock" in entry.record else None
            if time and len(partitions) < self._partitions and time.timestamp() // QUARTER_HOUR_SECONDS != quarter:
                # On the events' clock, one book's event starts the new day for the books of other partitions too.
                quarter = time.timestamp() // QUARTER_HOUR_SECONDS
                for other in set(range(self._partitions)) - set(partitions):
                    routed.setdefault(other, []).append(tick("events", time))
            for partition in partitions:
                routed.setdefault(partition, []).append(entry)
            if lost := entry.record.get("unreadable_trade"):
                # The books of other partitions hear of it by a tick, which publishes no second refusal.
                clock = clock_of(entry.record)
                moment = NO_TIME if clock == "events" else datetime.fromisoformat(entry.record["at"])
                note = Entry.of(tick(clock, moment).record | {"unreadable_trade": lost})
                homes = (
                    range(self._partitions)
                    if lost["books"] is None
                    else {partition_of(b, self._partitions) for b in lost["books"]}
                )
                for other in sorted(set(homes) - set(partitions)):
                    routed.setdefault(other, []).append(note)
        return routed

    async def append(
        self, routed: dict[int, list[Entry]], ask: Callable[[int], str | None] | None = None
    ) -> dict[int, int]:
        """Appends the entries, waits for the broker's acknowledgement, and returns the next offset of each partition.

        `ask` may give each record a request id, under which the partition's worker sends back the receipts.
        """
        ends = await asyncio.gather(*(self._append(partition, entries, ask) for partition, entries in routed.items()))
        return dict(zip(routed, ends, strict=True))

    async def _append(self, partition: int, entries: list[Entry], ask: Callable[[int], str | None] | None) -> int:
        # Send one record at a time. If a later one landed first, the earlier one would be dropped as a duplicate.
        for together in records_of(entries):
            headers = [("partitions", str(self._partitions).encode())]
            if ask and (request := ask(partition)):
                headers.append(("ask", request.encode()))
            self._remember(value := b"\n".join(entry.line for entry in together), together)
            placed = await (await self._sender.send(self._topic, value, partition=partition, headers=headers))
        return int(placed.offset) + 1


def records_of(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    together: list[Entry] = []
    size = 0
    for entry in entries:
        if together and size + len(entry.line) > _RECORD_BYTES:
            yield together
            together, size = [], 0
        together.append(entry)
        size += len(entry.line)
    yield together
