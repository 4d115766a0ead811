"""One partition of the journal while a worker holds it: its fold, its outputs and its checkpoints.

The order that makes a crash harmless at any point:

1. An entry is in the journal before it is folded.
2. Its outputs are handed to the producer, with ids that come from the journal.
3. The broker has acknowledged those outputs before an offset is committed or a manifest written that covers them.
4. The broker has acknowledged a checkpoint's pages before its manifest is written.
5. A manifest names the next offset to read, so any checkpoint, even a late one from a worker that has lost the
   partition, is a true prefix of the journal. The committed offset only saves publishing outputs again.
"""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterable
from typing import Any

import orjson
import structlog
from aiokafka import TopicPartition

from kronevagt.models.failures import UserError
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry, Origin, StorageError
from kronevagt.streams.journal.keys import SealKey
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, Output, OutputStore, output_id
from kronevagt.streams.journal.seals import Sealer
from kronevagt.streams.kafka.cluster import ID_HEADER, PROVISIONAL_HEADER, Cluster
from kronevagt.streams.kafka.faust_patches import DiskTable
from kronevagt.streams.kafka.journal import header, read_archived
from kronevagt.streams.kafka.relay import Relay
from kronevagt.streams.kafka.seals import BOOK_FAILED, SEAL, SealsTopic
from kronevagt.streams.kafka.sender import RecordSender
from kronevagt.streams.kafka.tables import TablePartition
from kronevagt.streams.monitor import Halted, apply_or_halt, log_parked_quote
from kronevagt.streams.slices import Pauses, in_slices
from kronevagt.streams.state.checkpoints import CHECKPOINT_ENTRIES, Checkpoints
from kronevagt.streams.state.pages import LostPage

_ASKER_WAITS_MS = 60_000

log = structlog.get_logger()


class Publisher:
    """Sends outputs without waiting for each acknowledgement. `flush` waits for all of them."""

    def __init__(self, cluster: Cluster, sender: RecordSender) -> None:
        self.sender, self._cluster = sender, cluster
        self._unacknowledged: set[asyncio.Future[Any]] = set()

    async def send(self, partition: int, output: Output, *, is_provisional: bool = False) -> None:
        topic = self._cluster.topic(TOPIC_OF_KIND[output.kind])
        headers = [(ID_HEADER, output_id(partition, output.number).encode())]
        headers += [(PROVISIONAL_HEADER, b"1")] * is_provisional
        sent = await self.sender.send(topic, output.body, key=output.book.encode(), headers=headers)
        self._unacknowledged.add(sent)
        sent.add_done_callback(self._acknowledged)

    def _acknowledged(self, sent: "asyncio.Future[Any]") -> None:
        if not (sent.cancelled() or sent.exception()):  # A failed send stays, so that every later `flush` fails.
            self._unacknowledged.discard(sent)

    async def flush(self) -> None:
        if waiting := set(self._unacknowledged):
            await asyncio.wait(waiting)
            for sent in waiting:
                sent.result()


