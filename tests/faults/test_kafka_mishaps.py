"""What operators and producers can do to the topics under a running worker."""

import asyncio
import json
import signal
from contextlib import closing

import pytest
from confluent_kafka import KafkaException, Producer
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic
from fault_topics import PATIENCE, Topics, settings
from harness import cash
from odd_records import send_with_latin1_header
from services import eventually

ELSEWHERE = "gold"  # In partition 1; `main` is in 0.


def trade(name, amount, book="main"):
    return {"type": "trade", "book": book, "id": name, **cash(amount)}


def value(worker, book="main"):
    return worker.http.get(f"/v1/books/{book}").json().get("market_value")


def until_not_ready(worker, reason):
    def readyz():
        return worker.http.get("/readyz").text

    eventually(lambda: reason in readyz(), PATIENCE, readyz)


def assert_fails_closed(worker):
    response = worker.http.post("/v1/checks", json={"id": "C", "trade": cash(1)})
    assert (response.status_code, response.json()["decision"]) == (503, "reject")


def until_applied(worker, event):
    eventually(lambda: worker.http.post("/v1/events", json=event).status_code == 200, PATIENCE)


@pytest.fixture
def worker(serve, on_kafka):
    return serve(*on_kafka).ready()


@pytest.fixture
def topics(worker, kafka, prefix):
    with closing(Topics(kafka, prefix)) as topics:
        yield topics


@pytest.fixture
def admin(kafka):
    return AdminClient(settings(kafka))


def make_anew(admin, topic, partitions, config):
    def is_created():
        try:
            return admin.create_topics([NewTopic(topic, partitions, config=config)])[topic].result() is None
        except KafkaException:  # The old one is still being deleted.
            return False

    admin.delete_topics([topic])[topic].result()
    eventually(is_created)


def test_an_open_transaction_hides_later_trades_so_checks_fail_closed(worker, topics, kafka, prefix):
    producer = Producer(settings(kafka, **{"transactional.id": prefix, "transaction.timeout.ms": 600_000}))
    producer.init_transactions(PATIENCE)
    producer.begin_transaction()
    producer.produce(prefix + "trades", json.dumps(trade("aborted", 1)))
    producer.flush(PATIENCE)
    topics.send("trades", json.dumps(trade("hidden", 20)))
    topics.flush()
    until_not_ready(worker, "open transaction")
    assert_fails_closed(worker)
    producer.abort_transaction(PATIENCE)
    worker.ready()
    eventually(lambda: value(worker) == 20)


@pytest.mark.parametrize("again", [2, 3, 5], ids=["fewer", "as many", "more"])
def test_an_input_topic_made_anew_is_read_from_its_start(worker, topics, admin, kafka, prefix, again):
    for number in range(3):
        topics.send("trades", json.dumps(trade(f"old-{number}", 1)))
    topics.rebook()
    worker.process.send_signal(signal.SIGSTOP)  # So that it never sees the topic missing.
    make_anew(admin, prefix + "trades", 1, {"message.timestamp.type": "LogAppendTime"})
    producer = Producer(settings(kafka))
    for number in range(again):
        producer.produce(prefix + "trades", json.dumps(trade(f"new-{number}", 100)))
    assert producer.flush(PATIENCE) == 0
    worker.process.send_signal(signal.SIGCONT)
    eventually(lambda: value(worker) == 3 + 100 * again, what=lambda: value(worker))
    worker.ready()


def test_a_header_name_that_is_not_utf8_stops_nothing(worker, topics, kafka, prefix):
    topics.send("trades", json.dumps(trade("before", 1)))
    asyncio.run(send_with_latin1_header(kafka, prefix + "trades", json.dumps(trade("odd", 20)).encode()))
    topics.send("trades", json.dumps(trade("after", 300)))
    eventually(lambda: value(worker) == 321, what=worker.output)


def test_a_foreign_record_in_the_journal_halts_its_partition_alone(worker, topics, serve, on_kafka):
    topics.send("journal", b"not an entry", partition=0, headers={"partitions": "4"})
    until_not_ready(worker, "Not a journal entry")
    assert worker.stop() == 0
    worker = serve(*on_kafka)
    until_not_ready(worker, "Not a journal entry")
    assert_fails_closed(worker)
    until_applied(worker, trade("T", 5, ELSEWHERE))


def test_a_journal_that_has_lost_records_halts(worker, topics, admin, prefix):
    until_applied(worker, trade("T", 1))
    worker.process.send_signal(signal.SIGSTOP)
    make_anew(admin, prefix + "journal", 4, {})
    worker.process.send_signal(signal.SIGCONT)
    until_not_ready(worker, "records of the journal have been lost")
    assert_fails_closed(worker)


def test_a_journal_that_goes_away_and_comes_back_empty_halts(worker, admin, prefix):
    until_applied(worker, trade("T", 1))
    admin.delete_topics([prefix + "journal"])[prefix + "journal"].result()
    eventually(lambda: 'topic="journal"' not in (text := worker.http.get("/metrics").text) and 'topic="trades"' in text)
    admin.create_topics([NewTopic(prefix + "journal", 4, 1)])[prefix + "journal"].result()
    until_not_ready(worker, "records of the journal have been lost")


def test_a_refused_output_stops_the_worker_and_the_next_one_publishes_it(serve, on_kafka, admin, kafka, prefix):
    def allow(size):
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", prefix + "decisions", incremental_configs=[entry])
        admin.incremental_alter_configs([resource])[resource].result()
        eventually(lambda: admin.describe_configs([resource])[resource].result()[entry.name].value == str(size))

    worker = serve(*on_kafka, "--checkpoint-seconds", 0.05).ready()
    with closing(Topics(kafka, prefix)) as topics:
        allow(100)
        topics.send("checks", json.dumps({"type": "check", "id": "C", "trade": cash(1)}))
        assert worker.process.wait(PATIENCE) == 2
        assert f"Kafka refused a record for {prefix}decisions" in worker.output()
        allow(16 * 1024 * 1024)
        serve(*on_kafka)
        eventually(lambda: "C" in topics.answers, PATIENCE)
