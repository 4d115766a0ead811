"""The journal in tests/data/rules/1 must give the answers that release 0.1.0 gave.

These tests use only the command line, HTTP and the stored formats, so they hold however the code is arranged.
"""

import gzip
import json
import math
import sqlite3
from contextlib import closing

import pytest
from services import DATA, cli

SAMPLE = DATA / "rules" / "1"
EXPORT = SAMPLE / "export.jsonl.gz"
ENTRIES, OUTPUTS, CHECKPOINT = 966, 398, 712
# Here holds, requests, breaches and parked events are standing, and no job or check waits to be worked out. A monitor
# whose journal ends here therefore adds no entry of its own.
MIDWAY = 620

# Sentences for people, which a later release may reword: a reason's `message`, the `reason` of a refused, parked or
# unbooked event, and a request's `changes`. Nothing else is left out of a comparison.
WORDING = {"message", "reason", "changes"}
CENT = 0.01 + 1e-6  # Amounts are rounded to cents, and another processor's last bit can tip the rounding.

# fmt: off
ENTRY_TYPES = {
    "book", "market", "party", "instrument", "drawing", "basket", "limits", "benchmarks", "trading", "schedule", "run",
    "history", "country_figures", "company_figures", "fund_figures", "margin_agreement", "debtors", "prepayment_model",
    "operational_risk", "curve", "volatility", "price", "fx", "fixing", "key_figures", "trade", "cancel", "check",
    "release", "handling", "override", "approval", "refused", "tick", "result",
}
INSTRUMENT_KINDS = {
    "bond", "bill", "commercial_paper", "floating_rate_bond", "index_linked_bond", "callable_mortgage_bond",
    "bond_future", "equity", "etf",
}
TRADE_KINDS = {
    "bond", "deposit", "fx", "cash", "reverse_repo", "repo", "securities_loan", "borrowing", "balance", "facility",
    "fx_swap", "swap", "future", "shares", "gold", "gold_loan", "ship_loan", "debenture",
}
# The last product, `facility`, is no position: it shows in the measures of what is undrawn.
PRODUCTS_HELD = {
    "bond", "bill", "commercial_paper", "floating_rate_bond", "index_linked_bond", "callable_mortgage_bond", "deposit",
    "fx_spot", "fx_forward", "fx_swap", "cash", "reverse_repo", "repo", "securities_loan", "borrowing", "debenture",
    "ship_loan", "notes", "government_account", "banks_position", "correspondent", "imf", "other_balance",
    "interest_rate_swap", "cross_currency_swap", "bond_future", "equity", "etf", "gold", "gold_loan",
}
MEASURES = {
    "market_value", "krone_duration", "gross_currency", "net_currency", "credit_exposure", "nominal", "nominal_owed",
    "outstanding", "liquidity", "collateral", "secured", "settlement_exposure", "undrawn_commitments",
    "undrawn_funding", "ticket", "fx_deviation_bp", "var", "cpic", "modified_duration", "convexity",
    "government_emissions", "government_waci", "government_footprint",
    "corporate_emissions", "corporate_waci", "corporate_footprint",
}
# fmt: on
JOB_KINDS = {"var", "stress", "pca", "backtest", "cpic"}


def frozen(name):
    return gzip.decompress((SAMPLE / f"{name}.gz").read_bytes())


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def recorded(export):
    return [line for line in json_lines(export) if "recorded" in line]


def differences(got, expected, path=""):
    """A later release may add fields, so only those in `expected` are compared."""
    if isinstance(expected, dict) and isinstance(got, dict):
        for name, value in expected.items():
            if name not in got:
                yield f"{path}.{name} is missing"
            elif name not in WORDING:
                yield from differences(got[name], value, f"{path}.{name}")
    elif isinstance(expected, list) and isinstance(got, list):
        if len(got) != len(expected):
            yield f"{path} has {len(got)} items, not {len(expected)}"
        for place, pair in enumerate(zip(got, expected, strict=False)):
            yield from differences(*pair, f"{path}[{place}]")
    elif type(expected) is float and type(got) in (int, float):
        if not math.isclose(got, expected, rel_tol=1e-9, abs_tol=CENT):
            yield f"{path} is {got}, not {expected}"
    elif (type(got), got) != (type(expected), expected):
        yield f"{path} is {got!r}, not {expected!r}"


