"""A check never overtakes what the monitor already has. Real processes, real sockets and real Kafka."""

import json
import signal
import socket
import time
import uuid
from contextlib import contextmanager
from http.client import HTTPResponse

import psutil
import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from harness import MARKET, PORTFOLIOS, buy, cash
from services import cli, eventually

from kronevagt.streams.arrivals import MARKET_DATA_SECONDS, OpenRequest

LINE = {"id": "line", "measure": "market_value", "max": 10_000}
SETUP = [{"type": "book", "portfolios": PORTFOLIOS}, {"type": "limits", "limits": [LINE]}]
# The bond is worth about DKK 7.4 million at 98, and 8.1 million at 107.
BOND_SETUP = [
    SETUP[0],
    *MARKET,
    {"type": "price", "instrument": "BUND", "clean": 98},
    {"type": "trade", "id": "B", "opening": True, **buy(1e6)},
    {"type": "limits", "limits": [{**LINE, "max": 7.8e6}]},
]
DEARER = {"type": "price", "instrument": "BUND", "clean": 107}


def trade(amount, **fields):
    return {"type": "trade", "id": uuid.uuid4().hex, **cash(amount), **fields}


def filling(count):
    """Trades of which only the last fills the line."""
    return [*(trade(0.01) for _ in range(count - 1)), trade(10_000)]


def check():
    return {"type": "check", "id": uuid.uuid4().hex, "trade": cash(100)}


def request(path, content):
    body = json.dumps(content).encode()
    return b"POST %b HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: %d\r\n\r\n%b" % (path.encode(), len(body), body)


def connect(server):
    return socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60)


def answer(connection):
    with HTTPResponse(connection) as response:
        response.begin()
        return json.loads(response.read())


def codes(decision):
    return [reason["code"] for reason in decision["reasons"]]


def ask(server):
    return server.http.post("/v1/checks", json=check()).json()


def once_answered(server):
    """Asks until the monitor has caught up. Until then, every answer must say what it is waiting for."""

    def answered():
        decision = ask(server)
        return decision if codes(decision) != ["unavailable"] else None

    return eventually(answered, 120)


@contextmanager
def paused(server):
    server.process.send_signal(signal.SIGSTOP)
    eventually(lambda: psutil.Process(server.process.pid).status() == psutil.STATUS_STOPPED)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def produce(producer, topic, *events):
    for event in events:
        producer.produce(topic, json.dumps(event))
    assert producer.flush(60) == 0


def decision_on_topic(kafka, prefix, asked):
    consumer = Consumer({"bootstrap.servers": kafka, "group.id": uuid.uuid4().hex})
    consumer.assign([TopicPartition(prefix + "decisions", 0, 0)])

    def found():
        decisions = (json.loads(record.value()) for record in consumer.consume(100, 0.1))
        return next((decision for decision in decisions if decision["check"] == asked["id"]), None)

    try:
        return eventually(found, 120)
    finally:
        consumer.close()


def verify(where, tmp_path):
    cli("audit", "export", *where, "--output", tmp_path / "export.jsonl")
    cli("audit", "verify", tmp_path / "export.jsonl")


def test_a_check_stays_behind_a_long_request_and_names_a_slow_sender(where, serve):
    server = serve(*where).ready()
    server.post(*SETUP)
    sent = request("/v1/events", filling(2_000))
    with connect(server) as feed:
        feed.sendall(sent[:-10])
        response = server.http.post("/v1/checks", json=check())
        assert (response.status_code, codes(response.json())) == (503, ["unavailable"])
        assert f"from 127.0.0.1:{feed.getsockname()[1]} is still being received" in response.json()["error"]
        feed.sendall(sent[-10:])
        assert codes(once_answered(server)) == ["limit_exceeded"]
        assert answer(feed)["accepted"] == 2_000
    with connect(server) as feed:  # A sender that gives up holds nobody up.
        feed.sendall(sent[:100])
    assert codes(once_answered(server)) == ["limit_exceeded"]


def test_after_a_pause_a_check_sees_what_waited_in_other_sockets(serve, tmp_path):
    server = serve("--data", tmp_path / "data").ready()
    for book, (events, code) in enumerate(
        [
            ([trade(10_000)], "limit_exceeded"),
            (filling(200), "limit_exceeded"),
            ([{"type": "cancel", "id": "out", "version": 2}], "limit_exceeded"),
            ([{"type": "limits", "limits": [{**LINE, "max": 1}]}], "limit_exceeded"),
            ([{"type": "trading", "mode": "halted", "note": "A test", "by": "risk"}], "halted"),
            ([trade(10_000), check()], "limit_exceeded"),
        ]
    ):
        own = {"book": f"book-{book}"}
        server.post(*({**event, **own} for event in (*SETUP, trade(10_000), trade(-10_000, id="out"))))
        with connect(server) as dealer:
            dealer.sendall(request("/v1/checks", check() | own))
            assert answer(dealer)["decision"] == "accept"
            with paused(server):
                feed = connect(server)  # A new connection is read later than the dealer's open one.
                feed.sendall(request("/v1/events", [event | own for event in events]))
                dealer.sendall(request("/v1/checks", check() | own))
            with feed:
                assert answer(feed)["refused"] == 0
            assert code in codes(answer(dealer)), events[0]
    verify(("--data", tmp_path / "data"), tmp_path)


