import asyncio
import json
import random
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from harness import MARKET, PORTFOLIOS, bond, buy, cash

from kronevagt.api.metrics import Metrics
from kronevagt.book.market.state import Market
from kronevagt.models.events.settings import MarketSettings
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.engine.market_data import MarketData
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.journal import intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.journal.sqlite import SqliteJournal
from kronevagt.streams.monitor import MonitorUnavailable
from kronevagt.streams.queries import Query, book_report
from kronevagt.streams.runtime import conflation
from kronevagt.streams.runtime.conflation import conflated
from kronevagt.streams.runtime.embedded import EmbeddedMonitor
from kronevagt.streams.slices import at_once

NOW = datetime(2026, 3, 2, 23, 0, 20, tzinfo=UTC)  # Just after midnight in Copenhagen.
BOOK = [
    {"type": "book", "portfolios": PORTFOLIOS},
    *MARKET,
    bond("OTHER"),
    {"type": "trade", "id": "T", **buy(1e6)},
    {"type": "limits", "limits": [{"id": "all", "measure": "market_value", "max": 1e12}]},
]


@pytest.fixture
def now(monkeypatch):
    monkeypatch.setattr(intake, "utc_now", lambda: NOW)


def entries(*events, clock="wall", **options):
    return intake.Intake(clock, **options).entries(json.dumps(events).encode(), "test:1")


def at(seconds):
    return {"time": (NOW + timedelta(seconds=seconds)).isoformat()}


def price(clean, instrument="BUND", **fields):
    return {"type": "price", "instrument": instrument, "clean": clean, **fields}


def fx(rate, pair="EURDKK", **fields):
    return {"type": "fx", "pair": pair, "rate": rate, **fields}


def curve(rate, **fields):
    return {"type": "curve", "currency": "EUR", "zero_pct": {"2Y": 2, "10Y": rate}, **fields}


def kept(sent, market=None):
    found = at_once(conflated(sent, market or Market()))
    assert len(found) + sum(entry.record.get("superseded", 0) for entry in found.values()) == len(sent)
    return list(found)


P, CHECK = price(98), {"type": "check", "id": "C", "trade": cash(1)}


@pytest.mark.parametrize(
    ("events", "places"),
    [
        ([P, price(98.1), price(98.2), price(97.9)], [0, 3]),
        ([P, price(50, "OTHER"), P, fx(7.46), P, fx(7.461), fx(7.462)], [0, 1, 3, 4, 6]),
        ([curve(3), curve(3.005), curve(3.009)], [0, 2]),
        ([P, P, P, {"type": "trade", "id": "T", **cash(1)}, P, P, P], [0, 2, 3, 4, 6]),
        ([P, P, CHECK, P, P], [0, 1, 2, 3, 4]),
        ([P, P, price(-1), P, P], [0, 1, 2, 3, 4]),
        ([price(98, **at(seconds)) for seconds in (-23, -22, -21, -20, -19, -18)], [0, 2, 3, 5]),  # Midnight.
        ([price(98, **at(seconds - 120)) for seconds in range(4)], [0, 1, 2, 3]),  # History.
        ([price(98, **at(seconds)) for seconds in (-5, -1, -3, -2)], [0, 1, 2, 3]),
        ([P, P, P, price(980), P, P], [0, 2, 3, 4, 5]),
        ([P, price(98.9), price(99.8), price(100.7)], [0, 1, 2, 3]),
        ([curve(3), curve(3.02), curve(3.04)], [0, 1, 2]),
        ([curve(3), curve(3), P, curve(3)], [0, 1, 2, 3]),
        ([curve(3), curve(3, compounding="continuous"), curve(3)], [0, 1, 2]),
        ([fx(1, "EURUSD"), fx(1, "USDEUR"), fx(1, "EURUSD"), fx(1, "EURUSD")], [0, 1, 2, 3]),
    ],
)
def test_only_the_middle_of_a_run_of_close_live_quotes_is_left_out(now, events, places):
    assert kept(entries(*events)) == places


def test_nothing_is_left_out_on_the_events_clock_or_between_senders_or_past_a_tight_doubt(now):
    assert kept(entries(P, P, P, clock="events")) == [0, 1, 2]
    assert kept([*entries(P, P, by="feed-1"), *entries(P, by="feed-2")]) == [0, 1, 2]
    market = Market()
    market.screen.settings = MarketSettings(type="market", max_quote_move_pct=0.1)
    assert kept(entries(P, price(98.09), price(98.18)), market) == [0, 1, 2]


