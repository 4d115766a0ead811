"""Made-up books that live for some days, and their daily history."""

import random
from datetime import date

from every_instrument import TRADES, WholeBook, drawing, fixing, fx, level, price, share_price
from harness import bond, buy, cash

from kronevagt.history.daily.recorder import MarketDataRecorder
from kronevagt.reports.framework.definition import Options, Run
from kronevagt.reports.performance.daily import history_of
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore

TENORS = ("3M", "2Y", "5Y", "10Y", "30Y")
SECTOR_BOND = bond("COVERED", issuer="BANK-B", curve="COVERED", coupon_pct=4, frequency=4, maturity="2030-03-16")
GILT_LIKE = bond("EX-DIVIDEND", frequency=2, ex_dividend_days=7, issue_date="2025-03-14", maturity="2029-03-14")
SHORT = bond("SHORT", issue_date="2025-03-19", maturity="2026-03-19")
DEALS = {
    **TRADES,
    "sector bond": buy(20e6, "COVERED", price=103),
    "ex-dividend bond": buy(15e6, "EX-DIVIDEND", price=100.5),
    "sale": buy(5e6, "EX-DIVIDEND", price=100.7, side="sell"),
    "opening bond": buy(8e6, "SHORT", opening=True),
    "money out": cash(-3e6, "EUR", portfolio="foreign/EUR"),
    "dividend": cash(40e3, "USD", portfolio="foreign/EUR", income=True),
}


def curve(name, rates_pct, currency=None):
    zero_pct = dict(zip(TENORS, rates_pct, strict=True))
    return {"type": "curve", "id": name, "currency": currency or name, "zero_pct": zero_pct}


def run_of(harness):
    fold, recorder = Fold(OutputStore(), rules=harness.first_rules), MarketDataRecorder("main")
    for entry in harness.entries:
        recorder.after(fold, entry, fold.apply(entry))
    return Run(Options(), [ReadModel([fold])["main"]], recorder=recorder)


def history(harness, first=None, last=None):
    first, last = (day and date.fromisoformat(day) for day in (first, last))
    return history_of(run_of(harness), first, last)


def quotes(draw):
    """A day's market, of which some is missing."""
    levels = {"EUR": 2.0, "USD": 3.6, "DKK": 1.7, "COVERED": 2.5}
    curves = [
        curve(
            name, [rate + 0.2 * step + draw.gauss(0, 0.05) for step in range(5)], "EUR" if name == "COVERED" else None
        )
        for name, rate in levels.items()
    ]
    cleans = {"BUND": 98, "BILL": 98.8, "FLOATER": 100.2, "LINKER": 99, "SHIP-4": 106, "COVERED": 103, "FUTURE": 128}
    prices = [price(name, clean + draw.gauss(0, 0.2)) for name, clean in cleans.items()]
    rates = [
        fx(pair, rate * draw.gauss(1, 0.003)) for pair, rate in (("EURDKK", 7.46), ("EURUSD", 1.17), ("XAUUSD", 2900))
    ]
    others = [share_price("ACME", draw.gauss(180, 2)), share_price("FUND", draw.gauss(52, 0.2))]
    return [quote for quote in (*curves, *prices, *rates, *others) if draw.random() < 0.8]


def lived(seed, deals, days=50, start=()):
    """From Monday 2026-03-02. Gives the book, and what it showed itself to be worth at the end of each day."""
    draw, book, shown = random.Random(seed), WholeBook(cash(2e9)), {}
    book.limits()
    book.apply(curve("COVERED", [2.5, 2.7, 2.9, 3.1, 3.3], "EUR"), SECTOR_BOND, GILT_LIKE, SHORT, *start)
    extra_events = {
        0: [fixing("2026-03-02", 2.1)],
        15: [level("2026-02", 127.4)],
        21: [drawing("SERIAL", "2026-04-01", 40)],
        42: [fixing("2026-04-13", 2.4)],
    }
    dealt_on = {
        name: draw.randrange(3 if "start" in DEALS[name] or "settlement" in DEALS[name] else 15) for name in deals
    }
    for number in range(days):
        if book.now.weekday() < 5 and draw.random() < 0.9:
            book.send(*quotes(draw))
        book.apply(*extra_events.get(number, ()))
        book.book(*(DEALS[name] for name in deals if dealt_on[name] == number))
        shown[book.now.date()] = book.report()["market_value"]
        book.tick(days=1)
    shown[book.now.date()] = book.report()["market_value"]
    return book, shown
