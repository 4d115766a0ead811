"""Tracks the partitions that this worker holds, its progress in each, and whether the workers together are ready."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import structlog
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.streams.journal.keys import SealKey
from kronevagt.streams.kafka.cluster import AWAITED_HEADER, FIX_TOPIC, INPUT_TOPICS, Cluster, ClusterError
from kronevagt.streams.kafka.faust_patches import DiskTable, FetchControl
from kronevagt.streams.kafka.inputs import InputWatch
from kronevagt.streams.kafka.journal import header, read_seals
from kronevagt.streams.kafka.partition import HeldPartition, Publisher
from kronevagt.streams.kafka.relay import Relay
from kronevagt.streams.kafka.seals import SealsTopic
from kronevagt.streams.kafka.topics import partition_counts

MAX_LAG_SECONDS = 5.0
_COMMIT_SECONDS = 0.1
_ALL_INPUTS = (*INPUT_TOPICS, FIX_TOPIC)

log = structlog.get_logger()


class Ownership:
    flow: FetchControl
    tables: list[DiskTable]

    def __init__(
        self,
        cluster: Cluster,
        counts: dict[str, int],
        publisher: Publisher,
        relay: Relay,
        inputs: InputWatch,
        fail: Callable[[BaseException], None],
        seals: SealsTopic,
        seal_key: SealKey | None,
    ) -> None:
        self._seals, self._seal_key = seals, seal_key
        self.cluster, self._counts, self._publisher, self._relay, self.fail = cluster, counts, publisher, relay, fail
        self.partitions, self._journal = counts["journal"], cluster.topic("journal")
        self._inputs = inputs
        self.held: dict[int, HeldPartition] = {}
        # Deleting the journal topic revokes it from every worker. These offsets reveal a journal that comes back empty.
        self._once_read_to: dict[int, int] = {}
        self._handled: dict[TopicPartition, int] = {}
        self._committed: dict[TopicPartition, int] = {}
        self._commit_fault, self._is_awaited = "", asyncio.Event()
        self._progress = {True: asyncio.Event(), False: asyncio.Event()}  # True: inputs. False: the journal.
        self._journalled_by_others: dict[str, int] = {}  # The next offset of each input partition, by its name.
        self._input_moved, self._has_news = asyncio.Event(), asyncio.Event()
        relay.on_beat = self._note_claims

    async def recover(
        self, assigned: set[TopicPartition], committed: dict[TopicPartition, int]
    ) -> dict[TopicPartition, int]:
        self._handled, self._committed = {}, dict(committed)
        while True:
            try:
                return await self._recover(assigned, committed)
            except (KafkaError, ClusterError) as error:
                log.warning("recovery_waits_for_kafka", cause=str(error))
                await asyncio.sleep(1)

    async def _recover(
        self, assigned: set[TopicPartition], committed: dict[TopicPartition, int]
    ) -> dict[TopicPartition, int]:
        journal = sorted(partition for partition in assigned if partition.topic == self._journal)
        inputs = [partition for partition in assigned if partition.topic in map(self.cluster.topic, _ALL_INPUTS)]
        for number in self.held.keys() - {partition.partition for partition in journal}:
            await self.held[number].close()
            self._once_read_to[number] = self.held[number].read_to
            del self.held[number]
        async with self.cluster.admin() as admin, self.cluster.reader() as reader:
            self._counts |= await partition_counts(admin, self.cluster)
            if self._counts["journal"] != self.partitions:
                self.fail(ClusterError(f"{self._journal} has been given more partitions; its count must never change"))
            firsts = await reader.beginning_offsets(inputs) if inputs else {}
            ends = await reader.end_offsets(inputs) if inputs else {}
            starts = {partition: committed.get(partition, firsts[partition]) for partition in inputs}
            for partition in inputs:
                if starts[partition] < firsts[partition]:
                    log.error(
                        "input_expired_unread", topic=partition.topic, records=firsts[partition] - starts[partition]
                    )
                if not firsts[partition] <= starts[partition] <= ends[partition]:
                    starts[partition] = firsts[partition]
            await read_seals(reader, self._seals)
            for partition in journal:
                number = partition.partition
                if number not in self.held:
                    self.held[number] = HeldPartition(
                        number, self.partitions, self.tables, self._publisher, self._seals, self._seal_key
                    )
                    self.held[number].read_to = self._once_read_to.get(number, 0)
                await self.held[number].recover(reader, partition, committed.get(partition, 0))
                if not self.held[number].halted:
                    starts[partition] = self.held[number].next_offset
        return starts

    async def go_back_to(self, partition: TopicPartition, records: list[Any], position: int) -> int | None:
        if partition.topic != self._journal:
            return await self._inputs.go_back_to(partition, records)
        self.held[partition.partition].note_reading_at(records[0].offset if records else position)
        return None

    def on_progress(self, partition: TopicPartition, position: int, records: list[Any]) -> None:
        is_input = partition.topic != self._journal
        if is_input and records and header(records[-1], AWAITED_HEADER):
            self._is_awaited.set()
        if self._handled.get(partition) != position and (is_input or not self.held[partition.partition].halted):
            self._handled[partition] = position
            self._progress[is_input].set()
            if is_input and partition.topic != self.cluster.topic("checks"):
                self._journalled_by_others.pop(_name(partition), None)
                self._input_moved.set()
                self._has_news.set()

    async def commit(self, *, inputs: bool) -> None:
        offsets = {
            partition: position
            for partition, position in self._handled.items()
            if (partition.topic != self._journal) == inputs
            and (
                position != self._committed.get(partition) if inputs else position > self._committed.get(partition, -1)
            )
        }
        if not offsets:
            return
        if not inputs:
            await self._publisher.flush()
        try:
            await self.flow.commit(offsets)
            self._committed |= offsets
            self._commit_fault = ""
        except KafkaError as error:  # A commit only saves work, so it can wait until a rebalance is over.
            if self._commit_fault != type(error).__name__:
                self._commit_fault = type(error).__name__
                log.info("commit_put_off", cause=self._commit_fault)
            await asyncio.sleep(_COMMIT_SECONDS)
            self._progress[inputs].set()

    async def keep_committing(self, *, inputs: bool) -> None:
        """Commits offsets at intervals, since commits compete with checks, but at once if `kronevagt send` is
        waiting.
        """
        while True:
            await self._progress[inputs].wait()
            if inputs:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._is_awaited.wait(), _COMMIT_SECONDS)
                self._is_awaited.clear()
            self._progress[inputs].clear()
            await self.commit(inputs=inputs)
            await asyncio.sleep(0 if inputs else _COMMIT_SECONDS)

    async def until_folded(self, ends: dict[int, int]) -> None:
        """Waits until the fold has reached the offsets `ends` in this worker's current partitions, or for one
        second.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                for held in self.current():
                    while held.next_offset < ends.get(held.number, 0):
                        held.has_folded.clear()
                        await held.has_folded.wait()

    def _is_current(self, partition: TopicPartition) -> bool:
        as_of = self.flow.current_as_of.get(partition)
        if as_of is None or time.monotonic() - as_of > MAX_LAG_SECONDS:
            return False
        return partition.topic != self._journal or not self.held[partition.partition].halted

    def current(self) -> list[HeldPartition]:
        """Returns the journal partitions that this worker holds and is up to date with."""
        return [held for number, held in self.held.items() if self._is_current(TopicPartition(self._journal, number))]

    def claims(self) -> list[str]:
        """Returns the partitions that this worker is up to date with, and `NAME@OFFSET` for each of its inputs."""
        own = self.flow.current_as_of
        offsets = [
            f"{_name(each)}@{self._handled[each]}" for each in self.inputs() if each in own and each in self._handled
        ]
        return [*(_name(partition) for partition in own if self._is_current(partition)), *offsets]

    async def until_news(self) -> None:
        """Waits until this worker has journalled input that another worker's checks may be waiting for."""
        while True:
            await self._has_news.wait()
            self._has_news.clear()
            if self._relay.claims_of_others():
                return

    def _note_claims(self, claims: list[str]) -> None:
        for name, has_offset, offset in (claim.partition("@") for claim in claims):
            if has_offset:
                self._journalled_by_others[name] = int(offset)
                self._input_moved.set()

    async def read_commits_of_others(self) -> None:
        """Follows the workers of an older release, whose heartbeats have no offsets, by what they commit."""
        claims = self._relay.claims_of_others()
        with_offsets = {claim.partition("@")[0] for claim in claims if "@" in claim}
        for partition in self.inputs():
            if _name(partition) in claims - with_offsets:
                self._note_claims([f"{_name(partition)}@{await self.flow.committed(partition)}"])

    def _journalled_to(self, partition: TopicPartition) -> int:
        if partition in self.flow.current_as_of:
            return self._handled.get(partition, 0)
        return self._journalled_by_others.get(_name(partition), 0)

    async def until_journalled(self, partition: TopicPartition, end: int) -> None:
        """Waits until some worker has journalled the records of an input partition that are below the offset `end`."""
        while self._journalled_to(partition) < end:
            self._input_moved.clear()
            await self._input_moved.wait()

    def why_short_of(self, partition: TopicPartition, end: int) -> str:
        if self.flow.in_transaction.get(partition):
            return self._why_behind(partition)
        return f"{_name(partition)} is lagging by {max(end - self._journalled_to(partition), 1)} records"

    def _behind(self, partitions: Iterable[TopicPartition]) -> list[TopicPartition]:
        behind = [partition for partition in partitions if not self._is_current(partition)]
        others = self._relay.claims_of_others() if behind else set()
        return [partition for partition in behind if _name(partition) not in others]

    def inputs(self, own: str = "checks") -> list[TopicPartition]:
        """Returns the input partitions that a check from the topic `own` must not overtake."""
        names = (name for name in _ALL_INPUTS if name in self._counts and name not in ("checks", own))
        return [
            TopicPartition(self.cluster.topic(name), number) for name in names for number in range(self._counts[name])
        ]

    def why_not_ready(self, numbers: Iterable[int], *, for_checks: bool) -> list[str]:
        if not self._relay.is_connected:
            return [f"Not in touch with Kafka at {self.cluster.brokers}"]
        behind = self._behind(TopicPartition(self._journal, number) for number in numbers)
        return [
            self._why_behind(partition) for partition in behind + (self._behind(self.inputs()) if for_checks else [])
        ]

    def _why_behind(self, partition: TopicPartition) -> str:
        held = self.held.get(partition.partition) if partition.topic == self._journal else None
        if held and held.halted:
            return held.halted
        if self.flow.in_transaction.get(partition):
            return f"{_name(partition)} is held up by a producer's open transaction"
        if lag := self.flow.lag.get(partition):
            return f"{_name(partition)} is lagging by {lag} records"
        return f"{_name(partition)} is recovering: no worker is up to date with it"


def _name(partition: TopicPartition) -> str:
    return f"{partition.topic}/{partition.partition}"
