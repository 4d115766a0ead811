"""What earlier releases stored must open whole. The samples are never made again: a new format gets a new directory.

Each holds two made-up books, with a checkpoint and entries after it, open and closed breaches, a hold, and parked,
unbooked and refused events. From 2 on they also hold every kind of deal, handled breaches and requests.
"""

import base64
import gzip
import json

import pytest
from confluent_kafka import Producer
from harness import cash
from services import DATA, cli

from kronevagt.connectors.files import limits_event

pytestmark = pytest.mark.parametrize("sample", sorted((DATA / "formats").glob("[0-9]*")), ids=lambda path: path.name)

RECORDED = {"1": 29, "2": 15}
WORDING = ("message", "reason")


def unzipped(path):
    return gzip.decompress(path.read_bytes())


def assert_holds(got, stored):
    """Later releases may add fields and reword sentences."""
    if isinstance(stored, dict):
        for name in stored.keys() - WORDING:
            assert_holds(got[name], stored[name])
    elif isinstance(stored, list):
        for pair in zip(got, stored, strict=True):
            assert_holds(*pair)
    else:
        assert got == (pytest.approx(stored, rel=1e-9) if isinstance(stored, float) else stored)


def assert_serves(server, sample, runtime):
    server.ready().http.headers["Authorization"] = "Bearer made-up-for-tests"
    stored = json.loads(unzipped(sample / f"{runtime}-books.json.gz"))
    assert_holds({name: server.book(name) for name in stored}, stored)
    again = server.check(cash(500), "H", book="debt", reserve=True)
    assert (again["decision"], again["repeat"]) == ("accept", True)


@pytest.mark.parametrize("files", [("journal", "outputs", "checkpoints"), ("journal",)], ids=["all", "journal"])
def test_an_embedded_directory_and_a_token_file(sample, files, serve, tmp_path):
    for name in files:
        (tmp_path / f"{name}.sqlite").write_bytes(unzipped(sample / f"{name}.sqlite.gz"))
    server = serve("--data", tmp_path, "--tokens", sample / "tokens.json")
    assert_serves(server, sample, "embedded")
    assert ("checkpoint=0 " in server.output()) == ("checkpoints" not in files)


def test_the_topics(sample, kafka, prefix, on_kafka, serve):
    assert serve(*on_kafka, "--partitions", 4, "--rules", 1).ready().stop() == 0
    producer = Producer({"bootstrap.servers": kafka, "enable.idempotence": True})
    for record in json.loads(unzipped(sample / "kafka-records.json.gz")):
        value, headers = record["value"] and base64.b64decode(record["value"]), list(map(tuple, record["headers"]))
        producer.produce(prefix + record["topic"], value, record["key"], record["partition"], headers=headers)
    assert producer.flush(60) == 0
    server = serve(*on_kafka, "--tokens", sample / "tokens.json")
    assert_serves(server, sample, "kafka")
    assert "checkpoint=0\n" not in server.output()


@pytest.mark.parametrize("runtime", ["embedded", "kafka"])
def test_an_export(sample, runtime):
    export = sample / f"{runtime}-export.jsonl.gz"
    assert f"give all {RECORDED[sample.name]} recorded outputs" in cli("audit", "verify", export).stdout
    stored = json.loads(unzipped(sample / f"{runtime}-books.json.gz"))
    assert_holds(json.loads(cli("replay", export, "--json").stdout)["books"], stored)


def test_a_limits_file(sample):
    event = json.loads(limits_event(sample / "limits.toml").body)
    assert (event["book"], event["limits"][0]["max"]) == ("debt", {"DKK": "1000.5", "EUR": "unlimited", "default": 0})
