"""A holiday moves the dates that rest on it, and a cancellation still takes a trade out without a trace."""

import random
from datetime import date, timedelta

import pytest
from flat_book import restored
from harness import Harness, bond, buy

from kronevagt.book.postings import cash_position
from kronevagt.pricing.basics import calendars
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state import checkpoints

CREDIT = {"id": "credit", "measure": "credit_exposure", "max": 1e12}
LEG = {"currency": "EUR", "notional": 100e6, "frequency": 1, "day_count": "ACT/360"}
SWAP = {
    "kind": "swap",
    "portfolio": "foreign/EUR",
    "counterparty": "BANK-A",
    "calendar": "TARGET",
    "start": "2026-03-04",
    "maturity": "2029-03-04",
    "receive": LEG | {"rate_pct": 2.2},
    "pay": LEG | {"index": "EURIBOR-12M"},
}
FIXING = {"type": "fixing", "index": "EURIBOR-12M", "date": "2026-03-02", "rate_pct": 2.1}
SHARE = {"type": "instrument", "id": "ETF", "kind": "etf", "issuer": "BANK-A", "currency": "EUR", "calendar": "TARGET"}
SHARES = {"kind": "shares", "portfolio": "foreign/EUR", "instrument": "ETF", "side": "buy", "quantity": 10, "price": 50}


def holiday(day, **fields):
    return {"type": "holiday", "calendar": "TARGET", "date": day, **fields}


def cancel(book, *trade_ids):
    for trade_id in trade_ids:
        assert book.send({"type": "cancel", "id": trade_id, "version": 2})["status"] == "applied"


def assert_empty(book):
    assert not book.fold.book_monitors["main"].book.holdings.positions
    assert book.row("credit")["value"] == 0


def test_a_holiday_moves_a_settlement_and_removing_it_moves_that_back():
    book = Harness.with_market(CREDIT)
    book.trade(buy(1e6))
    before = book.report()["positions"]
    assert book.send(holiday("2026-03-03"))["status"] == "applied"
    assert book.position("payment EUR 2026-03-05") and not book.position("payment EUR 2026-03-04")
    assert book.send(holiday("2026-03-03"))["status"] == "ignored"
    book.send(holiday("2026-03-03", closed=False))
    assert book.report()["positions"] == before


def test_a_built_in_holiday_can_be_removed_but_a_weekend_cannot():
    book = Harness.with_market(CREDIT)
    book.wait(days=30)  # Two days before Good Friday.
    book.trade(buy(1e6))
    assert book.position("payment EUR 2026-04-07")
    book.send(holiday("2026-04-03", closed=False))
    assert book.position("payment EUR 2026-04-03")
    assert "Saturday" in book.send(holiday("2026-04-04", closed=False))["reason"]


def test_a_swap_that_is_cancelled_after_a_holiday_and_a_restart_leaves_nothing():
    book = Harness.with_market(CREDIT)
    book.send(FIXING)
    book.trade(SWAP, "S")
    book.fold, value = restored(book.fold), book.report()["market_value"]
    book.send(holiday("2027-03-04"))
    assert book.report()["market_value"] != value
    book.fold = restored(book.fold)
    cancel(book, "S")
    assert_empty(book)


def test_positions_that_another_release_stored_on_other_holidays_are_posted_again(monkeypatch):
    stores, real = ({}, {}), calendars.released_calendar("TARGET")
    with monkeypatch.context() as other_release:
        theirs = calendars.Calendar(real.closed | {date(2027, 3, 4).toordinal()})
        other_release.setattr(calendars, "_released", lambda *_: theirs)
        other_release.setattr("kronevagt.models.rules.release", lambda: "0.0.1")
        book = Harness.with_market(CREDIT)
        book.send(FIXING)
        book.trade(SWAP, "S")
        written = checkpoints.Checkpoints(*stores, carries_outputs=True)
        written.commit(written.stage(book.fold, {}))
    book.fold, _ = checkpoints.Checkpoints(*stores, carries_outputs=True).load(OutputStore())
    cancel(book, "S")
    assert_empty(book)


def test_a_position_without_a_trade_is_a_fault_that_stops_the_book():
    book = Harness.with_market(CREDIT)
    book.trade(buy(1e6), "T")
    book.fold.book_monitors["main"].book.holdings.post(cash_position("foreign/EUR", "EUR"), 1)
    with pytest.raises(AssertionError, match="foreign/EUR has positions, but no booked trade"):
        cancel(book, "T")


@pytest.mark.parametrize("seed", range(12))
def test_holidays_give_one_book_whether_they_come_before_the_trades_or_after(seed):
    chance = random.Random(seed)
    near = ["2026-03-03", "2026-05-15", "2026-11-16", "2027-02-15", "2027-03-04", "2027-05-17", "2028-02-15"]
    days = (date.fromisoformat(chance.choice(near)) + timedelta(chance.randint(-9, 3)) for _ in range(2 + seed))
    holidays = [holiday(day.isoformat()) for day in days if day.weekday() < 5 and day > date(2026, 3, 2)]
    floater = bond(
        "FRN", kind="floating_rate_bond", index="EURIBOR-12M", issue_date="2026-05-15", maturity="2028-05-15"
    )
    del floater["coupon_pct"]
    terms = [FIXING, bond("EX", ex_dividend_days=7, issue_date="2025-05-15", maturity="2030-05-15"), floater, SHARE]
    terms += [
        {"type": "price", "instrument": "ETF", "per_share": 50},
        {"type": "price", "instrument": "EX", "clean": 99},
    ]
    trades = [buy(1e6), buy(2e6, "EX"), buy(1e6, "EX", settlement="2026-05-06"), buy(3e6, "FRN"), SWAP, SHARES]
    trades = [{"type": "trade", "id": f"T{number}", **trade} for number, trade in enumerate(trades)]
    first, last = Harness.with_market(CREDIT), Harness.with_market(CREDIT)
    first.send(*holidays, *terms, *trades)
    last.send(*terms, *trades, *holidays)
    for days_later in (0, 80):
        for book in (first, last):
            book.tick(days=days_later)
        assert not last.report()["unbooked"]
        assert last.report()["positions"] == first.report()["positions"]
    cancel(last, *(trade["id"] for trade in trades))
    assert_empty(last)
