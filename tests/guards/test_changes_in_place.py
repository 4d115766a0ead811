"""A changed party, rating or bound updates what it touches, and leaves the book as a rebuilt one would be."""

import random

import pytest
from flat_book import BONDS, PARTIES, FlatBook, deposit, limit, own
from scenarios import EFFORT

RATINGS = ["AAA", "AA", "A", "BBB", "BB"]
BANKS = ["BANK-A", "BANK-A2", "BANK-B", "CUSTODY"]


def limits(draw):
    def credit(id, per, *lines):
        return limit('measure = "credit_exposure"', f'per = "{per}"', *lines, id=id)

    grid = f'grid = [{{ min_rating = "AA", max = {draw.choice([300, 900])} }}, {{ min_rating = "BBB", max = 150 }}]'
    return "".join(
        [
            credit("groups", "group", grid),
            credit("countries", "country", f"max = {{ default = 400, {draw.choice(['DE', 'FR', 'NO'])} = 2000 }}"),
            credit("ratings", "rating", f"max = {draw.choice([500, 5000])}"),
            credit("eligible", "instrument", 'require = { min_rating = "A" }'),
            credit("shares", "group", 'base = { limit = "groups" }', "max_pct = 50"),
            credit(
                "banks",
                "party",
                'where = { party_kind = "bank" }',
                'base = { measure = "market_value" }',
                "max_pct = 9",
            ),
        ]
    )


def change(draw):
    party = {"type": "party", "partial": True, "id": draw.choice(list(PARTIES))}
    return draw.choice(
        [
            party | {"ratings": {"sp": draw.choice(RATINGS)}},
            party | {"country": draw.choice(["DE", "FR", "DK"])},
            party | {"kind": draw.choice(["bank", "corporate"])},
            party | {"id": draw.choice(BANKS), "parent": draw.choice([*BANKS, None, "HOLDING"])},
            {
                "type": "party",
                "id": "HOLDING",
                "kind": "bank",
                "country": "NL",
                "ratings": {"sp": draw.choice(RATINGS)},
            },
            {
                "type": "instrument",
                "partial": True,
                "id": draw.choice(list(BONDS)),
                "ratings": {"sp": draw.choice(RATINGS)},
            },
        ]
    )


@pytest.mark.parametrize("two_people", [False, True])
@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_the_rows_and_breaches_are_those_of_a_book_that_is_rebuilt_before_each_event(seed, two_people):
    """FlatBook's twin is that book: restoring a checkpoint builds the totals and the rows from nothing."""
    draw = random.Random(seed)
    trades = [own(draw.randint(50, 300), name) for name in BONDS] + [deposit(200, bank) for bank in BANKS]
    book = FlatBook(limits(draw), *trades, approve_limit_changes=two_people, guards={})
    totals = book.holdings.totals
    for _ in range(40):
        if (requests := book.report()["requests"]) and draw.random() < 0.5:
            book.send({"type": "approval", "request": draw.choice(requests)["id"], "action": "approve", "by": "risk-2"})
        elif draw.random() < 0.2:
            book.set_limits(limits(draw), by="risk-1")
        else:
            book.send(change(draw))
        book.check(deposit(10, draw.choice(BANKS)))
        book.assert_rows_are_as_rebuilt()
    assert book.holdings.totals is totals
    assert sum(kind == "closed" for kind, _ in book.published) > 2