def assert_same(got, expected):
    found = list(differences(got, expected))
    assert not found, f"{len(found)} differences, first:\n" + "\n".join(found[:10])


def unpack(directory, *names):
    for name in names:
        (directory / f"{name}.sqlite").write_bytes(frozen(f"{name}.sqlite"))


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def assert_recovers(serve, data, tmp_path):
    """Starts a monitor on `data` and stops it. Its books and all that it has recorded must be the frozen ones."""

    def check(from_checkpoint):
        server = serve("--data", data).ready()
        assert f"checkpoint={from_checkpoint} sequence={ENTRIES}" in server.output()
        books = json.loads(frozen("books.json"))
        assert_same({name: server.book(name) for name in books}, books)
        assert server.stop() == 0
        cli("audit", "export", "--data", data, "--output", tmp_path / "export.jsonl")
        assert_same(recorded((tmp_path / "export.jsonl").read_bytes()), recorded(frozen("export.jsonl")))

    return check


def test_the_export_verifies():
    said = cli("audit", "verify", EXPORT).stdout
    assert f"{ENTRIES} entries" in said
    assert f"all {OUTPUTS} recorded outputs" in said


def test_a_monitor_starts_from_the_frozen_checkpoint(data, assert_recovers):
    unpack(data, "journal", "outputs", "checkpoints")
    assert_recovers(from_checkpoint=CHECKPOINT)


def test_a_monitor_starts_from_the_journal_alone_and_then_from_its_own_checkpoint(data, assert_recovers):
    unpack(data, "journal")
    assert_recovers(from_checkpoint=0)
    assert_recovers(from_checkpoint=ENTRIES)


def test_a_monitor_goes_on_from_a_checkpoint_that_it_wrote_midway(data, serve, assert_recovers):
    unpack(data, "journal")
    with closing(sqlite3.connect(data / "journal.sqlite")) as journal, journal:
        journal.execute("DELETE FROM entries WHERE sequence > ?", (MIDWAY,))
    assert serve("--data", data, "--clock", "events").ready().stop() == 0
    unpack(data, "journal")
    assert_recovers(from_checkpoint=MIDWAY)


def test_the_sample_covers_the_release():
    lines, main = json_lines(frozen("export.jsonl")), json.loads(frozen("books.json"))["main"]
    entries = [line for line in lines if "sequence" in line]

    def events(event_type):
        return [json.loads(entry["event"]) for entry in entries if entry["type"] == event_type]

    def outputs(topic):
        return [line["output"] for line in lines if line.get("recorded") == topic]

    assert {entry["type"] for entry in entries} == ENTRY_TYPES
    assert {event["kind"] for event in events("instrument")} == INSTRUMENT_KINDS
    assert {position["product"] for position in main["positions"]} == PRODUCTS_HELD
    assert {result["kind"] for result in outputs("risk") if result["status"] == "ok"} == JOB_KINDS

    amended = {trade["id"]: trade["kind"] for trade in events("trade") if trade.get("version") == 2}
    assert {amended.get(cancel["id"]) for cancel in events("cancel")} >= TRADE_KINDS

    checked = {check["id"]: check["trade"]["kind"] for check in events("check") if "trade" in check}
    for verdict in ("accept", "warn", "reject"):
        given = {checked.get(answer["check"]) for answer in outputs("decisions") if answer["decision"] == verdict}
        assert given >= TRADE_KINDS

    rows = [*main["limits"], *(row for answer in outputs("decisions") for row in answer["limits"])]
    measures = {limit["id"]: limit["measure"] for event in events("limits") for limit in event["limits"]}
    assert {measures[row["limit"]] for row in rows if row.get("value") or row.get("after")} == MEASURES