class HeldPartition:
    def __init__(
        self,
        number: int,
        partitions: int,
        tables: list[DiskTable],
        publisher: Publisher,
        seals: SealsTopic,
        key: SealKey | None,
    ) -> None:
        self._seals, self._sealer = seals, key and Sealer(key, number, partitions)
        self._others_published_through = 0  # A sequence number.
        self.number, self._partitions, self._publisher = number, partitions, publisher
        self._pages, self._manifests = (TablePartition(table, number) for table in tables)
        self._checkpoints = Checkpoints(self._pages, self._manifests, carries_outputs=True, evicts=True)
        self._folding, self._saving = asyncio.Lock(), asyncio.Lock()
        self.fold = Fold(OutputStore(), number)
        self.is_loaded, self.has_folded = False, asyncio.Event()
        self.halted = ""
        self.next_offset = self._published_to = self._saved_sequence = 0
        self.read_to = 0  # The journal is known to have reached at least this far.
        self._saved_at = time.monotonic()

    async def close(self) -> None:
        async with self._saving, self._folding:
            self.is_loaded, self.read_to = False, max(self.read_to, self.next_offset)
            self._pages.forget()
            self._manifests.forget()
            self.fold.output_store.close()

    async def recover(self, reader: Any, journal: TopicPartition, committed: int) -> None:
        async with self._saving, self._folding:
            # Read the manifests first: pages are written before their manifest, so every page that they list will be
            # found.
            await self._manifests.read_changelog(reader)
            await self._pages.read_changelog(reader)
            first_offset = (await reader.beginning_offsets([journal]))[journal]
            end_offset = (await reader.end_offsets([journal]))[journal]
            self._published_to = committed
            try:
                if self.is_loaded and self._checkpoints.lost_page():  # Another worker has written checkpoints since.
                    self._unload()
                if not self.is_loaded:
                    self._load()
                if self.next_offset <= (failed_at := self._seals.failed_at.get(self.number, -1)):
                    self._published_to = min(committed, failed_at)  # What was published since then is provisional.
                if self.next_offset < first_offset and self._seals.archived_to and not self.halted:
                    await self._fold_archived(first_offset)
                self.read_to = max(self.read_to, self.next_offset, committed)
                if self.read_to > end_offset or self.next_offset < first_offset:
                    raise StorageError(
                        f"it holds offsets {first_offset} to {end_offset}, but was read to {self.read_to}; "
                        "records of the journal have been lost"
                    )
            except (UserError, Halted) as error:
                self._halt(f"Partition {self.number} of the journal cannot be used: {error}")

    async def _fold_archived(self, end: int) -> None:
        """Folds records that have left the topic. Their outputs were published before they were archived."""
        async for record in read_archived(self._seals.archived_to, self.number, self.next_offset, end):
            for entry in record.entries():
                apply_or_halt(self.fold, entry)
            self.fold.output_store.flush()
            self.next_offset, self._others_published_through = record.offset + 1, self.fold.chain.sequence
            await asyncio.sleep(0)

    def _unload(self) -> None:
        self.is_loaded, self.read_to = False, max(self.read_to, self.next_offset)
        self.fold.output_store.close()
        self.fold = Fold(OutputStore(), self.number)
        self._checkpoints = Checkpoints(self._pages, self._manifests, carries_outputs=True, evicts=True)

    def _load(self) -> None:
        self.fold, place = self._checkpoints.load(self.fold.output_store, self.number, self._partitions)
        self.next_offset, self._saved_sequence = place.get("offset", 0), self.fold.chain.sequence
        self.is_loaded, self._others_published_through = True, self.fold.chain.sequence
        self._check_partitions(place.get("partitions", self._partitions))
        log.info("recovered", partition=self.number, checkpoint=self._saved_sequence)

    def _check_partitions(self, written_with: object) -> None:
        if str(written_with) != str(self._partitions):
            raise StorageError(f"it was written as one of {written_with} partitions, and there are {self._partitions}")

    def _halt(self, reason: str) -> None:
        self.halted = reason
        log.error("partition_halted", reason=reason)

    def note_reading_at(self, offset: int) -> None:
        """Halts the partition if reading has gone backwards.

        A consumer whose offset is past the end of the topic silently starts again from the beginning.
        """
        if offset < self.next_offset and not self.halted:
            self._halt(
                f"Partition {self.number} of the journal cannot be used: it no longer reaches offset "
                f"{self.next_offset}; records of the journal have been lost"
            )

    async def take(
        self, record: Any, entries: Iterable[Entry], relay: Relay, on_check: Callable[[float], None]
    ) -> None:
        async with self._folding:
            if self.halted or not self.is_loaded or record.offset < self.next_offset:
                return
            try:
                if record.offset > self.next_offset:  # Skipping on would make the loss permanent.
                    raise StorageError(f"offset {record.offset} follows {self.next_offset - 1}")
                self._check_partitions(header(record, "partitions"))
                await self._fold_record(record, entries, relay, on_check)
            except StorageError as error:
                self._halt(f"Partition {self.number} of the journal cannot be used: {error}")
            except Halted as halted:
                self._halt(str(halted))
                if isinstance(halted.__cause__, LostPage):  # Delete a damaged page for the next worker too.
                    await self._pages.write_changelog(self._publisher.sender)
                # This worker's disk or checkpoint has failed, so let another take over.
                if isinstance(halted.__cause__, sqlite3.Error | LostPage):
                    raise halted.__cause__ from None
            except BaseException:
                # The record is half done, so a checkpoint now would repeat its entries or leave out its outputs.
                self.halted = "The worker is stopping"
                raise

    async def _fold_record(
        self, record: Any, entries: Iterable[Entry], relay: Relay, on_check: Callable[[float], None]
    ) -> None:
        receipts, outputs, is_new = [], [], record.offset >= self._published_to
        had_failed = bool(self.fold.failed_books)
        pauses = Pauses()
        for entry in entries:
            if pauses.is_due:
                await pauses.pause()
            receipt = apply_or_halt(self.fold, entry)
            outputs += self.fold.outputs
            if receipt and entry.record["type"] != "tick":
                receipts.append(receipt)
                if is_new and self.fold.speaks_for_market:
                    log_parked_quote(entry, receipt)
                if is_new and "decision" in receipt and "origin" in entry.record:
                    on_check(max(time.time() - Origin._make(entry.record["origin"]).timestamp_ms / 1000, 0))
        self.fold.output_store.flush()
        self.next_offset += 1
        self.has_folded.set()
        if (has_failed := bool(self.fold.failed_books)) and not had_failed:
            topic, place = self._seals.partition.topic, f"{self.number} {record.offset}".encode()
            await (await self._publisher.sender.send(topic, place, key=BOOK_FAILED, partition=0))
        request = header(record, "ask")
        if request and time.time() * 1000 - record.timestamp < _ASKER_WAITS_MS:
            await relay.answer(request, orjson.dumps(receipts))
        if is_new:
            for output in outputs:
                await self._publisher.send(self.number, output, is_provisional=has_failed)
        elif outputs:
            self._others_published_through = self.fold.chain.sequence

    def is_save_due(self, seconds: float) -> bool:
        unsaved = self.fold.chain.sequence - self._saved_sequence
        is_due = unsaved >= CHECKPOINT_ENTRIES or self._checkpoints.are_on_older_rules(self.fold)
        return is_due or time.monotonic() - self._saved_at >= seconds

    def _has_unsaved(self) -> bool:
        # A failed book is in no checkpoint, so the next worker must fold the journal from before the failure.
        return (
            self.is_loaded
            and not (self.halted or self.fold.failed_books)
            and self.fold.chain.sequence != self._saved_sequence
        )

    async def seal(self, *, is_urgent: bool = False) -> None:
        """Signs the days that have ended, once the broker has their outputs."""
        if not self.fold.ended_days:
            return
        async with self._saving:
            async with self._folding:  # Between two records, every output has been handed to the producer.
                ends, self.fold.ended_days = self.fold.ended_days, []
            if not self._sealer or not self.is_loaded or self.halted or self.fold.failed_books:
                return
            through, sender = self._seals.sealed_through.get(self.number, 0), self._publisher.sender
            sealing = self._sealer.sealing(ends, through, self.fold.output_store, self._others_published_through)
            seals = await in_slices(sealing, is_urgent=is_urgent)
            await self._publisher.flush()
            topic = self._seals.partition.topic
            await asyncio.gather(*[await sender.send(topic, orjson.dumps(s), key=SEAL, partition=0) for s in seals])
            for seal in seals:
                self._seals.note(seal)

    async def save(self, *, is_urgent: bool = False) -> None:
        await self.seal(is_urgent=is_urgent)  # The next worker does not see the days that ended before a checkpoint.
        async with self._saving:
            self._saved_at = time.monotonic()
            if self._has_unsaved():
                await in_slices(self._checkpoints.preparing(self.fold), is_urgent=is_urgent)
            async with self._folding:
                if not self._has_unsaved():
                    return
                self._saved_sequence = self.fold.chain.sequence
                place = {"offset": self.next_offset, "partitions": self._partitions}
                staging = self._checkpoints.staging(self.fold, place)
            staged = await in_slices(staging, is_urgent=is_urgent)
            await self._publisher.flush()
            await self._pages.write_changelog(self._publisher.sender)
            await in_slices(self._checkpoints.committing(staged), is_urgent=is_urgent)
            await self._manifests.write_changelog(self._publisher.sender)
            await self._pages.write_changelog(self._publisher.sender)  # The pages that no manifest needs any more.
