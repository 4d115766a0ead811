"""The monitor's topics as other people's Kafka clients meet them."""

import base64
import json
import subprocess
import sys
import uuid
from itertools import product
from pathlib import Path

import jsonschema
import psutil
import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic
from harness import MARKET, PORTFOLIOS, cash
from services import Process, cli, eventually

from kronevagt.models.schemas import topic_schema

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
SETUP = [
    {"type": "book", "portfolios": PORTFOLIOS},
    {"type": "limits", "limits": [{"id": "line", "measure": "market_value", "max": 1_000}]},
]


def trade(amount, **fields):
    return json.dumps({"type": "trade", "id": uuid.uuid4().hex, **cash(amount), "meta": {"x": "y" * 500}, **fields})


def produce(kafka, topic, *values):
    producer, errors = Producer({"bootstrap.servers": kafka, "message.max.bytes": 8_000_000}), []
    for value in values:
        producer.produce(topic, value, on_delivery=lambda error, _: errors.append(error))
    assert (producer.flush(60), errors) == (0, [None] * len(values))


def consume(kafka, topic, count):
    consumer, records = Consumer({"bootstrap.servers": kafka, "group.id": uuid.uuid4().hex}), []
    consumer.assign([TopicPartition(topic, 0, 0)])
    eventually(lambda: records.extend(consumer.consume(count, 0.2)) or len(records) >= count, what=topic)
    consumer.close()
    return records


def outputs(kafka, prefix, topic, count):
    found = [json.loads(record.value()) for record in consume(kafka, prefix + topic, count)]
    for output in found:
        jsonschema.validate(output, topic_schema(topic))
    return found


def create_topic(kafka, name, partitions=1, **settings):
    admin = AdminClient({"bootstrap.servers": kafka})
    config = {setting.replace("_", "."): value for setting, value in settings.items()}
    admin.create_topics([NewTopic(name, partitions, 1, config=config)])[name].result(60)


def test_topics_are_created_with_their_settings(kafka, prefix, on_kafka, serve):
    serve(*on_kafka, "--partitions", 3).ready()
    admin = AdminClient({"bootstrap.servers": kafka})
    topics = {name.removeprefix(prefix): t for name, t in admin.list_topics().topics.items() if name.startswith(prefix)}
    assert {name: len(topic.partitions) for name, topic in topics.items()} == {
        **dict.fromkeys(("journal", "positions", "manifests"), 3),
        **dict.fromkeys(("trades", "prices", "curves", "reference", "checks"), 1),
        **dict.fromkeys(("decisions", "breaches", "rejected", "risk", "relay", "seals"), 1),
    }
    resource = ConfigResource("topic", prefix + "journal")
    journal = {name: entry.value for name, entry in admin.describe_configs([resource])[resource].result().items()}
    assert (journal["retention.ms"], journal["cleanup.policy"], journal["flush.messages"]) == ("-1", "delete", "1")
    assert "has 3 partitions, not 5" in cli("serve", *on_kafka, "--port", 0, "--partitions", 5, status=2).stderr


def test_a_worker_listens_on_its_api_port_alone_and_on_loopback(on_kafka, serve):
    server = serve(*on_kafka).ready()
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [f"http://{found.laddr.ip}:{found.laddr.port}" for found in sockets if found.status == "LISTEN"] == [
        server.url
    ]
    assert [server.http.get(path).status_code for path in ("/table/", "/router/")] == [404, 404]


def test_a_journal_that_would_expire_is_refused(kafka, prefix, on_kafka):
    create_topic(kafka, prefix + "journal", max_message_bytes=str(2**24))
    assert "retention.ms=604800000; the monitor needs -1" in cli("serve", *on_kafka, "--port", 0, status=2).stderr


