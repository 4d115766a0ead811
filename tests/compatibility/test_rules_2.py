"""The journal in tests/data/rules/2 must give the answers that release 0.2.0 gave."""

import gzip
import json

from services import DATA, cli

SAMPLE = DATA / "rules" / "2"
EXPORT = SAMPLE / "export.jsonl.gz"


def test_the_export_verifies_and_covers_the_guards():
    assert "81 entries are whole and in order, and give all 31" in cli("audit", "verify", EXPORT).stdout
    lines = map(json.loads, gzip.decompress(EXPORT.read_bytes()).splitlines())
    outputs = [line["output"] for line in lines if "recorded" in line]
    codes = {reason["code"] for output in outputs for reason in output.get("reasons", ())}
    assert codes >= {"outlier", "off_market", "implausible_dates", "not_held", "unknown_index", "suspect_trade"}
    assert {output.get("limit") for output in outputs} >= {"guard:against_refusal", "guard:other_terms"}


def test_the_frozen_checkpoint_gives_the_book_that_the_journal_gives(serve, tmp_path):
    (data := tmp_path / "data").mkdir()
    for name in ("journal", "outputs", "checkpoints"):
        (data / f"{name}.sqlite").write_bytes(gzip.decompress((SAMPLE / f"{name}.sqlite.gz").read_bytes()))
    server = serve("--data", data).ready()
    assert "checkpoint=81 sequence=81" in server.output()
    book = server.book()
    assert book == json.loads(cli("replay", EXPORT, "--json").stdout)["books"]["main"]
    assert [len(book[name]) for name in ("holds", "requests", "parked")] == [1, 1, 1]
