"""The monitor as a Faust worker. Any number share the journal's partitions, and each answers for every book."""

import asyncio
import math
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from functools import partial
from typing import Any

import structlog
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.models.results import Receipt
from kronevagt.models.rules import NEWEST_RULES, Rules
from kronevagt.streams import queries
from kronevagt.streams.arrivals import WAIT_SECONDS, Arrivals, CheckWouldOvertake, new_checks
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Clock, Entry, StorageError
from kronevagt.streams.journal.intake import tick, utc_now
from kronevagt.streams.journal.keys import SealKey
from kronevagt.streams.kafka.agents import Handler, Ingress, ReadRecord, add_agent, add_scheduled_agent
from kronevagt.streams.kafka.backlog import Backlog
from kronevagt.streams.kafka.cluster import FIX_TOPIC, INPUT_TOPICS, Cluster, ClusterError
from kronevagt.streams.kafka.faust_patches import RecordBatch, new_app, new_table
from kronevagt.streams.kafka.fetching import new_consumer
from kronevagt.streams.kafka.inputs import InputWatch
from kronevagt.streams.kafka.journal import Appender, last_clock, read_seals, starting_entries
from kronevagt.streams.kafka.ownership import Ownership
from kronevagt.streams.kafka.partition import Publisher
from kronevagt.streams.kafka.relay import Relay
from kronevagt.streams.kafka.requests import Requests
from kronevagt.streams.kafka.seals import SealsTopic
from kronevagt.streams.kafka.sender import RecordSender
from kronevagt.streams.kafka.topics import TABLES, ensure_topics
from kronevagt.streams.monitor import JournalPlace, MonitorUnavailable, unless_failed
from kronevagt.streams.runtime.conflation import QuoteQueue
from kronevagt.streams.runtime.scheduler import Scheduler
from kronevagt.streams.state.checkpoints import CHECKPOINT_SECONDS
from kronevagt.streams.state.pages import LostPage
from kronevagt.streams.state.stores import KeyValueStore, open_stores

_BEAT_SECONDS = 0.5
_STOP_SECONDS = 10
_TOPIC_CHECK_WAIT_SECONDS = 15  # Long enough for a failed worker's inputs to move to another.

log = structlog.get_logger()


