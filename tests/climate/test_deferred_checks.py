"""A check that needs CPIC waits for it beside the fold, and the checks behind it do not."""

import asyncio
import base64
import gzip
import json
import threading
from datetime import UTC, datetime, timedelta

import pytest
from climate_book import AIRLINE, EXAMPLE, bill, example, forward, loan, swap
from confluent_kafka import Producer
from harness import codes
from running import run
from services import DATA, cli, eventually

from kronevagt.history import replay
from kronevagt.models.rules import FIRST_RULES
from kronevagt.pricing.climate import quadrature
from kronevagt.streams.engine import deferred
from kronevagt.streams.engine.deferred import DeferredChecks
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.exports import ExportWriter
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.runtime.deferred import prefetch
from kronevagt.streams.state.checkpoints import Checkpoints

LIMITS = [
    {"id": "carbon", "measure": "cpic", "per": "party", "max": 900_000},
    {"id": "lines", "measure": "credit_exposure", "per": "party", "max": 1e10},
]
SCHEDULE = {"type": "schedule", "jobs": [{"id": "carbon", "kind": "cpic", "parameters": {"paths": 1_000}}]}
CURVE = {"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 3.4}}
FIXING = {"type": "fixing", "index": "ESTR", "date": "2026-03-02", "rate_pct": 3}


def limited():
    harness = example(*LIMITS)
    harness.trade(swap(5e7))
    harness.send(SCHEDULE)
    run(harness, "carbon")
    harness.check(forward(1e7), "HELD", reserve=True)
    return harness


def fold_in(harness, entry):
    harness.entries.append(entry)
    return harness.fold.apply(entry)


def ask(harness, terms, id, **fields):
    """As a live monitor journals a check that came alone."""
    event = {"type": "check", "id": id, "trade": terms, "time": harness.now.isoformat(), **fields}
    (entry,) = Intake("events", live=False).entries(json.dumps(event).encode(), f"desk-1:{id}")
    return fold_in(harness, Entry.of(entry.record | {"may_wait": True}))


def prepared(harness):
    sequence, waiting = next(iter(harness.fold[DeferredChecks].waiting.items()))
    asyncio.run(prefetch(harness.fold, waiting))
    return waiting.resumed(sequence, harness.now)


def content(decision):
    return {name: value for name, value in decision.items() if name not in ("id", "source", "journal")}


@pytest.fixture
def quadratures_in_the_fold(monkeypatch):
    calls, positive_part = [], quadrature._positive_part

    def counted(*arguments):
        calls.extend([1] * (threading.current_thread() is threading.main_thread()))
        return positive_part(*arguments)

    monkeypatch.setattr(quadrature, "_positive_part", counted)
    return calls


@pytest.mark.parametrize("terms", [swap(2e7), swap(4e8, pays="floating"), loan(), forward()])
def test_it_gets_the_answer_it_would_have_got_in_turn_and_the_fold_does_no_quadrature(terms, quadratures_in_the_fold):
    in_turn, harness = limited().check(terms, "C", report=["cpic"], reserve=True), limited()
    assert quadratures_in_the_fold
    quadratures_in_the_fold.clear()
    assert "decision" not in ask(harness, terms, "C", report=["cpic"], reserve=True)
    assert ask(harness, bill("A27", 1e6), "PLAIN")["decision"]["decision"] == "accept"
    resuming = prepared(harness)
    harness.send(CURVE | {"zero_pct": {"1Y": 3}}, {"type": "fx", "pair": "EURUSD", "rate": 1.25})
    harness.trade(bill("B27", 1e6))
    decision = fold_in(harness, resuming)["decision"]
    assert content(decision) == content(in_turn) and decision["source"] == "desk-1:C"
    assert not quadratures_in_the_fold
    assert fold_in(harness, resuming)["status"] == "ignored" and not harness.fold.outputs


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda harness: harness.trade(swap(5e7, maturity="2040-03-05")),
        lambda harness: harness.check(swap(5e6, maturity="2040-03-05"), reserve=True),
        lambda harness: harness.send({"type": "release", "check": "HELD"}),
        lambda harness: harness.send(AIRLINE[1] | {"scope_1_2": 5.4}),
        lambda harness: harness.send({"type": "trading", "mode": "halted"}),
        lambda harness: harness.limits(LIMITS[0] | {"max": 1}),
        lambda harness: (harness.wait(seconds=2), harness.send(CURVE)),
        lambda harness: (harness.wait(days=1), harness.trade(bill("B27", 1e6))),
    ],
)
def test_it_is_answered_on_the_book_as_it_stands_when_it_is_resumed(meanwhile):
    harness, twin = limited(), limited()
    untouched = limited().check(swap(2e7), "C")
    ask(harness, swap(2e7), "C")
    resuming = prepared(harness)
    meanwhile(harness), meanwhile(twin)
    decision = fold_in(harness, resuming)["decision"]
    assert content(decision) == content(twin.check(swap(2e7), "C"))
    assert content(decision) | {"time": ""} != content(untouched) | {"time": ""}


