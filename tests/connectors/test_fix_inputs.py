"""FIX as it arrives: in logs, on its topic, and on the command line."""

import gzip
import json

import pytest
from confluent_kafka import Producer
from fix_messages import BOND, FILL, MAPPING, MAPPING_TOML, ORDER, message, translated, translator
from harness import MARKET, PORTFOLIOS, START, codes
from services import cli, eventually

from kronevagt.connectors.files import ReadOptions
from kronevagt.connectors.files.documents import Problem, documents
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.fix import log
from kronevagt.connectors.fix.topic import FixRecords
from kronevagt.streams.journal.entries import Origin
from kronevagt.streams.journal.intake import Intake

LIMITS = [{"id": "line", "measure": "market_value", "where": {"kind": "bond"}, "max": 12e6}]
SETUP = [
    {**event, "time": START}
    for event in ({"type": "book", "portfolios": PORTFOLIOS}, *MARKET, {"type": "limits", "limits": LIMITS})
]
MESSAGES = [message("35=A|98=0|108=30"), message(FILL, BOND, "58=Købt"), message(FILL, BOND, "17=E2|354=3|355=a=b")]


def read(path, content):
    path.write_bytes(content)
    (document,) = documents(path, ReadOptions(mapping=NameMapping(**MAPPING)))
    return list(log.read(document)), document.notes


@pytest.mark.parametrize(
    "saved",
    [
        lambda lines: lines.replace(b"\x01", b"|"),
        lambda lines: lines.replace(b"\x01\n", b"\r\n\r\n").replace(b"\x01", b"^A"),
        lambda lines: b"Session created\n" + lines.replace(b"8=FIX", b"20260302-07:00:00.123 : <in> (8=FIX"),
        lambda lines: lines.replace(b"\n", b""),
        lambda lines: lines.decode("latin-1").encode("utf-16"),
        lambda lines: lines.decode("latin-1").encode("utf-8-sig"),
        gzip.compress,
    ],
)
def test_a_log_reads_the_same_however_it_was_saved(saved, tmp_path):
    lines = b"\n".join(MESSAGES) + b"\n"
    (clean, _), (found, notes) = read(tmp_path / "clean.log", lines), read(tmp_path / "saved.log", saved(lines))
    assert [(record.line, record.event["id"]) for record in clean] == [(2, "VENUE:E1"), (3, "VENUE:E2")]
    assert [record.event for record in found] == [record.event for record in clean]
    assert notes == ["Passed over, as they hold no trade: 1 of type A"]


def test_a_capture_longer_than_is_read_at_once_loses_nothing(tmp_path):
    padded = message("35=0|58=" + "x" * 9_000)
    found, notes = read(tmp_path / "capture", (padded + MESSAGES[1]) * 300)
    assert ([record.event["id"] for record in found], "300 of type 0" in notes[0]) == (["VENUE:E1"] * 300, True)


def test_broken_messages_are_refused_by_line(tmp_path):
    fill = MESSAGES[1]
    swapped = fill.replace(fill.split(b"\x01")[1], b"9=" + fill.split(b"\x01")[1][:1:-1], 1)  # The same sum.
    lines = [fill.replace(b"98.1", b"99.1"), swapped, fill[:120], fill[120:], message(FILL, "58=" + "x" * 70_000), fill]
    *problems, taken = read(tmp_path / "a.log", b"\n".join(lines))[0]
    causes = ["CheckSum (10) is", "BodyLength (9)", "not a whole", "not a whole", "longer than 65,536"]
    assert [
        (type(found), found.line, cause in found.reason) for found, cause in zip(problems, causes, strict=True)
    ] == [(Problem, line, True) for line in range(1, 6)]
    assert (taken.line, "--ignore-checksums" in problems[0].reason) == (6, True)
    assert translated(lines[0], translator(ignore_checksums=True))[0]["price"] == "99.1"


def test_a_refused_logon_keeps_its_password_out():
    (refusal,) = translated(message("35=A|553=desk-1|554=made-up").replace(b"desk-1", b"desk-2"))
    assert refusal.original.endswith(b"desk-2\x01554=...")


def test_a_record_of_too_many_messages_is_refused_whole():
    (entry,) = FixRecords(ReadOptions())(Intake("wall"), MESSAGES[0] * 1_001, "fix/0:0", Origin("fix", 0, 0, 0, 0))
    assert "1,000 messages" in entry.record["reason"]


def test_an_event_log_that_quotes_a_message_is_no_fix_log():
    assert not log.is_fix(json.dumps({"type": "trade", "meta": {"sent": MESSAGES[1].decode("latin-1")}}).encode())


def test_the_topic_books_corrects_checks_and_halts_on_what_it_cannot_read(kafka, prefix, on_kafka, serve, tmp_path):
    (mapping := tmp_path / "mapping.toml").write_text(MAPPING_TOML)
    server = serve(*on_kafka, "--clock", "events", "--partitions", 1, "--fix", "--mapping", mapping).ready()
    server.post(*SETUP)
    producer = Producer({"bootstrap.servers": kafka})

    def produce(*records, order):
        for record in (*records, message(ORDER, f"11={order}")):
            producer.produce(prefix + "fix", record)
        assert producer.flush(60) == 0
        return eventually(lambda: [found for found in server.book()["decisions"] if found["check"] == order])[0]

    fill, correction = message(FILL, BOND), message(FILL, BOND, "150=G|17=E2|19=E1|32=400000")
    assert codes(produce(MESSAGES[0], fill, fill, order="O1")) == ["limit_exceeded"]
    assert codes(produce(correction.replace(b"400000", b"500000"), b"hello", order="O2")) == ["unbooked_trade"]
    (stray,) = (each["id"] for each in server.book()["unbooked"] if each["id"].startswith("unreadable"))
    server.post({"type": "dismissal", "trade": stray, "by": "risk-1", "note": "It was no trade"})
    assert produce(fill + correction.replace(b"\x01", b"|"), order="O3")["decision"] == "accept"
    assert [held["nominal"] for held in server.book()["positions"] if held["kind"] == "bond"] == [400_000]
    garbled, stray = server.http.get("/v1/books/main/rejected").json()["items"]
    assert (garbled["source"], garbled["original"][:9]) == (f"{prefix}fix/0:4", "8=FIX.4.4")
    assert (garbled["reason"][:8], stray["reason"]) == ("CheckSum", "The record holds no FIX message")

    (order := tmp_path / "order.fix").write_bytes(message(ORDER, "11=O4|38=2000000|75=20260302"))
    asked = cli("check", order, "--mapping", mapping, "--url", server.url, "--json", status=1)
    assert (json.loads(asked.stdout)["check"], codes(json.loads(asked.stdout))) == ("O4", ["limit_exceeded"])
    assert "Give --fix" in cli("serve", *on_kafka, "--port", 0, status=2).stderr
