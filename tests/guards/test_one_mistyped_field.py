"""After any one mistyped field in a random history, a check that the clean history refuses is still refused.

The exceptions are the mistakes that docs/reference/guards.md lists as undetectable, which `is_undetectable` follows.
"""

import copy
import random
from datetime import date, timedelta
from itertools import combinations

import pytest
from harness import MARKET, PORTFOLIOS, Harness, bond, buy, deposit, forward
from scenarios import EFFORT

TODAY = date(2026, 3, 2)
BONDS = {"BUND": "DE", "BANK-1": "BANK-A", "BANK-2": "BANK-B"}
SIZES = {"nominal", "amount"}
SLACK = 1.1  # The refused trade is so many times too large. A mistake that moves a value less is within the tolerances.


def day(days):
    return (TODAY + timedelta(days)).isoformat()


def history(seed):
    """Returns the set-up, and then some minutes of quotes and trades at the market."""
    draw = random.Random(seed)
    prices = dict.fromkeys(BONDS, 98.1)
    setup = [{"type": "book", "portfolios": PORTFOLIOS, "guards": {}}, *MARKET]
    setup += [bond(name, issuer=issuer) for name, issuer in BONDS.items() if name != "BUND"]
    events = [{"type": "price", "instrument": name, "clean": 98.1} for name in BONDS]
    for number in range(14):
        name, size, bank = draw.choice(list(BONDS)), draw.randint(1, 9) * 1e6, draw.choice(["BANK-A", "BANK-B"])
        prices[name] = round(prices[name] + draw.uniform(-0.3, 0.3), 2)
        trade = {"type": "trade", "id": f"T{number}"}
        curve = draw.choice(MARKET[5:8])
        events.append(
            draw.choice(
                [
                    {"type": "price", "instrument": name, "clean": prices[name]},
                    {"type": "fx", "pair": "EURDKK", "rate": round(draw.uniform(7.44, 7.47), 4)},
                    curve | {"zero_pct": {t: round(r + draw.gauss(0, 0.03), 3) for t, r in curve["zero_pct"].items()}},
                    trade | buy(size, name, price=prices[name], settlement=day(2)),
                    trade | deposit(size, counterparty=bank, start=day(2), maturity=day(draw.randint(9, 300))),
                    trade | forward(size, size * 1.173, counterparty=bank, settlement=day(draw.randint(30, 90))),
                ]
            )
        )
    return setup, events


def fields(event):
    for name, value in event.items():
        yield from (
            (((name, key), each) for key, each in value.items()) if isinstance(value, dict) else [((name,), value)]
        )


def is_date(value):
    return isinstance(value, str) and value[:2] == "20"


def mistakes(event):
    """Yields (kind, {path: value}) for every way to mistype the event."""
    figures = {path: value for path, value in fields(event) if isinstance(value, float | int)}
    dates = {path: value for path, value in fields(event) if is_date(value)}
    for path, value in figures.items():
        yield "sign", {path: -value}
        yield from (("scale", {path: value * factor}) for factor in (0.001, 0.1, 10, 1_000))
    for path, value in dates.items():
        yield from (("year", {path: f"{int(value[:4]) + years}{value[4:]}"}) for years in (-1, 1))
    if "zero_pct" in event:
        yield from (("unit", {path: value * factor for path, value in figures.items()}) for factor in (0.01, 100))
    if "rate" in event:
        yield from (("unit", {("rate",): rate}) for rate in (1 / event["rate"], event["rate"] * 100))
    if "currency" in event:
        yield "unit", {("currency",): "DKK" if event["currency"] == "EUR" else "EUR"}
    currencies = {path: value for path, value in fields(event) if path[0].endswith("_currency")}
    for alike in (figures, dates, currencies):
        yield from (("swapped", {one: alike[other], other: alike[one]}) for one, other in combinations(alike, 2))


def is_undetectable(kind, event, changes):
    names = {path[0] for path in changes}
    is_too_small = kind == "scale" and names <= SIZES and all(changes[path] < event[path[0]] for path in changes)
    return is_too_small or (event["type"] == "trade" and names == {"currency"})


def mistyped(event, changes):
    event = copy.deepcopy(event)
    for (*inside, name), value in changes.items():
        (event[inside[0]] if inside else event)[name] = value
    return event


def after(setup, events, *limits):
    book = Harness()
    book.send(*setup)
    book.limits(*limits)
    for event in events:
        book.wait(minutes=1)
        book.send(event)
    return book


@pytest.mark.parametrize("seed", range(3 * EFFORT))
def test_a_refused_check_is_still_refused(seed):
    setup, events = history(seed)
    lines = {"id": "lines", "measure": "credit_exposure", "per": "party"}
    asked = [buy(1e5), deposit(1e5), deposit(1e5, counterparty="BANK-B")]
    clean = after(setup, events, lines | {"max": 1e12})
    assert clean.report()["breaches"] == clean.report()["parked"] == []
    ceilings = {row["key"]: row["after"] / SLACK for trade in asked for row in clean.check(trade)["limits"]}
    lines["max"] = {"default": 0, **ceilings}
    assert {after(setup, events, lines).check(trade)["reasons"][0]["code"] for trade in asked} == {"limit_exceeded"}

    passed = []
    for place, event in enumerate(events):
        for kind, changes in mistakes(event):
            book = after(setup, [*events[:place], mistyped(event, changes), *events[place + 1 :]], lines)
            if any(book.check(trade)["decision"] != "reject" for trade in asked):
                passed.append((kind, event, changes))
    assert [each for each in passed if not is_undetectable(*each)] == []
    assert passed, "A trade that is booked a thousand times too small does make room, so the test can see a pass"