def test_checks_breaches_and_refusals_go_by_topic(kafka, prefix, on_kafka, serve):
    server = serve(*on_kafka).ready()
    server.post(*SETUP)
    checks = [{"type": "check", "id": f"C{number}", "reserve": True, "trade": cash(100)} for number in range(40)]
    produce(kafka, prefix + "checks", *map(json.dumps, checks), '{"type": "check", "id": "bad", "trade": {}}')
    *answers, invalid = outputs(kafka, prefix, "decisions", 41)
    assert [answer["decision"] for answer in answers] == ["accept"] * 10 + ["reject"] * 30
    assert (invalid["check"], invalid["decision"], invalid["reasons"][0]["code"]) == ("bad", "reject", "invalid_check")

    bad = [
        b"\xff\xfe\x00",
        b'{"type": "trade", "id"',
        b"[" * 100_000,
        None,
        json.dumps(MARKET[0]).encode(),
        b" " * 5_000_000,
    ]
    produce(kafka, prefix + "trades", *bad, f"[{trade(600)}, {trade(600, id='over')}, {trade(-600)}]")
    changes = [(breach["change"], breach["trade"]) for breach in outputs(kafka, prefix, "breaches", 2)]
    assert changes == [("opened", "over"), ("closed", "over")]
    _, *refused, too_large = outputs(kafka, prefix, "rejected", len(bad) + 1)
    assert [base64.b64decode(found["original_base64"]) for found in refused] == [body or b"" for body in bad[:-1]]
    assert [found["source"] for found in refused] == [f"{prefix}trades/0:{offset}" for offset in range(5)]
    assert (too_large["truncated"], too_large["reason"]) == (True, "Larger than 4,194,304 bytes")
    rates = [{"type": "fx", "pair": "EURDKK", "rate": 7.46 + number / 1e5} for number in range(100)]
    produce(kafka, prefix + "prices", json.dumps(rates))
    eventually(lambda: 'kronevagt_superseded_quotes_total{type="fx"} 98.0' in server.http.get("/metrics").text)
    assert [receipt["status"] for receipt in server.post(*rates[:3])["results"]] == ["applied", "ignored", "applied"]
    metrics = server.http.get("/metrics").text
    assert 'kronevagt_check_latency_seconds_count{via="topic"} 41' in metrics
    assert 'kronevagt_consumer_lag_records{partition="0",topic="trades"}' in metrics

    assert server.stop() == 0
    assert all(consume(kafka, prefix + table, 1) for table in ("positions", "manifests"))


def with_librdkafka(jobs):
    for job in jobs:
        producer = Producer(job["settings"])
        producer.init_transactions(60)
        producer.begin_transaction()
        for key, value in job["records"]:
            producer.produce(job["topic"], value, key)
        producer.flush(60)  # So that the records are on the topic even if they are then aborted.
        producer.abort_transaction(60) if job["abort"] else producer.commit_transaction(60)


def with_java(jobs):
    script = Path(__file__).parent.parent / "support" / "java_producer.py"
    subprocess.run([sys.executable, script], input=json.dumps(jobs), text=True, check=True, timeout=300)


@pytest.mark.parametrize("send", [with_librdkafka, with_java])
def test_aborted_trades_never_count_whatever_the_codec_or_key(send, kafka, prefix, on_kafka, serve):
    # Made beforehand, so that the broker keeps the producers' compression and the keys have partitions to choose.
    topic = prefix + "trades"
    create_topic(kafka, topic, 3, message_timestamp_type="LogAppendTime", compression_type="producer")
    server = serve(*on_kafka).ready()
    server.post(*SETUP)
    send(
        [
            {
                "settings": {"bootstrap.servers": kafka, "compression.type": codec, "transactional.id": prefix + codec},
                "topic": topic,
                "records": [[key, trade(1_000_000 if abort else 1)] for key in (None, "", "main", "other", "ø")],
                "abort": abort,
            }
            for codec, abort in product(CODECS, (False, True))
        ]
    )
    admin, group = (
        AdminClient({"bootstrap.servers": kafka}),
        Consumer({"bootstrap.servers": kafka, "group.id": prefix + "monitor"}),
    )
    partitions = [TopicPartition(topic, number) for number in admin.list_topics(topic).topics[topic].partitions]

    def is_all_read():
        ends = [group.get_watermark_offsets(partition)[1] for partition in partitions]
        return sum(ends) >= 50 and [max(found.offset, 0) for found in group.committed(partitions)] == ends

    eventually(is_all_read)  # Commits must get past the last transaction's marker too.
    group.close()
    assert server.book()["market_value"] == 25
    assert server.check(cash(1), "after")["decision"] == "accept"


def test_send_says_so_when_no_worker_takes_its_events(on_kafka, serve, tmp_path):
    assert serve(*on_kafka).ready().stop() == 0
    (tmp_path / "log.jsonl").write_text(trade(7))
    assert "is one running?" in cli("send", tmp_path / "log.jsonl", *on_kafka, "--timeout", 1, status=2).stderr
    assert serve(*on_kafka).ready().book()["market_value"] == 7


def test_a_check_by_topic_never_takes_the_answer_to_an_earlier_one_with_its_id(
    kafka, prefix, on_kafka, serve, tmp_path
):
    server = serve(*on_kafka).ready()
    server.post(*SETUP)
    assert server.stop() == 0
    produce(kafka, prefix + "checks", json.dumps({"type": "check", "id": "C", "trade": cash(1)}))
    asking = Process(tmp_path / "check.log", "check", json.dumps(cash(1e9)), "--id", "C", *on_kafka, "--timeout", 120)
    consume(kafka, prefix + "checks", 2)
    serve(*on_kafka)
    assert (asking.process.wait(150), "check_id_reused" in asking.output()) == (1, True)