@pytest.mark.parametrize("ending", [{"type": "release"}, {"type": "trade", "id": "T", **swap(1e6)}])
def test_a_release_or_a_booking_that_overtakes_it_still_ends_its_hold(ending):
    harness = limited()
    ask(harness, swap(1e6), "C", reserve=True)
    assert harness.send(ending | {"check": "C"})["status"] == "applied"
    assert fold_in(harness, prepared(harness))["decision"]["reserved"]
    assert [hold["check"] for hold in harness.report()["holds"]] == ["HELD"]


@pytest.mark.parametrize(
    ("stale", "fresh"), [(EXAMPLE[1], CURVE), (EXAMPLE[2], {"type": "fx", "pair": "USDEUR", "rate": 0.7})]
)
def test_a_stale_quote_is_not_held_still_once_a_fresh_one_has_come(stale, fresh):
    harness, twin, terms = limited(), limited(), loan(2e7, start="2026-03-16")
    quotes = [event for event in (*EXAMPLE, *AIRLINE) if event["type"] in ("curve", "fx", "price")]
    for each in (harness, twin):
        each.wait(days=10)
        each.send(FIXING, *(quote for quote in quotes if quote != stale))
        run(each, "carbon")
    assert ask(harness, terms, "C")["status"] == "parked"
    harness.send(fresh), twin.send(fresh)
    decision = fold_in(harness, prepared(harness))["decision"]
    assert decision["limits"] and content(decision) == content(twin.check(terms, "C"))


def test_a_basket_that_begins_while_it_waits_has_a_rate():
    harness, twin, terms = limited(), limited(), loan(2e7, start="2026-03-16")
    basket = {"type": "basket", "effective": "2026-03-03", "amounts": {"USD": 0.6, "EUR": 0.4}}
    for each in (harness, twin):
        each.send(FIXING, basket, CURVE | {"currency": "XDR"})
    ask(harness, terms, "C")
    for each in (harness, twin):
        each.wait(days=1)
        assert each.trade(loan(1e6, start="2026-03-03", currency="XDR"))["status"] == "applied"
    assert content(fold_in(harness, prepared(harness))["decision"]) == content(twin.check(terms, "C"))


@pytest.mark.parametrize(
    ("asked", "dealt"),
    [
        ({"trade": None, "trades": [swap(1e6), loan(1e6)]}, swap(1e6)),
        ({}, swap(1e6, counterparty="UNDESCRIBED")),
    ],
)
def test_room_stays_held_for_what_an_overtaking_trade_leaves_unbooked(asked, dealt):
    harness = limited()
    assert ask(harness, swap(1e6), "C", reserve=True, **asked)["status"] == "parked"
    harness.send(EXAMPLE[0] | {"time": harness.now.isoformat(), "halt_on_unbooked": False})
    harness.trade(dealt, check="C")
    assert fold_in(harness, prepared(harness))["decision"]["reserved"]
    assert {hold["check"] for hold in harness.report()["holds"]} == {"C", "HELD"}


