"""Random trades and markets under random limits: checks foretell bookings, and breaches follow rows."""

import random
from collections import Counter

import pytest
from flat_book import (
    BONDS,
    PARTIES,
    FlatBook,
    buy,
    cash,
    deposit,
    flat,
    lend,
    limit,
    price,
    rate,
    reverse_repo,
    sell,
    swap_dollars,
)

BANKS = ("BANK-A", "BANK-A2", "BANK-B")


def random_limits(rng):
    def size():
        return rng.randrange(1, 40) * 1e5

    def share():
        passive = rng.choice(["true", "false", "false"])
        base = f'base = {{ measure = "{rng.choice(["market_value", "credit_exposure"])}", passive = {passive} }}'
        return f"{base}\nmax_pct = {rng.randrange(20, 400) / 10}" + rng.choice(["", f"\nmax = {size()}"])

    kinds = [
        ("credit_exposure", f"max = {5 * size()}"),
        ("krone_duration", f"neutral = 0\nband = {size() / 10}"),
        ("krone_duration", f'per = ["currency", "maturity"]\nsegments = ["3M", "2Y"]\nmax = {size() / 20}'),
        (rng.choice(["net_currency", "gross_currency"]), f'per = "currency"\nmin = {-size()}\nmax = {9 * size()}'),
        ("credit_exposure", f'per = "{rng.choice(["party", "country", "group"])}"\n{share()}'),
        ("credit_exposure", 'per = "country"\nbase = { limit = "L0" }\nmax_pct = 40'),
        ("credit_exposure", f'per = "group"\ngrid = [{{ min_rating = "AA", max = {size()} }}, {{ max = 1e6 }}]'),
        ("credit_exposure", 'per = "party"\nwhere = { kind = "deposit" }\nrequire = { min_rating = "A+" }'),
        ("nominal", 'per = "party"\nwhere = { party = "MORT-A" }\nbase = { measure = "outstanding" }\nmax_pct = 10'),
        ("collateral", 'per = "deal"\nbase = { measure = "secured" }\nmin_pct = 102'),
        ("liquidity", f'base = {{ measure = "market_value" }}\nmin_pct = {rng.randrange(40, 90)}'),
        ("settlement_exposure", f'per = ["party", "settlement_date"]\nmax = {size()}'),
        ("ticket", f'per = "kind"\nmax = {size()}'),
        ("fx_deviation_bp", 'pair = "EURDKK"\ncentral_rate = 7.5\nneutral = 0\nband = 225'),
    ]
    raised = f'temporary = [{{ max = {size()}, effective_until = "2026-03-05" }}]'
    extras = ["", "", "soft = true", "warn_pct = 80", 'effective_from = "2026-03-04"', raised]
    return "".join(
        limit(f'measure = "{measure}"', lines, "tolerance = 0", rng.choice(extras) if number else "", id=f"L{number}")
        for number, (measure, lines) in enumerate(kinds)
    )


def random_trade(rng, today):
    amount, bank, bond = rng.randrange(1_000, 300_000), rng.choice(BANKS), rng.choice(list(BONDS))
    dates = {"start": str(today), "maturity": str(today.fromordinal(today.toordinal() + rng.choice([2, 9, 120])))}
    cover = {bond: round(amount * rng.uniform(0.9, 1.3))}
    return rng.choice(
        [
            buy(amount, bond, price=rng.choice([99, 100, 101]), counterparty=bank),
            sell(amount, bond, counterparty=bank),
            cash(rng.choice([-1, 1]) * amount, rng.choice(["DKK", "EUR", "USD"])),
            deposit(amount, bank, rng.choice(["DKK", "EUR"]), rate_pct=2, **dates),
            reverse_repo(amount, cover, counterparty=bank, rate_pct=2, **dates),
            lend(amount, "DK1", cover, counterparty=bank, **dates),
            swap_dollars(amount, dates["maturity"], counterparty=bank),
        ]
    )


def random_market_event(rng):
    return rng.choice(
        [
            price(rng.choice(list(BONDS)), rng.uniform(94, 106)),
            rate("EURDKK", round(rng.uniform(7.2, 7.8), 4)),
            flat(rng.choice(["DKK", "EUR"]), round(rng.uniform(0, 1), 2)),
            PARTIES[rng.choice(BANKS)] | {"ratings": {"sp": rng.choice(["AA", "A+", "A"])}},
            BONDS["A1"] | {"outstanding": rng.randrange(1, 9) * 1e6},
        ]
    )


def rows_of(book):
    return {(row["limit"], row["key"]): row for row in book.monitor.rows.report()}


def check_and_book(book, trades, step):
    monitor, before, known = book.monitor, rows_of(book), book.open_breaches()
    answer, ids = book.basket(*trades), [f"S{step}-{place}" for place in range(len(trades))]
    for trade, trade_id in zip(trades, ids, strict=True):
        assert book.trade(trade, trade_id)["status"] == "applied"
    after, opened = rows_of(book), book.open_breaches().keys() - known.keys()
    names = {"(new)": ids[0]} | {f"(new {place})": name for place, name in enumerate(ids, 1)}
    foretold = set()
    for row in answer["limits"]:
        name = (row["limit"], ", ".join(names.get(part, part) for part in row["key"].split(", ")))
        foretold.add(name)
        if row["limit"] == "L12":
            assert (name in opened) == (row["status"] == "breach")
        elif name not in after:
            assert row["after"] == 0
        else:
            is_passive = (base := monitor.rows.limit(name[0]).base) and base.passive
            fields = () if is_passive else ("min", "max", "status")
            assert [row[field] for field in ("after", *fields)] == [after[name][field] for field in ("value", *fields)]
    moved = {name for name, row in after.items() if row["value"] != before.get(name, {"value": 0})["value"]}
    assert moved <= foretold
    if answer["decision"] != "reject":
        for limit_id, _ in opened:
            exceeded = monitor.rows.limit(limit_id)
            assert exceeded.soft or (exceeded.base and exceeded.base.passive), answer
    else:
        assert any(row["blocks"] for row in answer["limits"]), answer
    return answer["decision"], ids


@pytest.mark.parametrize("seed", range(6))
def test_checks_foretell_bookings_and_breaches_follow_rows(seed):
    rng, seen, booked = random.Random(seed), Counter(), []
    book = FlatBook(random_limits(rng), cash(5e6), buy(2e6, "DK1"))
    book.restores_every = 7
    for step in range(90):
        draw = rng.random()
        if draw < 0.55:
            trades = [random_trade(rng, book.now.date()) for _ in range(rng.choice([1, 1, 3]))]
            decision, ids = check_and_book(book, trades, step)
            seen[decision == "reject"] += 1
            booked += ids
        elif draw < 0.7 and booked:
            book.send({"type": "cancel", "id": booked.pop(rng.randrange(len(booked))), "version": 2})
        elif draw < 0.9:
            book.send(random_market_event(rng))
        elif draw < 0.97:
            book.tick(days=rng.choice([1, 3]))
        else:
            assert book.set_limits(random_limits(rng))["status"] == "applied"
        past = {name for name, row in rows_of(book).items() if row["status"] == "breach"}
        assert {name for name in book.open_breaches() if name[0] != "L12"} == past
    assert seen[True] and seen[False]