def test_requests_that_each_hold_trades_and_checks_do_not_wait_for_each_other(serve, tmp_path):
    server = serve("--data", tmp_path / "data").ready()
    server.post(*SETUP)
    with paused(server):
        senders = [connect(server) for _ in range(4)]
        for sender, count in zip(senders, (60, 1, 30, 1), strict=True):
            sender.sendall(request("/v1/events", [*(trade(1) for _ in range(count)), check()]))
    for sender in senders:
        with sender:
            assert answer(sender)["results"][-1]["decision"]["decision"] == "accept"


def test_a_check_sees_prices_that_waited_in_a_socket(serve, tmp_path):
    server = serve("--data", tmp_path / "data").ready()
    server.post(*BOND_SETUP)
    rates = [{"type": "fx", "pair": "USDDKK", "rate": 6.4 + number % 2 / 5} for number in range(100)]
    with connect(server) as feed, connect(server) as dealer:
        assert ask(server)["decision"] == "accept"
        with paused(server):
            feed.sendall(request("/v1/events", [*rates, DEARER]))
            time.sleep(MARKET_DATA_SECONDS)
            dealer.sendall(request("/v1/checks", check()))
        assert codes(answer(dealer)) == ["limit_exceeded"]


@pytest.mark.parametrize(
    ("body", "is_market_data"),
    [
        (json.dumps([DEARER, {"type": "fx", "pair": "EURDKK", "rate": 7.46}]).encode(), True),
        (json.dumps([DEARER, {"type": "cancel", "id": "T"}]).encode(), False),
        (json.dumps([DEARER, {"id": "no type", **cash(1)}]).encode(), False),
        (b'[{"type": "price"}, {"\\u0074ype": "cancel", "id": "T"}]', False),
        (json.dumps(trade(1)).encode("utf-16"), False),
    ],
)
def test_only_plain_market_data_is_recognised_before_it_is_parsed(body, is_market_data):
    opened = OpenRequest(0, "a feed", None, 0)
    opened.note_body(body)
    assert opened.is_market_data == is_market_data


def test_on_kafka_checks_stay_behind_a_backlog_on_every_worker(kafka, prefix, on_kafka, serve, tmp_path):
    workers = [serve(*on_kafka, "--partitions", 2).ready() for _ in range(2)]
    eventually(lambda: all("kronevagt_consumer_lag_records{" in each.http.get("/metrics").text for each in workers))
    workers[0].ready().post(*SETUP)
    assert [once_answered(worker)["decision"] for worker in workers] == ["accept"] * 2
    producer, asked = Producer({"bootstrap.servers": kafka}), check()
    produce(producer, prefix + "trades", *filling(10_000))
    produce(producer, prefix + "checks", asked)
    with connect(workers[0]) as first, connect(workers[1]) as second:
        for dealer in (first, second):
            dealer.sendall(request("/v1/checks", check()))
        assert [answer(dealer)["decision"] for dealer in (first, second)] == ["reject"] * 2
    assert decision_on_topic(kafka, prefix, asked)["decision"] == "reject"
    assert [codes(once_answered(worker)) for worker in workers] == [["limit_exceeded"]] * 2


def test_on_kafka_a_check_sees_prices_that_waited_on_their_topic(kafka, prefix, on_kafka, serve):
    server, producer = serve(*on_kafka, "--partitions", 1).ready(), Producer({"bootstrap.servers": kafka})
    server.post(*BOND_SETUP)
    rates = [{"type": "fx", "pair": "USDDKK", "rate": 6.4 + number % 2 / 5} for number in range(500)]
    with connect(server) as dealer:
        assert ask(server)["decision"] == "accept"
        with paused(server):
            produce(producer, prefix + "prices", *rates, DEARER)
            time.sleep(MARKET_DATA_SECONDS)
            dealer.sendall(request("/v1/checks", check()))
        assert answer(dealer)["decision"] == "reject"
    assert codes(once_answered(server)) == ["limit_exceeded"]


def test_a_check_by_topic_fails_closed_behind_an_open_transaction_and_keeps_its_id(
    kafka, prefix, on_kafka, serve, tmp_path
):
    server = serve(*on_kafka, "--partitions", 1).ready()
    server.post(*SETUP)
    feed, dealer = (
        Producer({"bootstrap.servers": kafka, "transactional.id": prefix}),
        Producer({"bootstrap.servers": kafka}),
    )
    feed.init_transactions(60)
    feed.begin_transaction()
    produce(feed, prefix + "trades", trade(10_000))
    produce(dealer, prefix + "checks", asked := check())
    assert "trades/0 is held up by a producer's open transaction" in ask(server)["error"]
    decision = decision_on_topic(kafka, prefix, asked)
    assert (decision["decision"], codes(decision)) == ("reject", ["unavailable"])
    assert "open transaction" in decision["reasons"][0]["message"]
    feed.abort_transaction(60)
    once_answered(server)
    again = server.http.post("/v1/checks", json=asked).json()
    assert (again["decision"], again["repeat"]) == ("accept", False)
    verify(on_kafka, tmp_path)
