"""Replaces the parts of Faust that could lose or repeat an event. All of it uses Faust's private API.

Faust still manages the group membership, the partition assignment, the agents and the tables. Four parts are replaced.

Recovery: Faust resumes fetching before it has sought and cleared the queues, which skips records.

Fetching: Faust always uses read_uncommitted, so aborted transactions would count. Its consumer is therefore kept
paused, and the agents get whole batches, one at a time, from consumers outside the group.

Commits: Faust commits records that an agent failed on, and gets stuck on transactional topics. The worker commits.

Table writes: Faust only logs a failed write, and its memory store would hold a second copy of every checkpoint.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Coroutine, Iterator, MutableMapping
from contextlib import closing
from typing import Any, Protocol, TypeVar

import faust
from aiokafka import TopicPartition
from faust.stores.base import Store
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import Message

from kronevagt.streams.kafka.aiokafka_patches import commit_once, raise_if_stalled
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.fetching import METADATA_AGE_MS, Fetched, TopicReader

SESSION_SECONDS = 6

T = TypeVar("T")


class _Consumer(driver.Consumer):
    def verify_event_path(self, now: float, tp: TP) -> None:
        """Disables Faust's watchdog, which would complain that Faust commits no offsets."""


class RecordBatch(Message):
    """Several records of one partition as one Faust message. The agent sets `done` to get the next batch."""

    def __init__(self, records: list[Any], generation: int, *, ends_round: bool) -> None:
        last = records[-1]
        super().__init__(
            last.topic, last.partition, last.offset, 0.0, 0, None, None, b"", None, generation_id=generation
        )
        self.records = records
        self.ends_round = ends_round  # No other partition's records wait behind these.
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class Owner(Protocol):
    async def recover(self, assigned: set[TopicPartition], committed: dict[TopicPartition, int]) -> dict[Any, int]:
        """Recovers the assigned partitions, and returns the offset at which to resume reading each."""

    async def go_back_to(self, partition: TopicPartition, records: list[Any], position: int) -> int | None:
        """Returns None to accept `records`, or an offset to drop them and read again from that offset."""

    def on_progress(self, partition: TopicPartition, position: int, records: list[Any]) -> None: ...

    def fail(self, error: BaseException) -> None: ...


class FetchControl:
    """Feeds the agents between one rebalance and the next."""

    def __init__(self, app: Any, owner: Owner) -> None:
        self._app, self._owner = app, owner
        self._task: asyncio.Task[None] | None = None
        self.consumers: dict[str, Any] = {}  # By topic.
        self.lag: dict[TopicPartition, int] = {}
        self.in_transaction: dict[TopicPartition, bool] = {}
        # For each partition, a monotonic time such that every record it held at that time has been handled.
        self.current_as_of: dict[TopicPartition, float] = {}

    def _on_consumer(self, call: Callable[[Any], Coroutine[Any, Any, T]]) -> Awaitable[T]:
        """Runs `call` in the group consumer's thread.

        Calls start in order, and the cancellation of one call takes effect before the next call starts.
        """
        thread = self._app.consumer._thread
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call(thread._consumer), thread.thread_loop))

    async def commit(self, offsets: dict[TopicPartition, int]) -> None:
        await self._on_consumer(lambda consumer: commit_once(consumer, offsets))

    async def committed(self, partition: TopicPartition) -> int:
        return await self._on_consumer(lambda consumer: consumer.committed(partition)) or 0

    async def raise_if_stalled(self) -> None:
        """Raises the group consumer's error, if any. That consumer never fetches, so the error would go unseen."""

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

        app, rebalances = self._app, self._app.rebalancing_count
        try:
            if earlier:
                await asyncio.wait([earlier])
            starts = await self._owner.recover(assigned, await self._on_consumer(pause))
            app.flow_control.resume()  # Also empties the agents' queues.
            app.tables.recovery.completed.set()
            app.on_rebalance_end()
            self.current_as_of = dict.fromkeys(starts, -math.inf)
            async with asyncio.TaskGroup() as pumps:
                for topic in {partition.topic for partition in starts}:
                    own = {partition: offset for partition, offset in starts.items() if partition.topic == topic}
                    pumps.create_task(self._pump(self.consumers[topic], own))
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if app.rebalancing_count == rebalances:  # Otherwise the partitions were taken away meanwhile.
                self._owner.fail(error)

    async def _pump(self, consumer: Any, starts: dict[TopicPartition, int]) -> None:
        # A partition is current as of this fetch once it has been handled up to the fetch's end offset.
        goals: dict[TopicPartition, Fetched] = {}
        with closing(TopicReader(consumer, starts)) as reader:
            while True:
                taken = await reader.take()
                last = next((partition for partition in reversed(taken) if taken[partition].records), None)
                for partition, fetched in taken.items():
                    earlier_offset = await self._owner.go_back_to(partition, fetched.records, fetched.position)
                    if earlier_offset is not None:
                        self.current_as_of[partition] = -math.inf
                        goals.pop(partition, None)
                        reader.seek(partition, earlier_offset)
                        continue
                    await self._feed(partition, fetched, ends_round=partition == last)
                    goal = goals.pop(partition, fetched)
                    goal = fetched if goal.end > fetched.end else goal
                    if goal.asked_after is not None and fetched.position >= goal.end:
                        self.current_as_of[partition] = goal.asked_after
                    elif goal.asked_after is not None:
                        goals[partition] = goal

    async def _feed(self, partition: TopicPartition, fetched: Fetched, *, ends_round: bool) -> None:
        records, position, end = fetched.records, fetched.position, fetched.end
        if records:
            self.lag[partition] = max(end, position) - records[0].offset
            batch = RecordBatch(records, self._app.consumer_generation_id, ends_round=ends_round)
            await self._app.topics.on_message(batch)
            await batch.done
        self._owner.on_progress(partition, position, records)
        self.lag[partition] = max(end - position, 0)
        self.in_transaction[partition] = fetched.stable_end <= position < end