@pytest.mark.parametrize("seed", range(10))
def test_a_burst_with_slips_and_jumps_leaves_the_book_as_if_all_were_folded(now, seed):
    chance, level, quotes = random.Random(seed), 98.0, []
    for number in range(200):
        level *= chance.choices((1.001, 0.999, 1.3, 0.75), (50, 50, 1, 1))[0]
        slip, time = chance.choices((1, 10), (30, 1))[0], at(number / 100)
        kinds = price(level * slip, **time), fx(level * slip / 13, **time), curve(3 + number / 1e4, **time)
        quotes += chance.choices(kinds, (5, 3, 1))
    whole, thinned, burst = (
        Fold(OutputStore(), rules=NEWEST_RULES),
        Fold(OutputStore(), rules=NEWEST_RULES),
        entries(*quotes),
    )
    left = list(at_once(conflated(burst, thinned.market)).values())
    reports = []
    for fold, sent in ((whole, burst), (thinned, left)):
        for entry in [*entries(*BOOK), *sent]:
            fold.apply(entry)
        reports.append({**book_report(fold, "main"), "journal": None})
    assert reports[0] == reports[1]
    assert whole[MarketHistory].texts() == thinned[MarketHistory].texts()
    assert len(left) < 150


def test_a_check_goes_in_the_midst_of_a_burst_and_the_journal_replays_exactly(tmp_path):
    names = [f"B{number}" for number in range(100)]
    burst = entries(*(price(98 + turn / 100, name) for turn in range(5) for name in names))

    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await asyncio.sleep(0)
            await monitor.submit(entries(*BOOK, *map(bond, names)))
            (fold,), sending = monitor.folds(), asyncio.create_task(monitor.submit(burst))
            while "B0" not in fold.market.marks:
                await asyncio.sleep(0)
            await monitor.submit(entries(CHECK))
            assert not sending.done()
            receipts = await sending
            assert {fold.market.marks[name].clean for name in names} == {98.04}
            return receipts, await monitor.query(Query("book", "main")), await Metrics(monitor).render(None)

    receipts, book, metrics = asyncio.run(run())
    assert [receipt["status"] for receipt in receipts] == ["applied"] * 100 + ["ignored"] * 300 + ["applied"] * 100
    assert b'kronevagt_superseded_quotes_total{type="price"} 300.0' in metrics
    replayed = Fold(OutputStore(), rules=NEWEST_RULES)
    with closing(SqliteJournal(tmp_path)) as journal:
        for entry in journal.after(0):
            replayed.apply(entry)
    assert json.loads(json.dumps(book_report(replayed, "main"))) == json.loads(book)


@pytest.mark.parametrize(("between", "superseded"), [([], 2), ([CHECK], 0)])
def test_requests_that_wait_together_are_conflated_unless_a_check_came_between(now, tmp_path, between, superseded):
    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await asyncio.sleep(0)
            await monitor.submit(entries(*MARKET))
            return await asyncio.gather(*(monitor.submit(entries(event)) for event in (P, P, *between, P, P)))

    assert sum(receipt["status"] == "ignored" for (receipt,) in asyncio.run(run())) == superseded


def test_a_superseded_quote_is_not_acknowledged_unless_its_successor_is_journalled(tmp_path, monkeypatch):
    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await asyncio.sleep(0)
            monkeypatch.setattr(MarketData, "apply", lambda *_: 1 / 0)
            return await asyncio.gather(*(monitor.submit(entries(P)) for _ in range(3)), return_exceptions=True)

    assert [type(outcome) for outcome in asyncio.run(run())] == [MonitorUnavailable] * 3


def test_a_request_that_is_journalled_does_not_fail_with_a_later_one(tmp_path, monkeypatch):
    append, others = SqliteJournal.append, entries(*(price(98, f"B{number}") for number in range(40)))

    def append_until_full(journal, first_sequence, piece):
        if others[-1] in piece:
            raise sqlite3.OperationalError("database or disk is full")
        append(journal, first_sequence, piece)

    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await asyncio.sleep(0)
            await monitor.submit(entries(*MARKET, P))
            monkeypatch.setattr(SqliteJournal, "append", append_until_full)
            requests = entries(price(980)), entries(fx(7.46), fx(7.46)), [*others, *entries(fx(7.46))]
            return await asyncio.gather(*map(monitor.submit, requests), return_exceptions=True)

    (slip,), superseded, last = asyncio.run(run())
    assert (slip["status"], type(superseded), type(last)) == ("parked", MonitorUnavailable, MonitorUnavailable)


@pytest.mark.parametrize(("waited", "appends"), [(0.5, 9), (1.5, 2)])
def test_late_quotes_catch_up_in_larger_pieces(tmp_path, monkeypatch, waited, appends):
    clock, append, written = [0], SqliteJournal.append, []
    monkeypatch.setattr(conflation, "monotonic", lambda: clock[0])
    burst = [*(fx(6 + number % 2, "USDDKK") for number in range(32)), price(110)]

    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await asyncio.sleep(0)
            await monitor.submit(entries(*BOOK, P))
            monkeypatch.setattr(SqliteJournal, "append", lambda *given: written.append(append(*given)))
            sending = asyncio.create_task(monitor.submit(entries(*burst)))
            while not written:
                await asyncio.sleep(0)
            clock[0] = waited
            await sending

    asyncio.run(run())
    assert len(written) == appends
