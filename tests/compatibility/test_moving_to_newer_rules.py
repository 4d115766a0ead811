"""Journals of every released commit open, move to the newest rules, take more events, and verify from end to end."""

import base64
import gzip
import json
import threading

import pytest
from confluent_kafka import Producer
from harness import MARKET, PORTFOLIOS, buy, cash
from services import DATA, cli, eventually, write_log

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.kafka.cluster import ID_HEADER

SAMPLES = {"3545019": DATA / "formats/1", "fcdc4c5": DATA / "formats/2", "9958027": DATA / "rules/1"}
NEWEST = NEWEST_RULES.number
HOLIDAY = {"type": "holiday", "calendar": "TARGET", "date": "2031-06-04"}


def unzipped(path):
    return gzip.decompress(path.read_bytes())


def load(sample, where, serve):
    if where[0] == "--data":
        where[1].mkdir()
        for name in ("journal", "outputs", "checkpoints"):
            (where[1] / f"{name}.sqlite").write_bytes(unzipped(sample / f"{name}.sqlite.gz"))
        return
    assert serve(*where, "--partitions", 4, "--rules", 1).ready().stop() == 0
    producer = Producer({"bootstrap.servers": where[1], "enable.idempotence": True})
    for record in json.loads(unzipped(sample / "kafka-records.json.gz")):
        value, headers = record["value"] and base64.b64decode(record["value"]), list(map(tuple, record["headers"]))
        producer.produce(where[3] + record["topic"], value, record["key"], record["partition"], headers=headers)
    if (export := sample / "kafka-export.jsonl.gz").exists():  # These samples have their outputs only there.
        for line in filter(lambda line: "recorded" in line, map(json.loads, unzipped(export).splitlines())):
            producer.produce(where[3] + line["recorded"], json.dumps(line["output"]), headers={ID_HEADER: line["id"]})
    assert producer.flush(60) == 0


def rules_in_metrics(server):
    lines = server.http.get("/metrics").text.splitlines()
    return {float(line.split()[-1]) for line in lines if line.startswith("kronevagt_rules{")}


def exported(where, path):
    cli("audit", "export", *where, "--output", path)
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("commit", SAMPLES)
def test_an_old_journal_moves_and_verifies_from_end_to_end(commit, where, serve, tmp_path):
    load(SAMPLES[commit], where, serve)
    server = serve(*where).ready()
    before = server.book()
    assert (before["rules"], before["newest_rules"], rules_in_metrics(server)) == (1, NEWEST, {1})
    server.wait_for("old_rules")
    assert "needs rules 2" in server.post(HOLIDAY, status=422)["results"][0]["reason"]

    preview = json.loads(cli("report", "rules-change", "--url", server.url, "--json").stdout)
    assert server.book()["rules"] == 1
    assert f"is on rules {NEWEST}" in cli("rules", "move", "--by", "risk-1", "--url", server.url).stdout
    after = server.book()
    assert (after["rules"], rules_in_metrics(server)) == (NEWEST, {NEWEST})
    assert after["decisions"] == before["decisions"]
    assert {total["figure"]: total["after"] for total in preview["totals"]} == {
        name: after[name] for name in ("market_value", "krone_duration")
    }
    values = [{(row["limit"], row["key"]): row["value"] for row in book["limits"]} for book in (before, after)]
    moved = {name: value for name, value in values[1].items() if value != values[0].get(name)}
    assert {(row["limit"], row["key"]): row["value_after"] for row in preview["limits"] if row["status_after"]} == moved

    paid_in = cash(1_000, portfolio=after["positions"][0]["portfolio"])
    assert server.post(HOLIDAY, {"type": "trade", "id": "after-the-move", **paid_in})["refused"] == 0
    answer = server.check(paid_in, "after-the-move")
    final = server.book()
    assert server.stop() == 0

    again = serve(*where).ready()
    assert "old_rules" not in again.output()
    assert {key: again.book()[key] for key in ("rules", "positions")} == {
        "rules": NEWEST,
        "positions": final["positions"],
    }
    lines = exported(where, tmp_path / "export.jsonl")
    assert answer in [line.get("output") for line in lines]
    assert {line["rules"]["number"] for line in lines if line.get("type") == "rules"} == {NEWEST}
    assert "Verified" in cli("audit", "verify", tmp_path / "export.jsonl").stdout


@pytest.mark.parametrize("asked", [None, 1])
def test_a_new_journal_starts_on_the_newest_rules_unless_others_are_asked_for(asked, where, serve, tmp_path):
    server = serve(*where, *(("--rules", asked) if asked else ())).ready()
    server.post({"type": "book"})
    assert server.book()["rules"] == (asked or NEWEST)
    assert server.stop() == 0
    again = serve(*where, "--rules", NEWEST).ready()
    assert again.book()["rules"] == (asked or NEWEST)
    assert "the wall clock" in again.output()
    if asked:
        again.wait_for("rules_option_ignored")
    recorded = [line["rules"] for line in exported(where, tmp_path / "export.jsonl") if line.get("type") == "rules"]
    assert bool(recorded) == (asked is None)
    assert all(set(record) == {"number", "release", "calendars", "time_zones"} for record in recorded)


def test_on_kafka_no_move_is_journalled_while_a_worker_lacks_the_rules(on_kafka, kafka, prefix, serve):
    server, stop = serve(*on_kafka, "--rules", 1).ready(), threading.Event()
    server.post({"type": "book"})
    producer = Producer({"bootstrap.servers": kafka})

    def beat():
        producer.produce(prefix + "relay", b"[]", partition=0, headers={"kind": "beat", "id": "0", "from": "older"})
        assert producer.flush(30) == 0

    def keep_beating():
        while not stop.wait(0.3):
            beat()

    beat()
    (beating := threading.Thread(target=keep_beating)).start()
    try:
        refusal = cli("rules", "move", "--by", "risk-1", "--url", server.url, "--timeout", 2, status=2).stderr
    finally:
        stop.set()
        beating.join()
    assert "Upgrade every worker" in refusal
    assert server.book()["rules"] == 1
    move = {"type": "rules", "rules": NEWEST, "by": "risk-1"}
    eventually(lambda: server.http.post("/v1/events", json=move).status_code == 200)
    assert server.book()["rules"] == NEWEST


def test_plain_files_replay_on_the_newest_rules_and_an_export_on_its_own(tmp_path):
    time = {"time": "2026-03-02T08:00:00+01:00"}
    events = [{"type": "book", "portfolios": PORTFOLIOS}, *MARKET, {"type": "trade", "id": "T", **buy(1e6)}, HOLIDAY]
    log = write_log(tmp_path / "log.jsonl", [event | time for event in events])
    export = DATA / "formats/2/embedded-export.jsonl.gz"

    def replayed(*arguments):
        result = json.loads(cli("replay", *arguments, "--json").stdout)
        return result["books"]["main"]["rules"], sum("needs rules" in each["reason"] for each in result["rejected"])

    assert [replayed(log), replayed(log, "--rules", 1)] == [(NEWEST, 0), (1, 1)]
    assert [replayed(export), replayed(export, "--rules", NEWEST)] == [(1, 0), (NEWEST, 0)]
    assert json.loads(cli("report", "exposure", log, "--rules", 1, "--json").stdout)["books"][0]["rules"] == 1
    assert "There are no rules 99" in cli("replay", log, "--rules", 99, status=2).stderr
