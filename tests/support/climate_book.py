"""The manual's worked example, and trades to try on it."""

import json
import re
from pathlib import Path

from harness import Harness

PAGE = (Path(__file__).parents[2] / "docs/how-to/report-a-footprint.md").read_text(encoding="utf-8")
AS_PRINTED = re.search(r"```jsonl\n(.*?)```", PAGE, re.DOTALL)[1]
_BOOK, *_REST = map(json.loads, AS_PRINTED.splitlines())
EXAMPLE = [_BOOK, *({name: value for name, value in event.items() if name != "time"} for event in _REST)]
# The paper's airline, in euros at the example's rate.
AIRLINE = [
    {"type": "party", "id": "AIR", "kind": "corporate", "country": "XA"},
    {"type": "company_figures", "party": "AIR", "year": 2025, "scope_1_2": 2.7, "unit": "Mt"},
    {"type": "company_figures", "party": "AIR", "year": 2024, "evic": 2_080, "currency": "EUR", "scale": "millions"},
    {"type": "curve", "currency": "USD", "zero_pct": {"1Y": 4}},
]


def example(*limits, start=EXAMPLE[0]["time"], **climate):
    harness = Harness(start)
    book = EXAMPLE[0] | {"time": start, "climate": EXAMPLE[0]["climate"] | climate}
    assert {harness.send(event)["status"] for event in (book, *EXAMPLE[1:], *AIRLINE)} == {"applied"}
    if limits:
        harness.limits(*limits)
    return harness


def bill(instrument, nominal, side="buy"):
    return {
        "portfolio": "reserve",
        "kind": "bond",
        "instrument": instrument,
        "side": side,
        "nominal": nominal,
        "price": 97,
    }


def shares(instrument, count, side="buy"):
    return {
        "portfolio": "reserve",
        "kind": "shares",
        "instrument": instrument,
        "side": side,
        "quantity": count,
        "price": 100,
    }


def swap(notional=1e8, start="2026-03-04", maturity="2036-03-04", pays="fixed", **terms):
    leg = {"currency": "EUR", "notional": notional, "frequency": 1, "day_count": "ACT/365F"}
    fixed, floating = leg | {"rate_pct": 3}, leg | {"index": "ESTR"}
    legs = {"pay": fixed, "receive": floating} if pays == "fixed" else {"pay": floating, "receive": fixed}
    dates = {"start": start, "maturity": maturity, "calendar": "TARGET"}
    return {"portfolio": "reserve", "kind": "swap", "counterparty": "AIR", **dates, **legs, **terms}


def loan(amount=1e8, start="2026-03-02", maturity="2031-03-01", **terms):
    money = {"currency": "EUR", "amount": amount, "rate_pct": 3, "day_count": "ACT/365F"}
    return {
        "portfolio": "reserve",
        "kind": "deposit",
        "counterparty": "AIR",
        "start": start,
        "maturity": maturity,
        **money,
        **terms,
    }


def forward(dollars=1.25e8, settlement="2027-03-02", **terms):
    legs = {"buy_currency": "USD", "buy_amount": dollars, "sell_currency": "EUR", "sell_amount": dollars / 1.25}
    return {"portfolio": "reserve", "kind": "fx", "counterparty": "AIR", "settlement": settlement, **legs, **terms}


def logged(harness, directory):
    path = directory / "log.jsonl"
    path.write_bytes(b"\n".join(harness.log))
    return path
