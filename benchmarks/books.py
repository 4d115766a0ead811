"""Builds made-up books of any size, and folds them as a monitor would."""

import json
import random
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore

TODAY = date(2026, 3, 2)
TIME = f"{TODAY}T12:00:00+01:00"
TENORS = (1, 2, 3, 5, 7, 10, 15, 20, 30)
STANDARD_BONDS, ISSUERS, BANKS = 10_000, 250, 239
_OTHER_ROWS = 11  # Eight countries, duration and two currencies.

Event = dict[str, Any]

# Every bond is dealt and quoted at about 100, whatever its coupon. The guards do their work, but let that pass.
SETTINGS = {"type": "book", "portfolios": ["foreign"], "guards": {"tolerances": [{"price_pct": 500}]}}

_PER_PARTY = {"measure": "credit_exposure", "per": "party", "max": 1e12, "warn_pct": 90}
LIMITS = [
    {"id": "bond", "where": {"kind": "bond"}, **_PER_PARTY},
    {"id": "deposit", "where": {"kind": ["deposit", "fx"]}, **_PER_PARTY},
    {"id": "country", "measure": "credit_exposure", "per": "country", "max": 1e13},
    {"id": "duration", "measure": "krone_duration", "min": 0, "max": 1e12},
    {"id": "currency", "measure": "net_currency", "per": "currency", "max": 1e13},
]


def curve(shift_pct: float = 0.0) -> Event:
    return {"type": "curve", "currency": "EUR", "zero_pct": {f"{y}Y": 2 + y / 25 + shift_pct for y in TENORS}}


def bonds(count: int, issuers: int = ISSUERS) -> list[Event]:
    chance = random.Random(1)
    return [
        {
            "type": "instrument",
            "id": f"B{number}",
            "kind": "bond",
            "issuer": f"I{number % issuers}",
            "currency": "EUR",
            "coupon_pct": chance.randrange(1, 40) / 8,
            "frequency": chance.choice((1, 2)),
            "day_count": "ACT/ACT ICMA",
            "issue_date": "2025-01-15",
            "maturity": str(TODAY + timedelta(days=chance.randrange(200, 30 * 365))),
            "calendar": "TARGET",
            "outstanding": 10**9,
        }
        for number in range(count)
    ]


def purchase(number: int, nominal: int = 1_000_000) -> Event:
    return {
        "portfolio": "foreign",
        "kind": "bond",
        "instrument": f"B{number}",
        "side": "buy",
        "nominal": nominal,
        "price": 100,
    }


def deposit(number: int, banks: int = BANKS) -> Event:
    maturity = str(TODAY + timedelta(days=7 + number % 300))
    terms = {"currency": "EUR", "amount": 1_000_000, "rate_pct": 2, "start": str(TODAY), "maturity": maturity}
    return {"portfolio": "foreign", "kind": "deposit", "counterparty": f"K{number % banks}", **terms}


def forward(number: int, banks: int = BANKS) -> Event:
    legs = {"buy_currency": "EUR", "buy_amount": 1_000_000, "sell_currency": "DKK", "sell_amount": 7_450_000}
    settlement = str(TODAY + timedelta(days=30 + number % 700))
    return {
        "portfolio": "foreign",
        "kind": "fx",
        "counterparty": f"K{number % banks}",
        "settlement": settlement,
        **legs,
    }


def book(bond_count: int, deposit_count: int = 0, forward_count: int = 0, party_scale: int = 1) -> list[Event]:
    """Returns the events of a book with a million of each bond. With deposits it has 500 * `party_scale` limit rows."""
    issuers, banks = ISSUERS * party_scale, 500 * party_scale - ISSUERS * party_scale - _OTHER_ROWS
    countries = ("DE", "FR", "IT", "ES", "NL", "BE", "AT", "FI")
    party = {"type": "party", "ratings": {"sp": "AAA"}}
    return [
        {"type": "market", "screen_quotes": False},
        SETTINGS,
        *({**party, "id": f"I{n}", "kind": "agency", "country": countries[n % 8]} for n in range(issuers)),
        *({**party, "id": f"K{n}", "kind": "bank", "country": countries[n % 8]} for n in range(banks)),
        curve(),
        {**curve(), "currency": "DKK"},
        {"type": "fx", "pair": "EURDKK", "rate": 7.46},
        *bonds(bond_count, issuers),
        *({"type": "trade", "id": f"O{n}", "opening": True, **purchase(n)} for n in range(bond_count)),
        *({"type": "trade", "id": f"D{n}", **deposit(n, banks)} for n in range(deposit_count)),
        *({"type": "trade", "id": f"F{n}", **forward(n, banks)} for n in range(forward_count)),
        {"type": "limits", "limits": LIMITS},
    ]


def standard_book(scale: int = 1) -> list[Event]:
    """10,000 bonds, 1,500 deposits, 500 forwards and 500 limit rows, each times `scale`."""
    return book(STANDARD_BONDS * scale, 1_500 * scale, 500 * scale, scale)


def entries(events: Iterable[Event]) -> list[Entry]:
    intake = Intake("events", live=False)
    return [intake.entries(json.dumps({"time": TIME, **event}).encode(), "benchmark:1")[0] for event in events]


def apply(fold: Fold, batch: Iterable[Entry]) -> None:
    for entry in batch:
        receipt = fold.apply(entry)
        if receipt is None or receipt["status"] != "applied":
            raise SystemExit(f"The benchmark's own event was not applied: {receipt}")
    fold.output_store.flush()


def folded(events: Iterable[Event]) -> Fold:
    fold = Fold(OutputStore(), rules=NEWEST_RULES)
    apply(fold, entries(events))
    return fold