class _Tables(TableManager):
    flow: FetchControl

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
        self._store = table.store

    def __getitem__(self, key: str) -> bytes:
        return self._store[key]

    def __setitem__(self, key: str, value: bytes) -> None:
        self._store[key] = value

    def __delitem__(self, key: str) -> None:
        del self._store[key]

    def __contains__(self, key: object) -> bool:
        return key in self._store

    def __iter__(self) -> Iterator[str]:
        return iter(self._store)

    def __len__(self) -> int:
        return len(self._store)

    def apply_changelog_batch(self, *arguments: Any, **options: Any) -> None:
        raise RuntimeError("Changelogs are read by the worker, not by Faust's recovery")

    def reset_state(self) -> None:
        self._store.clear()

    backup_partition = restore_backup = apply_changelog_batch  # type: ignore[assignment]


class DiskTable(faust.Table[str, bytes]):
    """A Faust table on disk, with keys `PARTITION/NAME`. Changed keys wait in `unsent` for the changelog."""

    store: MutableMapping[str, bytes]
    unsent: dict[str, None]

    def _new_store(self) -> _DiskStore:
        return _DiskStore(self)

    def on_key_set(self, key: str, value: bytes) -> None:
        self.unsent[key] = None

    def on_key_del(self, key: str) -> None:
        self.unsent[key] = None


def new_app(cluster: Cluster, owner: Owner) -> tuple[Any, FetchControl]:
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
        broker_max_poll_interval=1e10,  # The group consumer never fetches, so it would otherwise leave the group.
        consumer_auto_offset_reset="earliest",
        # So that a recreated topic or an added partition is soon noticed.
        consumer_metadata_max_age_ms=METADATA_AGE_MS,
        key_serializer="raw",
        value_serializer="raw",
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,  # Faust's table and router pages have no login.
        Table=DiskTable,
        TableManager=_Tables,
        loop=asyncio.get_running_loop(),
    )
    app.finalize()
    app.transport.Consumer = _Consumer
    flow = app.tables.flow = FetchControl(app, owner)
    return app, flow


def new_table(app: Any, name: str, topic: str, store: MutableMapping[str, bytes]) -> DiskTable:
    table: DiskTable = app.Table(name, changelog_topic=app.topic(topic, acks=False))
    table.store, table.unsent = store, {}
    return table
