"""The patches lean on private parts of Faust and aiokafka.

When one of these fails, read what changed against streams/kafka/*_patches.py, run tests/faults, and then renew it.
"""

import asyncio
import inspect
import pkgutil
from hashlib import sha256
from importlib.metadata import requires, version

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaError, RebalanceInProgressError
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from kronevagt.streams.kafka.aiokafka_patches import (
    commit_once,
    raise_if_stalled,
    read_any_header_name,
    wait_out_outages,
)
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.faust_patches import new_app
from kronevagt.streams.kafka.topics import ensure_topics

PINNED = {"faust-streaming": "0.15.3", "aiokafka": "0.14.0"}
SOURCE_DIGESTS = {
    "faust.app.base:App._on_partitions_assigned": "de932b7927db",
    "faust.app.base:App._on_partitions_revoked": "d5c895bbe57d",
    "faust.app.base:App._stop_consumer": "55854a5de12c",
    "faust.app.base:App.on_rebalance_end": "b7ff69e1e377",
    "faust.app.base:App.on_rebalance_start": "5c1e23de3067",
    "faust.app.base:App.on_started": "c03627f2dc44",
    "faust.streams:Stream._c_aiter": "fa44582a5882",
    "faust.streams:Stream._py_aiter": "3a48ee257a65",
    "faust.tables.manager:TableManager": "f6eed12883a3",
    "faust.tables.table:Table": "31e63b05412c",
    "faust.tables.base:Collection._new_store": "914a2bda605d",
    "faust.transport.conductor:Conductor._compile_message_handler": "9fbc0538097a",
    "faust.transport.conductor:ConductorCompiler": "f8bedb3d7dc2",
    "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread._create_worker_consumer": "c2701bfc3e6f",
    "faust.transport.drivers.aiokafka:Consumer.verify_event_path": "a17e8f0610e1",
    "faust.transport.drivers.aiokafka:ConsumerRebalanceListener": "f3d04f29dfb3",
    "faust.types.tuples:Message": "e8c4626e9919",
    "aiokafka.client:AIOKafkaClient._md_synchronizer": "e0421bffa9a7",
    "aiokafka.consumer.consumer:AIOKafkaConsumer.start": "2f1ba7044332",
    "aiokafka.consumer.fetcher:Fetcher": "2b011d9164fa",
    "aiokafka.consumer.group_coordinator:GroupCoordinator": "3cc75f875a23",
    "aiokafka.producer.message_accumulator:MessageAccumulator": "562530971ca9",
    "aiokafka.record.default_records:_DefaultRecordBatchPy": "f63fbb5a8a24",
    "aiokafka.record.memory_records:_MemoryRecordsPy": "795a0314fbca",
}


@pytest.mark.parametrize("package", PINNED)
def test_the_release_is_pinned_and_installed(package):
    assert f"{package}=={PINNED[package]}" in requires("kronevagt")
    assert version(package) == PINNED[package]


@pytest.mark.parametrize("part", SOURCE_DIGESTS)
def test_a_private_part_is_as_it_was_read(part):
    source = inspect.getsource(pkgutil.resolve_name(part))
    assert sha256(source.encode()).hexdigest()[:12] == SOURCE_DIGESTS[part]


def test_the_groups_consumer_never_leaves_and_is_watched(kafka, prefix):
    async def run():
        app, _ = new_app(Cluster(kafka, prefix), None)
        consumer = app.consumer._thread._create_worker_consumer(app.transport)
        await consumer.start()
        try:
            assert consumer._coordinator._max_poll_interval > 100 * 365 * 86_400
            raise_if_stalled(consumer)
            consumer._coordinator._push_error_to_user(KafkaError("cannot join")).close()
            with pytest.raises(KafkaError, match="cannot join"):
                raise_if_stalled(consumer)
            await consumer._fetcher.close()
            with pytest.raises(KafkaError, match="stopped fetching"):
                raise_if_stalled(consumer)
        finally:
            await consumer.stop()

    asyncio.run(run())


def test_nothing_is_committed_during_a_rebalance(kafka, prefix):
    async def run():
        cluster, partition = Cluster(kafka, prefix), TopicPartition(prefix + "trades", 0)
        await ensure_topics(cluster, 1, 1)
        options = {"bootstrap_servers": kafka, "group_id": prefix, "enable_auto_commit": False}
        async with AIOKafkaConsumer(partition.topic, **options) as consumer:
            await commit_once(consumer, {partition: 1, TopicPartition("of another", 0): 1})
            consumer._coordinator.request_rejoin()
            with pytest.raises(RebalanceInProgressError):
                await commit_once(consumer, {partition: 2})
            assert await consumer.committed(partition) == 1

    asyncio.run(run())


def test_a_waiting_batch_never_expires(kafka):
    async def run():
        async with Cluster(kafka).producer() as producer:
            wait_out_outages(producer)
            accumulator = producer._message_accumulator
            batch = accumulator._append_batch(accumulator.create_builder(), TopicPartition("none", 0))
            accumulator._batches.clear()
            batch._ctime -= 86_400
            assert not batch.expired()

    asyncio.run(run())


def test_a_header_name_is_read_whatever_its_bytes(monkeypatch):
    monkeypatch.setattr(fetcher, "MemoryRecords", fetcher.MemoryRecords)  # To have it put back.
    builder = _DefaultRecordBatchBuilderPy(2, 0, False, -1, -1, -1, 1_000)
    builder.append(0, 0, None, b"value", [("name", b"x")])
    data = bytes(builder.build()).replace(b"name", b"n\xffme")
    with pytest.raises(UnicodeDecodeError):
        list(fetcher.MemoryRecords(data).next_batch())
    read_any_header_name()
    (record,) = fetcher.MemoryRecords(data).next_batch()
    assert (record.value, record.headers) == (b"value", [("n\ufffdme", b"x")])
