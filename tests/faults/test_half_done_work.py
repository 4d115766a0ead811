"""Failures at moments too short to hit from outside."""

import asyncio
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import orjson
import pytest
from aiokafka.errors import KafkaError, KafkaTimeoutError
from harness import cash

from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.faust_patches import new_app, new_table
from kronevagt.streams.kafka.partition import HeldPartition, Publisher
from kronevagt.streams.kafka.seals import SealsTopic
from kronevagt.streams.kafka.sender import RecordSender
from kronevagt.streams.kafka.topics import TABLES
from kronevagt.streams.state.stores import KeyValueStore, open_stores


class FakeProducer:
    def __init__(self):
        self._message_accumulator = SimpleNamespace()
        self.errors, self.topics, self.held_back = [], [], {}

    async def send(self, topic, value, **options):
        if self.errors:
            raise self.errors.pop()
        self.topics.append(topic)
        sent = asyncio.Future()
        if topic in self.held_back:
            self.held_back[topic] = sent
        else:
            sent.set_result(None)
        return sent


def with_a_partition(scenario):
    """`scenario` gets the partition, its producer, and a function that folds one check."""

    async def run():
        cluster, producer = Cluster("127.0.0.1:1", ""), FakeProducer()  # Nothing connects.
        app, _ = new_app(cluster, None)
        with closing(open_stores(None)) as stores:
            tables = [new_table(app, name, name, KeyValueStore(stores, name)) for name in TABLES]
            held = HeldPartition(
                0, 1, tables, Publisher(cluster, RecordSender(producer, lambda error: None)), SealsTopic(cluster), None
            )
            held.is_loaded = True
            (entry,) = Intake("wall").entries(orjson.dumps({"type": "check", "id": "C", "trade": cash(1)}), "test")
            record = SimpleNamespace(offset=0, value=entry.line, headers=[("partitions", b"1")])
            await scenario(held, producer, lambda: held.take(record, [entry], None, None))

    asyncio.run(run())


def test_a_checkpoint_waits_for_the_outputs_that_it_covers():
    async def scenario(held, producer, take):
        producer.held_back["decisions"] = None
        await take()
        saving = asyncio.create_task(held.save())
        await asyncio.wait([saving], timeout=0.5)
        assert producer.topics == ["decisions"]
        producer.held_back["decisions"].set_result(None)
        await saving
        assert producer.topics[-1] == "manifests"

    with_a_partition(scenario)


def test_no_checkpoint_covers_an_output_that_could_not_be_sent():
    async def scenario(held, producer, take):
        producer.errors.append(KafkaError())
        with pytest.raises(KafkaError):
            await take()
        await held.save()
        assert producer.topics == []

    with_a_partition(scenario)


@pytest.mark.parametrize("failing", ["first_answer", "flush"], ids=["inside the fold", "after it"])
def test_a_full_disk_stops_the_worker_and_leaves_no_checkpoint(failing, monkeypatch):
    def full(*arguments):
        raise sqlite3.OperationalError("database or disk is full")

    async def scenario(held, producer, take):
        with monkeypatch.context() as patched, pytest.raises(sqlite3.OperationalError):
            patched.setattr(held.fold.output_store, failing, full)
            await take()
        await held.save()
        assert producer.topics == []

    with_a_partition(scenario)


def test_a_send_outlasts_an_outage_but_not_a_topic_that_takes_nothing():
    async def run():
        producer, failures = FakeProducer(), []
        producer.errors, producer.held_back["breaches"] = [KafkaTimeoutError()] * 3, None
        sender = RecordSender(producer, failures.append)
        await sender.send("breaches", b"{}")
        sender.note_beat()
        assert (producer.topics, failures) == (["breaches"], [])
        for _ in range(1_000):
            sender.note_beat()
        assert "takes no records for breaches" in str(failures[0])

    asyncio.run(run())