class KafkaMonitor:
    """A monitor on Kafka. If `clock` is None, it uses the last entry's clock, or the wall clock in a new journal."""

    def __init__(
        self,
        cluster: Cluster,
        clock: Clock | None = None,
        partitions: int | None = None,
        replicas: int | None = None,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
        read_fix: ReadRecord | None = None,
        rules: Rules | None = None,
        seal_key: SealKey | None = None,
    ) -> None:
        self._seal_key = seal_key
        self._cluster, self._asked_clock, self._shape = cluster, clock, (partitions, replicas)
        self._checkpoint_seconds, self._read_fix = checkpoint_seconds, read_fix
        self.clock: Clock = clock or "wall"
        self.on_topic_check: Callable[[float], None] = lambda seconds: None
        self._starting_rules, self._scheduler = rules or NEWEST_RULES, Scheduler(self, rules)
        self._tasks: set[asyncio.Task[None]] = set()
        self.arrivals = Arrivals()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        cluster = self._cluster
        self._failed: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        counts = await ensure_topics(cluster, *self._shape, with_fix=self._read_fix is not None)
        async with cluster.reader() as reader:
            seals = await read_seals(reader, SealsTopic(cluster))
        if seals.is_half_restored:
            raise StorageError(
                f"A restore into the topics {cluster.prefix}* has not finished. Wait for it, or delete the topics and "
                "restore again"
            )
        if not self._seal_key:
            log.warning("seals_unsigned", advice="give every worker --seal-key; `kronevagt audit key` makes one")
        self.clock = self._asked_clock or await last_clock(cluster, counts["journal"])
        clients = AsyncExitStack()
        try:
            # A producer has one request in flight to a broker, and an answer should not wait for an append.
            self._senders = [
                RecordSender(await clients.enter_async_context(cluster.producer()), self.fail) for _ in range(2)
            ]
            sender, of_outputs = self._senders
            relay_reader, offsets, ends = [await clients.enter_async_context(cluster.reader()) for _ in range(3)]
            self._appender = Appender(sender, cluster, counts["journal"])
            await self._appender.append(await starting_entries(cluster, counts["journal"], self._starting_rules))
            self._relay = Relay(cluster, sender, lambda *question: self._spawn(self._requests.answer(*question)))
            publisher = Publisher(cluster, of_outputs)
            self._owned = Ownership(
                cluster, counts, publisher, self._relay, InputWatch(offsets), self.fail, seals, self._seal_key
            )
            self._requests = Requests(self._owned, self._relay, self._appender, offsets)
            self._backlog = Backlog(self._owned, ends)
            self._quotes = QuoteQueue(self, self._requests.submit)
            clients.push_async_callback(self._quotes.close)
            self._build_app(clients.enter_context(closing(open_stores(None))))
            for name in counts.keys() & {*INPUT_TOPICS, FIX_TOPIC, "journal"}:
                consumer = await clients.enter_async_context(new_consumer(cluster, name))
                self._owned.flow.consumers[cluster.topic(name)] = consumer
            clients.callback(self._owned.flow.stop)
            for job in (self._relay.listen(relay_reader), self._beat(), self._keep_time(), self._keep_checkpoints()):
                self._spawn(job)
            self._spawn(self._owned.keep_committing(inputs=True))
            self._spawn(self._owned.keep_committing(inputs=False))
            clients.push_async_callback(self._scheduler.close)
            clients.push_async_callback(self._app.stop)
            await self._app.start()
            for job in (self._watch_faust(), self._backlog.watch(), self.arrivals.watch(), self._beat_on_news()):
                self._spawn(job)
            yield
            with suppress(TimeoutError, sqlite3.Error):  # Without a last checkpoint, the next worker just replays more.
                async with asyncio.timeout(_STOP_SECONDS):
                    await self._hand_over()
        finally:
            for task in self._tasks:
                task.cancel()
            # With the broker gone the clients would wait for it forever.
            await asyncio.wait([asyncio.create_task(clients.aclose())], timeout=_STOP_SECONDS)

    def _build_app(self, stores: Any) -> None:
        cluster, owned = self._cluster, self._owned
        self._app, owned.flow = new_app(cluster, owned)
        owned.tables = [new_table(self._app, name, cluster.topic(name), KeyValueStore(stores, name)) for name in TABLES]
        for name in INPUT_TOPICS:
            ingress = Ingress(name, self, self._appender, owned)
            handle: Handler = partial(self._journal_checks, ingress) if name == "checks" else ingress
            add_agent(self._app, name, cluster.topic(name), handle, self.fail)
        if self._read_fix:
            handle = partial(self._journal_fix, Ingress(FIX_TOPIC, self, self._appender, owned, self._read_fix))
            add_agent(self._app, FIX_TOPIC, cluster.topic(FIX_TOPIC), handle, self.fail)
        add_agent(self._app, "book", cluster.topic("journal"), self._fold, self.fail)
        add_scheduled_agent(self._app, self._scheduler, self.fail)

    async def _journal_fix(self, journal: Ingress, batch: RecordBatch) -> None:
        has_order = any(b"35=D" in (record.value or b"") for record in batch.records)
        await journal(batch, await self._after_earlier_input(FIX_TOPIC) if has_order else "")

    async def _journal_checks(self, journal: Ingress, batch: RecordBatch) -> None:
        await journal(batch, await self._after_earlier_input("checks"))

    async def _after_earlier_input(self, topic: str) -> str:
        """Waits for the input that checks from a topic must not overtake. Returns why they must fail closed, if so."""
        deadline = time.monotonic() + _TOPIC_CHECK_WAIT_SECONDS
        try:
            # An HTTP request that holds checks waits for the FIX topic, which therefore cannot wait for that request.
            await self.arrivals.wait_for_earlier(_TOPIC_CHECK_WAIT_SECONDS, None, 0 if topic == FIX_TOPIC else math.inf)
            await self._backlog.wait_for_earlier(max(deadline - time.monotonic(), WAIT_SECONDS), topic)
        except CheckWouldOvertake as error:
            return str(error)
        return ""

    async def _fold(self, batch: RecordBatch) -> None:
        for record in batch.records:
            if batch.done.done():
                return
            entries = self._appender.entries_of(record)
            await self._owned.held[batch.partition].take(record, entries, self._relay, self.on_topic_check)
            await asyncio.sleep(0)

    async def _hand_over(self) -> None:
        """Saves checkpoints and commits offsets, so that the next worker need not replay or publish anything again."""
        self._owned.flow.stop()
        if self._relay.is_connected and not self._failed.done():
            await self._relay.beat([])
            for partition in list(self._owned.held.values()):
                await partition.save(is_urgent=True)
            for inputs in (True, False):
                await self._owned.commit(inputs=inputs)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    def _finished(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(error)

    def fail(self, error: BaseException) -> None:
        if isinstance(error, sqlite3.Error):
            error = StorageError(f"Cannot use the temporary directory, which TMPDIR names: {error}")
        elif isinstance(error, KafkaError):
            error = ClusterError(f"Kafka failed: {error}")
        if not self._failed.done():
            self._failed.set_result(error)

    async def failure(self) -> BaseException:
        return await asyncio.shield(self._failed)

    async def _watch_faust(self) -> None:
        while not self._app.crashed:
            await self._owned.flow.raise_if_stalled()
            await asyncio.sleep(_BEAT_SECONDS)
        raise self._app.crash_reason or RuntimeError("Faust crashed")

    async def _send_beat(self) -> None:
        await self._relay.beat([*self._owned.claims(), *self._requests.answering])

    async def _beat_on_news(self) -> None:
        while True:
            await self._owned.until_news()
            await self._send_beat()

    async def _beat(self) -> None:
        while True:
            await self._send_beat()
            for sender in self._senders:
                sender.note_beat()
            await asyncio.sleep(_BEAT_SECONDS)

    async def _keep_time(self) -> None:
        while self.clock == "wall":
            now = utc_now()
            due = [held.number for held in self._owned.current() if now >= held.fold.next_due]
            await self._appender.append({number: [tick("wall", now)] for number in due})
            await asyncio.sleep(_BEAT_SECONDS)

    async def _keep_checkpoints(self) -> None:
        while True:
            for partition in list(self._owned.held.values()):
                flowing = TopicPartition(self._cluster.topic("journal"), partition.number) in self._owned.flow.lag
                if flowing and self._relay.is_connected and partition.is_save_due(self._checkpoint_seconds):
                    await partition.save()
                elif flowing and self._relay.is_connected:
                    await partition.seal()
            await asyncio.sleep(min(_BEAT_SECONDS, self._checkpoint_seconds))

    def why_not_ready(self) -> list[str]:
        return self._owned.why_not_ready(range(self._owned.partitions), for_checks=True)

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        if checks := new_checks(entries):
            homes = {number for check in checks for number in self._appender.partitions_of(check)}
            if reasons := self._owned.why_not_ready(homes, for_checks=True):
                raise MonitorUnavailable(reasons[0])
            await self._backlog.wait_for_earlier(WAIT_SECONDS)
        return await self._quotes.submit(entries)

    async def query(self, query: queries.Query) -> bytes | None:
        try:
            return unless_failed(await self._requests.query(query))
        except sqlite3.Error as error:
            self.fail(error)
            raise MonitorUnavailable(f"Cannot use the temporary directory: {error}") from None
        except LostPage as error:
            raise MonitorUnavailable(str(error)) from None

    def journal_place(self) -> JournalPlace:
        return JournalPlace("", self._cluster.brokers, self._cluster.prefix, self._owned.partitions)

    def folds(self) -> Sequence[Fold]:
        return [partition.fold for partition in self._owned.current()]

    def lag(self) -> Mapping[tuple[str, int], int]:
        prefix = self._cluster.prefix
        return {(topic.removeprefix(prefix), number): lag for (topic, number), lag in self._owned.flow.lag.items()}
