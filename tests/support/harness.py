"""A fold to test against, with a small made-up market."""

import json
from datetime import datetime, timedelta

import orjson

from kronevagt.alerts.metrics.books import Partition, families
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import book_report

START = "2026-03-02T08:00:00+01:00"


def bond(id="BUND", **terms):
    return {
        "type": "instrument",
        "id": id,
        "kind": "bond",
        "issuer": "DE",
        "currency": "EUR",
        "coupon_pct": 2.5,
        "frequency": 1,
        "day_count": "ACT/ACT ICMA",
        "issue_date": "2025-02-15",
        "maturity": "2035-02-15",
        "calendar": "TARGET",
        **terms,
    }


def buy(nominal, instrument="BUND", **terms):
    side = {"side": "buy", "price": 98.1, **terms}
    return {"portfolio": "foreign/EUR", "kind": "bond", "instrument": instrument, "nominal": nominal, **side}


def sell(nominal, instrument="BUND", **terms):
    return buy(nominal, instrument, side="sell", **terms)


def deposit(amount, **terms):
    return {
        "portfolio": "foreign/EUR",
        "kind": "deposit",
        "counterparty": "BANK-A",
        "currency": "EUR",
        "amount": amount,
        "rate_pct": 2,
        "start": "2026-03-04",
        "maturity": "2026-05-04",
        **terms,
    }


def forward(buy_amount, sell_amount, **terms):
    return {
        "portfolio": "foreign/overlay",
        "kind": "fx",
        "counterparty": "BANK-B",
        "buy_currency": "EUR",
        "buy_amount": buy_amount,
        "sell_currency": "USD",
        "sell_amount": sell_amount,
        "settlement": "2026-05-04",
        **terms,
    }


def cash(amount, currency="DKK", **terms):
    return {"portfolio": "domestic", "kind": "cash", "currency": currency, "amount": amount, **terms}


PORTFOLIOS = ["foreign/EUR", "foreign/USD", "foreign/overlay", "domestic"]
MARKET = [
    {"type": "party", "id": "DE", "kind": "sovereign", "country": "DE"},
    {"type": "party", "id": "US", "kind": "sovereign", "country": "US"},
    {"type": "party", "id": "BANK-A", "kind": "bank", "country": "FR"},
    {"type": "party", "id": "BANK-B", "kind": "bank", "country": "SE"},
    bond(),
    {"type": "curve", "currency": "EUR", "zero_pct": {"3M": 2.0, "2Y": 2.1, "5Y": 2.4, "10Y": 2.8, "30Y": 3.3}},
    {"type": "curve", "currency": "USD", "zero_pct": {"3M": 3.7, "2Y": 3.5, "10Y": 4.2}},
    {"type": "curve", "currency": "DKK", "zero_pct": {"7D": 1.6, "2Y": 1.8, "10Y": 2.6}},
    {"type": "fx", "pair": "EURDKK", "rate": 7.46},
    {"type": "fx", "pair": "EURUSD", "rate": 1.17},
    {"type": "price", "instrument": "BUND", "clean": 98.1},
]

UNSCREENED = {"type": "market", "screen_quotes": False}  # For tests that move curves far, to see a large effect.


class Harness:
    """Events with no `time` get the harness's own, which `wait` moves.

    Tests of figures trade at round prices and sell short, so a `book` event turns the guards off unless it states them.
    """

    def __init__(self, start=START, rules=NEWEST_RULES):
        self.fold, self.first_rules = Fold(OutputStore(), rules=rules), rules
        self.now = datetime.fromisoformat(start)
        self.log = []
        self.entries = []
        self.published = []

    @classmethod
    def with_market(cls, *limits, rules=NEWEST_RULES, **settings):
        harness = cls(rules=rules)
        harness.open({"type": "book", "portfolios": PORTFOLIOS, **settings})
        harness.send(*MARKET)
        if limits:
            harness.limits(*limits)
        return harness

    def open(self, settings):
        """Unless the settings state `guards`, market data is not screened either."""
        is_screened = "guards" in settings or not self.fold.market.rules.screens_market_data
        self.send(settings, *[UNSCREENED] * (not is_screened))

    # Ways into the main book's internals. Prefer `report`, `row` and `position` where they show enough.

    @property
    def monitor(self):
        return self.fold.book_monitors["main"]

    @property
    def holdings(self):
        return self.monitor.book.holdings

    def wait(self, **duration):
        """The fold learns of the new time with the next event; see `tick`."""
        self.now += timedelta(**duration)

    def tick(self, **duration):
        self.wait(**duration)
        self.send(MARKET[0])

    def send(self, *events):
        """Returns the last event's receipt. Bytes are sent as they are."""
        for event in events:
            if self.fold.market.rules.has_guards and not isinstance(event, bytes) and event.get("type") == "book":
                event = event if "partial" in event else {"guards": {"enabled": False}, **event}
            body = event if isinstance(event, bytes) else json.dumps({"time": self.now.isoformat(), **event}).encode()
            self.log.append(body)
            for entry in Intake("events", live=False).entries(body, f"test:{len(self.log)}"):
                self.entries.append(entry)
                receipt = self.fold.apply(entry)
                self.published += [(output.kind, orjson.loads(output.body)) for output in self.fold.outputs]
        return receipt

    def limits(self, *limits):
        receipt = self.send({"type": "limits", "limits": limits})
        assert receipt["status"] != "refused", receipt

    def trade(self, terms, id=None, **fields):
        return self.send({"type": "trade", "id": id or f"T{len(self.log)}", **terms, **fields})

    def check(self, terms, id=None, **fields):
        return self.send({"type": "check", "id": id or f"C{len(self.log)}", "trade": terms, **fields})["decision"]

    def report(self, book="main"):
        return orjson.loads(orjson.dumps(book_report(self.fold, book, most=None)))

    def row(self, limit, key="total"):
        return next((row for row in self.report()["limits"] if (row["limit"], row["key"]) == (limit, key)), None)

    def position(self, instrument):
        return next((held for held in self.report()["positions"] if held["instrument"] == instrument), None)


def limit_rows(fold):
    """Returns the main book's limit rows, for comparing two folds."""
    return book_report(fold, "main", with_positions=False)["limits"]


def scraped(fold):
    """Returns the metric families that a scrape of this fold would give."""
    return families([Partition(0, fold.chain.sequence, fold.now, fold.market, fold.book_monitors, fold.counts)])


def codes(decision):
    return [reason["code"] for reason in decision["reasons"]]