@pytest.mark.parametrize("book", ["main", "other"])
def test_a_replay_under_limits_that_are_no_different_gives_the_recorded_answers(book, tmp_path):
    """A later check takes the room. Limits for `other` are one entry more, before the rest."""
    harness, terms = limited(), loan(6e9, maturity="2026-03-04")
    assert ask(harness, terms, "FIRST", reserve=True)["status"] == "parked"
    assert harness.check(terms, "SECOND", reserve=True)["reserved"]
    assert codes(fold_in(harness, prepared(harness))["decision"]) == ["limit_exceeded"]
    with (export := tmp_path / "export.jsonl").open("wb") as file:
        writer = ExportWriter(file, 1)
        writer.start(0, [])
        for entry in harness.entries:
            writer.add(entry)
    tables = (
        "[[limit]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in each.items()) for each in LIMITS
    )
    (limits := tmp_path / "limits.toml").write_text(f'book = "{book}"\n' + "".join(tables))
    recorded, again = (replay.result(replay.replay(replay.Source([export]), limits=path)) for path in (None, limits))
    assert len(again["books"]["main"]["decisions"]) == 3
    assert replay.differences(recorded, again)["decisions"] == []


def test_asked_twice_it_is_answered_once_and_past_the_most_that_wait_it_is_answered_in_turn(monkeypatch):
    monkeypatch.setattr(deferred, "MAX_DEFERRED", 2)
    harness = limited()
    assert [ask(harness, swap(1e6), name, reserve=True)["status"] for name in "CCD"] == ["parked", "parked", "applied"]
    assert [fold_in(harness, prepared(harness))["decision"]["repeat"] for _ in range(2)] == [False, True]


def test_a_stored_checkpoint_with_a_waiting_check_answers_as_its_journal_does():
    """The sample is never made again. A curve came after the check, and its quotes are those from before."""
    stored = json.loads(gzip.decompress((DATA / "climate" / "put-off-1.json.gz").read_bytes()))
    stores = ({name: base64.b64decode(text) for name, text in stored[part].items()} for part in ("pages", "manifests"))
    restored, replayed = (
        Checkpoints(*stores, carries_outputs=True).load(OutputStore())[0],
        Fold(OutputStore(), rules=FIRST_RULES),
    )
    *before, resuming = (Entry.read(line.encode()) for line in stored["journal"])
    for entry in before:
        replayed.apply(entry)
    decision = restored.apply(resuming)["decision"]
    assert decision == replayed.apply(resuming)["decision"]
    carbon, recorded = decision["limits"][0], stored["decision"]["limits"][0]
    assert carbon == pytest.approx(recorded) and carbon["limit"] == "carbon"


def test_a_live_monitor_answers_it_by_every_door_and_its_journal_verifies(where, serve, tmp_path):
    today = datetime.now(UTC).date()
    terms = loan(start=str(today + timedelta(7)), maturity=str(today + timedelta(1_800)), amount=1e6)
    server = serve(*where).ready()
    settings = {"type": "book", "base_currency": "EUR", "portfolios": ["reserve"]}
    settings["guards"] = {"tolerances": [{"product": "deposit", "max_term_days": 1_900, "rate_bp": 300}]}
    server.post(settings, *EXAMPLE[1:3], *AIRLINE, {"type": "limits", "limits": LIMITS}, SCHEDULE)
    eventually(lambda: server.http.get("/v1/books/main/risk").json()["jobs"]["carbon"]["result"])
    first = server.check(terms, "HTTP", reserve=True)
    assert first["reserved"] and first["limits"][0]["after"] > 0
    assert server.post({"type": "check", "id": "EVENT", "trade": terms})["results"][0]["decision"]["limits"][0]["held"]
    assert codes(server.check(terms | {"amount": 1e9}, "LARGE")) == ["limit_exceeded"]
    if where[0] == "--broker":
        producer = Producer({"bootstrap.servers": where[1]})
        producer.produce(where[3] + "checks", json.dumps({"type": "check", "id": "TOPIC", "trade": terms}))
        producer.flush()
        (decision,) = eventually(lambda: [each for each in server.book()["decisions"] if each["check"] == "TOPIC"])
        assert decision["decision"] == "accept" and decision["source"].startswith(where[3] + "checks/")
    cli("audit", "export", *where, "--output", export := tmp_path / "export.jsonl")
    assert export.read_text().count('"resumes"') == 3 + (where[0] == "--broker")
    cli("audit", "verify", export)
    assert "carbon" in cli("audit", "explain", export, "--check", "HTTP").stdout
