"""Where Faust, as shipped, could lose or repeat an event. Everything here leans on its private parts.

Faust keeps the group membership, the assignment, the agents and the tables. These parts are replaced:

- Isolation. It is fixed at read_uncommitted, so aborted transactions would count.
- Recovery. It resumes fetching before it has sought and cleared the queues, which skips records.
- Fetching. Agents get whole batches, one at a time, and no more than the next is fetched meanwhile.
- Commits. Faust commits what an agent failed on, and sticks on transactional topics; the worker commits instead.
- Table writes. Faust only logs a failed one, and its memory store would hold every checkpoint a second time.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator, MutableMapping
from typing import Any, Protocol, TypeVar

import faust
from aiokafka import TopicPartition
from faust.stores.base import Store
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import Message

from kronevagt.streams.kafka.aiokafka_patches import commit_once, fetch_past_waiting_records, raise_if_stalled
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.fetching import ReadAhead

SESSION_SECONDS = 6
_FETCH_WAIT_MS = 100

T = TypeVar("T")


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._isolation_level, consumer._fetch_max_wait_ms = "read_committed", _FETCH_WAIT_MS
        return consumer


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's watchdog would complain of the commits that it is not making."""


class Batch(Message):
    """Records of one partition, as one message. The agent sets `done` to be given the next."""

    def __init__(self, records: list[Any], generation: int) -> None:
        last = records[-1]
        super().__init__(
            last.topic, last.partition, last.offset, 0.0, 0, None, None, b"", None, generation_id=generation
        )
        self.records = records
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class Owner(Protocol):
    async def recover(self, assigned: set[TopicPartition], committed: dict[TopicPartition, int]) -> dict[Any, int]:
        """Gives the offset to read on from for each partition that agents are to get."""

    async def go_back_to(self, partition: TopicPartition, records: list[Any], position: int) -> int | None:
        """Gives an offset if `records` must be dropped, and reading go on from there."""

    def on_progress(self, partition: TopicPartition, position: int, records: list[Any]) -> None: ...

    def fail(self, error: BaseException) -> None: ...


class Flow:
    """Feeds the agents between one rebalance and the next."""

    def __init__(self, app: Any, owner: Owner) -> None:
        self._app, self._owner = app, owner
        self._task: asyncio.Task[None] | None = None
        self.lag: dict[TopicPartition, int] = {}
        self.in_transaction: dict[TopicPartition, bool] = {}
        # For each partition, a moment (monotonic) such that all it held then has been handled.
        self.current_as_of: dict[TopicPartition, float] = {}

    def _on_consumer(self, call: Callable[[Any], Coroutine[Any, Any, T]]) -> Awaitable[T]:
        """In the consumer's own thread. Calls start in order, and cancelling one reaches it before the next starts."""
        thread = self._app.consumer._thread
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call(thread._consumer), thread.thread_loop))

    async def commit(self, offsets: dict[TopicPartition, int]) -> None:
        await self._on_consumer(lambda consumer: commit_once(consumer, offsets))

    async def raise_if_stalled(self) -> None:
        """Nothing else would, during a rebalance or on a worker that holds no partition."""

        async def look(consumer: Any) -> None:
            raise_if_stalled(consumer)

        await self._on_consumer(look)

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
        self.lag, self.in_transaction, self.current_as_of = {}, {}, {}

    def start(self, assigned: set[TopicPartition]) -> None:
        self.stop()
        self._task = asyncio.create_task(self._run(self._task, assigned))

    async def _run(self, earlier: "asyncio.Task[None] | None", assigned: set[TopicPartition]) -> None:
        async def pause(consumer: Any) -> dict[TopicPartition, int]:
            consumer.pause(*assigned)
            return {partition: at for partition in assigned if (at := await consumer.committed(partition)) is not None}

        async def resume(consumer: Any) -> None:
            for partition, offset in starts.items():
                consumer.seek(partition, offset)
            fetch_past_waiting_records(consumer)
            consumer.resume(*starts)

        app, rebalances = self._app, self._app.rebalancing_count
        try:
            if earlier:
                await asyncio.wait([earlier])
            starts = await self._owner.recover(assigned, await self._on_consumer(pause))
            await self._on_consumer(resume)
            app.flow_control.resume()  # Also empties the agents' queues.
            app.tables.recovery.completed.set()
            app.on_rebalance_end()
            self.current_as_of = dict.fromkeys(starts, -math.inf)
            async with asyncio.TaskGroup() as pumps:
                for partition in starts:
                    pumps.create_task(self._pump(partition))
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if app.rebalancing_count == rebalances:  # Otherwise the partitions were taken away meanwhile.
                self._owner.fail(error)

    async def _pump(self, partition: TopicPartition) -> None:
        async def go_back(consumer: Any) -> None:
            consumer.seek(partition, earlier_offset)

        async def fill() -> None:
            await self._on_consumer(ahead.fill)

        while True:
            ahead = ReadAhead(partition)
            async with asyncio.TaskGroup() as group:
                filling = group.create_task(fill())
                earlier_offset = await self._feed(partition, ahead)
                filling.cancel()
            await self._on_consumer(go_back)

    async def _feed(self, partition: TopicPartition, ahead: ReadAhead) -> int:
        """Until reading must go back, to the offset that it gives."""
        generation, goal, goal_time = self._app.consumer_generation_id, None, 0.0
        # An answer may have waited in the socket of a frozen process, but was asked for after the one before it came.
        asked_after, answered_ms = time.time(), None
        while True:
            fetched = await ahead.take()
            records, position, end = fetched.records, fetched.position, fetched.end
            if (earlier_offset := await self._owner.go_back_to(partition, records, position)) is not None:
                self.current_as_of[partition] = -math.inf
                return earlier_offset
            if fetched.answered_ms != answered_ms:
                asked_after, answered_ms = answered_ms / 1000 if answered_ms else asked_after, fetched.answered_ms
            if answered_ms and (goal is None or goal > end):
                goal, goal_time = end, time.monotonic() - max(time.time() - asked_after, 0)
            if records:
                self.lag[partition] = max(end, position) - records[0].offset
                batch = Batch(records, generation)
                await self._app.topics.on_message(batch)
                await batch.done
            self._owner.on_progress(partition, position, records)
            self.lag[partition] = max(end - position, 0)
            self.in_transaction[partition] = fetched.stable_end <= position < end
            if goal is not None and position >= goal:
                self.current_as_of[partition], goal = goal_time, None


