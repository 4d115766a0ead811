"""Implausible market data is held, stops the checks that rest on it, and is settled in one step."""

import pytest
from flat_book import restored
from harness import MARKET, Harness, bond, buy, codes, deposit

from kronevagt.models.rules import FIRST_RULES

EUR = MARKET[5]["zero_pct"]
LINES = {"id": "lines", "measure": "credit_exposure", "per": "party", "max": 1e9}
IN_DOLLARS = deposit(1e6, counterparty="BANK-B", currency="USD", rate_pct=3.7, portfolio="foreign/USD")


def guarded(**guards):
    book = Harness.with_market(LINES, guards=guards)
    book.trade(buy(1e6))
    book.wait(minutes=1)
    return book


def curve(currency="EUR", **rates):
    return {"type": "curve", "currency": currency, "zero_pct": rates}


def moved(shift=0, factor=1):
    return curve(**{tenor: rate * factor + shift for tenor, rate in EUR.items()})


def decide(book, quote, id, action="accept", **fields):
    return book.send({"type": "outlier", "quote": quote, "id": id, "action": action, "by": "risk-1", **fields})


@pytest.mark.parametrize(
    ("mistaken", "said"),
    [
        (curve(**EUR | {"10Y": 28}), "Its 10Y rate is 2520 bp from the curve held"),
        (curve(**EUR | {"2Y": -2.1}), "Its 2Y rate is"),
        (moved(factor=0.01), "Its 30Y rate is"),
        ({"type": "price", "instrument": "BUND", "clean": 9.81}, "9.81 is more than 20 % from the mark"),
        ({"type": "fx", "pair": "EURDKK", "rate": 0.134}, "0.134 is more than 20 % from the mark"),
    ],
)
def test_an_outlier_stops_the_checks_that_rest_on_it_until_the_next_good_quote(mistaken, said):
    book = guarded()
    value = book.report()["market_value"]
    assert book.send(mistaken)["status"] == "parked"
    book.fold = restored(book.fold)
    answer = book.check(buy(1e6))
    assert (answer["decision"], codes(answer), book.report()["market_value"]) == ("reject", ["outlier"], value)
    assert said in answer["reasons"][0]["message"]
    assert book.check(IN_DOLLARS)["decision"] == ("reject" if mistaken["type"] == "fx" else "accept")
    book.wait(minutes=1)
    book.send(*MARKET[5:])
    assert book.check(buy(1e6))["decision"] == "accept"


def test_a_low_rate_with_a_slipped_decimal_point_is_an_outlier_although_the_move_is_small():
    book = guarded()
    book.send(curve("CHF", **{"1Y": 0.05, "10Y": 0.4}))
    book.wait(minutes=1)
    assert "Its 1Y rate is 0.5 % where it was 0.05 %" in book.send(curve("CHF", **{"1Y": 0.5, "10Y": 0.4}))["reason"]


@pytest.mark.parametrize(
    ("first", "said"),
    [
        (curve("SEK", **{"1Y": 0.021, "10Y": 0.028}), "the rates may not be in per cent"),
        (curve("SEK", **{"1Y": 2.1, "5Y": 2.4, "10Y": 0.28}), "Its 10Y rate is a small fraction"),
        (curve("SEK", **{"1Y": 21, "10Y": 28}), "the rates may not be in per cent"),
        (curve("SEK", **{"1Y": 2.1, "5Y": 4.2, "10Y": 2.4}), "Its 5Y rate is"),
        ({"type": "price", "instrument": "NEW", "clean": 9.8}, "that the curve implies"),
        ({"type": "fx", "pair": "USDDKK", "rate": 63.8}, "from the cross of 6.37607"),
        ({"type": "fixing", "index": "EURIBOR", "date": "2026-03-02", "rate_pct": 205}, "may not be in per cent"),
    ],
)
def test_a_first_quote_is_held_against_what_else_is_known(first, said):
    book = guarded()
    assert said in book.send(bond("NEW"), first)["reason"]
    earlier = Harness.with_market(rules=FIRST_RULES)
    assert earlier.send(bond("NEW"), first)["status"] == "applied"


def test_a_first_rate_is_held_against_a_cross_through_any_currency():
    book = guarded()
    book.send({"type": "fx", "pair": "CHFDKK", "rate": 8.2})
    assert "from the cross of 0.909756" in book.send({"type": "fx", "pair": "EURCHF", "rate": 1.099})["reason"]


def test_a_fixing_far_from_the_nearest_one_waits_to_be_repeated():
    book, fixing = guarded(), {"type": "fixing", "index": "EURIBOR", "date": "2026-02-27", "rate_pct": 2.05}
    book.send(fixing)
    tenfold = fixing | {"date": "2026-03-02", "rate_pct": 20.5}
    assert book.send(tenfold)["status"] == "parked"
    book.wait(minutes=1)
    assert book.send(tenfold)["status"] == "applied"


CRISES = {
    # On 15 January 2015 the euro fell from 1.20 francs to 0.85 within minutes, and closed near 0.98.
    "franc": [{"type": "fx", "pair": "EURCHF", "rate": rate} for rate in (1.2010, 0.85, 0.98)],
    # On 28 September 2022 the yield of 30-year gilts fell by more than a percentage point.
    "gilts": [curve("GBP", **{"2Y": two, "30Y": thirty}) for two, thirty in ((4.6, 5.0), (4.3, 3.93), (4.28, 3.95))],
    "distress": [{"type": "price", "instrument": "BUND", "clean": clean} for clean in (98, 41, 39)],
}


@pytest.mark.parametrize("by_a_person", [False, True])
@pytest.mark.parametrize("crisis", CRISES)
def test_a_real_crisis_is_taken_after_one_step(crisis, by_a_person):
    book, (calm, shock, later) = guarded(), CRISES[crisis]
    book.send(calm)
    book.wait(hours=2)
    assert book.send(shock)["status"] == "parked"
    (held,) = book.report()["parked"]
    book.wait(minutes=1)
    receipt = decide(book, held["type"], held["id"], source=held["source"]) if by_a_person else book.send(later)
    assert (receipt["status"], book.report()["parked"]) == ("applied", [])
    assert book.check(buy(1e6, price=40 if crisis == "distress" else 98.1))["decision"] == "accept"


def test_a_person_discards_an_outlier_and_decides_none_unseen():
    book = guarded()
    book.send(moved(shift=3))
    assert "Give --by NAME" in decide(book, "curve", "EUR", by=None)["reason"]
    assert "the outlier is now another" in decide(book, "curve", "EUR", source="feed:1")["reason"]
    assert decide(book, "curve", "USD")["reason"] == "id: no curve of USD is held as an outlier; have curve EUR"
    value = book.report()["market_value"]
    assert decide(book, "curve", "EUR", "discard")["status"] == "applied"
    assert (book.check(buy(1e6))["decision"], book.report()["market_value"]) == ("accept", value)


def test_the_screen_and_the_guard_can_each_be_turned_off():
    book = guarded(outliers=False)
    assert book.send(moved(shift=3))["status"] == "parked"
    assert book.check(buy(1e6))["decision"] == "accept"
    book = guarded()
    assert book.send({"type": "market", "screen_quotes": False}, moved(shift=3))["status"] == "applied"
