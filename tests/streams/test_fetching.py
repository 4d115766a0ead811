import asyncio
import time
from contextlib import closing
from types import SimpleNamespace

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.consumer import fetcher
from odd_records import send_with_latin1_header

from kronevagt.streams.kafka import fetching, inputs
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.fetching import TopicReader, new_consumer
from kronevagt.streams.kafka.inputs import InputWatch
from kronevagt.streams.kafka.topics import ensure_topics

PARTITIONS = 8


def reading(kafka, prefix, fill, read):
    async def run():
        cluster, topic = Cluster(kafka, prefix), prefix + "journal"
        await ensure_topics(cluster, PARTITIONS, 1)
        if fill:
            await fill(cluster, topic)
        async with asyncio.timeout(60), new_consumer(cluster, "journal") as consumer:
            starts = {TopicPartition(topic, number): 0 for number in range(PARTITIONS)}
            with closing(TopicReader(consumer, starts)) as reader:
                return await read(reader)

    return asyncio.run(run())


def test_a_header_that_cannot_be_read_at_once_loses_no_other_partitions_records(kafka, prefix, monkeypatch):
    monkeypatch.setattr(fetcher, "MemoryRecords", compiled := fetcher.MemoryRecords)

    async def fill(cluster, topic):
        await send_with_latin1_header(kafka, topic, b"0")
        async with cluster.producer() as producer:
            for number in range(1, PARTITIONS):
                await producer.send_and_wait(topic, b"%d" % number, partition=number)

    async def read(reader):
        values, positions = [], [0]
        while not all(positions):
            taken = (await reader.take()).values()
            values += [record.value for fetched in taken for record in fetched.records]
            positions = [fetched.position for fetched in taken]
        return values

    assert sorted(reading(kafka, prefix, fill, read)) == [b"%d" % number for number in range(PARTITIONS)]
    assert fetcher.MemoryRecords is not compiled


def test_an_answer_that_waited_for_a_frozen_worker_is_not_taken_for_fresh(kafka, prefix, monkeypatch):
    async def read(reader):
        while None in (fetched.asked_after for fetched in (await reader.take()).values()):
            pass
        time.sleep(0.5)
        woken_at = time.monotonic()
        with monkeypatch.context() as patch:
            patch.setattr(fetching, "_POLL_MS", 10)  # Time to read the answer that waited, and to get no other.
            taken = await reader.take()
        assert all(fetched.asked_after < woken_at - 0.49 for fetched in taken.values())
        while min(fetched.asked_after for fetched in (await reader.take()).values()) < woken_at:
            pass  # Later answers are fresh, or this runs out of time.

    reading(kafka, prefix, None, read)


def test_a_partition_with_no_leader_is_not_asked_for_without_pause(kafka, prefix, monkeypatch):
    update, asked = AIOKafkaClient._metadata_update, []

    async def counted(*arguments):
        asked.append(time.monotonic())
        return await update(*arguments)

    async def run():
        async with asyncio.timeout(60), new_consumer(Cluster(kafka, prefix), "trades") as consumer:
            asked.clear()
            with closing(TopicReader(consumer, {TopicPartition(prefix + "missing", 0): 0})) as reader:
                while len(asked) < 5:
                    await reader.take()

    monkeypatch.setattr(AIOKafkaClient, "_metadata_update", counted)
    asyncio.run(run())
    assert asked[4] - asked[0] > 0.3


def test_only_records_wait_for_word_that_their_topic_is_the_same(monkeypatch):
    async def never(timestamps):
        await asyncio.Future()

    async def run():
        watch, partition = InputWatch(SimpleNamespace(offsets_for_times=never)), TopicPartition("checks", 0)
        first, second = (SimpleNamespace(offset=at, timestamp=at, timestamp_type=1) for at in range(2))
        await watch.go_back_to(partition, [first])
        waiting = asyncio.create_task(watch.go_back_to(partition, [second]))
        for _ in range(2):
            assert await asyncio.wait_for(watch.go_back_to(partition, []), 60) is None
        assert not waiting.done()

    monkeypatch.setattr(inputs, "_IDLE_SECONDS", -1)
    asyncio.run(run())