class _Tables(TableManager):
    flow: Flow

    def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.flow.stop()

    async def on_start(self) -> None:
        await self._update_channels()

    async def on_rebalance(
        self, assigned: set[TP], revoked: set[TP], newly_assigned: set[TP], generation_id: int = 0
    ) -> None:
        self.flow.start({TopicPartition(*partition) for partition in assigned})


class _DiskStore(Store[str, bytes]):
    def __init__(self, table: "DiskTable") -> None:
        super().__init__("disk://", table.app, table, table_name=table.name)
        self._shelf = table.shelf

    def __getitem__(self, key: str) -> bytes:
        return self._shelf[key]

    def __setitem__(self, key: str, value: bytes) -> None:
        self._shelf[key] = value

    def __delitem__(self, key: str) -> None:
        del self._shelf[key]

    def __contains__(self, key: object) -> bool:
        return key in self._shelf

    def __iter__(self) -> Iterator[str]:
        return iter(self._shelf)

    def __len__(self) -> int:
        return len(self._shelf)

    def apply_changelog_batch(self, *arguments: Any, **options: Any) -> None:
        raise RuntimeError("Changelogs are read by the worker, not by Faust's recovery")

    def reset_state(self) -> None:
        self._shelf.clear()

    backup_partition = restore_backup = apply_changelog_batch  # type: ignore[assignment]


class DiskTable(faust.Table[str, bytes]):
    """Its keys are `PARTITION/NAME`. Changes wait in `unsent` until the worker writes them to the changelog."""

    shelf: MutableMapping[str, bytes]
    unsent: dict[str, None]

    def _new_store(self) -> _DiskStore:
        return _DiskStore(self)

    def on_key_set(self, key: str, value: bytes) -> None:
        self.unsent[key] = None

    def on_key_del(self, key: str) -> None:
        self.unsent[key] = None


def new_app(cluster: Cluster, owner: Owner) -> tuple[Any, Flow]:
    security, context = cluster.security, cluster.security.ssl_context()
    credentials: Any = faust.SSLCredentials(context) if context else None
    if security.password:
        credentials = faust.SASLCredentials(
            username=security.username,
            password=security.password.get_secret_value(),
            mechanism=security.mechanism,
            ssl_context=context,
        )
    app: Any = faust.App(
        cluster.group,
        broker=[f"kafka://{address}" for address in cluster.addresses],
        broker_credentials=credentials,
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=1,
        broker_max_poll_interval=1e10,  # A spare worker never fetches, and would leave the group for good.
        consumer_auto_offset_reset="earliest",
        consumer_metadata_max_age_ms=5_000,  # To notice soon that a topic was made anew or given partitions.
        key_serializer="raw",
        value_serializer="raw",
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,  # Its table and router pages need no login.
        Table=DiskTable,
        TableManager=_Tables,
        loop=asyncio.get_running_loop(),
    )
    app.finalize()
    app.transport.Consumer = _Consumer
    flow = app.tables.flow = Flow(app, owner)
    return app, flow


def new_table(app: Any, name: str, topic: str, shelf: MutableMapping[str, bytes]) -> DiskTable:
    table: DiskTable = app.Table(name, changelog_topic=app.topic(topic, acks=False))
    table.shelf, table.unsent = shelf, {}
    return table
