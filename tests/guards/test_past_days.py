"""A report on past days takes the quotes that the monitor took, under the rules that held then."""

import pytest
from daily_books import history
from harness import MARKET, Harness, bond, buy

from kronevagt.models.rules import FIRST_RULES

STEEP = MARKET[5] | {"zero_pct": {tenor: rate + 1.5 for tenor, rate in MARKET[5]["zero_pct"].items()}}
FIXING = {"type": "fixing", "index": "EURIBOR", "date": "2026-02-12", "rate_pct": 2}
FLOATER = bond(
    "FRN", kind="floating_rate_bond", index="EURIBOR", frequency=4, issue_date="2026-02-16", maturity="2029-02-16"
)
del FLOATER["coupon_pct"]


def assert_closes_are_as_shown(book, *days):
    shown = []
    for events in days:
        book.tick(days=1)
        for event in events:
            book.wait(minutes=1)
            book.send(event)
        shown.append(book.report()["market_value"])
    assert [day.close.value for day in history(book).days()] == pytest.approx(shown, abs=0.1)
    return shown


def decision(quote, id, action):
    return {"type": "outlier", "quote": quote, "id": id, "action": action, "by": "risk-1"}


def test_a_move_to_newer_rules_screens_no_earlier_quote():
    book = Harness.with_market(rules=FIRST_RULES)
    book.trade(buy(1e6, opening=True))
    move = {"type": "rules", "rules": 2, "by": "risk-1"}
    taken, after_the_move, held = assert_closes_are_as_shown(book, [STEEP], [move], [MARKET[5]])
    assert max(taken, after_the_move, held) < 7e6


@pytest.mark.parametrize(("action", "is_taken"), [("accept", True), ("discard", False)])
def test_a_persons_decision_on_a_curve_counts(action, is_taken):
    book = Harness.with_market(guards={})
    book.trade(buy(1e6, opening=True))
    (value,) = assert_closes_are_as_shown(book, [STEEP, decision("curve", "EUR", action)])
    assert (value < 7e6) == is_taken


@pytest.mark.parametrize(
    ("then", "is_taken"),
    [([], False), ([FIXING | {"rate_pct": 9}], True), ([decision("fixing", "EURIBOR 2026-02-12", "accept")], True)],
)
def test_an_outlier_fixing_counts_once_it_is_settled(then, is_taken):
    book = Harness.with_market(guards={})
    book.send(FIXING, FLOATER)
    book.trade(buy(1e6, "FRN", opening=True))
    (value,) = assert_closes_are_as_shown(book, [FIXING | {"rate_pct": 9}, *then])
    assert (value > 7.55e6) == is_taken
