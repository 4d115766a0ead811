"""The limit on how far krone duration may move when the curve does."""

import random

import pytest
from callable_book import (
    CONVEXITY,
    DURATION,
    FIGURES,
    MODEL,
    CallableBook,
    curve,
    plain,
    price,
    purchase,
    terms,
    volatility,
)
from flat_book import blocking, restored
from harness import codes, deposit, limit_rows
from pytest import approx

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore

UP, DOWN = "up 50bp", "down 50bp"
FUTURE = {"type": "instrument", "id": "F", "kind": "bond_future", "underlying": "STATE", "conversion_factor": 1}
FUTURE |= {"contract_size": 1e6, "delivery": "2003-12-15"}
LEG = {"currency": "DKK", "notional": 5e8, "frequency": 1, "day_count": "30/360"}
SWAP = {"portfolio": "domestic", "kind": "swap", "counterparty": "I", "calendar": "DK", "start": "2003-11-10"}
SWAP |= {"maturity": "2023-11-10", "receive": LEG | {"rate_pct": 5}, "pay": LEG | {"index": "CIBOR"}}


def changes(book, limit="convexity"):
    return [book.row(limit, key)["value"] for key in (UP, DOWN)]


def when_shifted(book):
    durations = []
    for shift_bp in (50, -50, 0):
        book.later(curve(shift_bp))
        durations.append(book.row("duration")["value"])
    return [duration - durations[-1] for duration in durations[:2]]


def test_the_rows_are_what_the_shifted_curves_do_to_the_whole_selection():
    selected = {"where": {"portfolio": "domestic"}}
    book = CallableBook("5", "6", limits=[CONVEXITY | selected, DURATION | selected])
    book.send(price("STATE", 121))
    for trade in (purchase(1e9, "STATE"), SWAP, purchase(1e9, portfolio="other")):
        assert book.trade(trade)["status"] == "applied"
    assert changes(book)[0] > 0 > changes(book)[1]
    assert changes(book) == approx(when_shifted(book), rel=1e-7)


def test_a_future_counts_by_the_payments_that_stand_in_for_it():
    book = CallableBook(limits=[CONVEXITY, DURATION])
    book.send(FUTURE, price("F", 120))
    book.trade(
        {"portfolio": "domestic", "kind": "future", "instrument": "F", "side": "buy", "contracts": 9, "price": 120}
    )
    assert changes(book) == approx(when_shifted(book), rel=0.03)


def test_a_check_gives_what_booking_would_and_the_largest_amount_fits():
    book = CallableBook("6", limits=[CONVEXITY | {"max": 50e6}])
    answer = book.check(purchase(1e9, "6"))
    assert (codes(answer), blocking(answer)) == (["limit_exceeded"], [("convexity", DOWN)])
    assert "below its minimum of -50,000,000.00" in answer["reasons"][0]["message"]
    assert book.check(purchase(answer["max_amount"] + 1_000, "6"))["decision"] == "reject"
    fitting = book.check(purchase(answer["max_amount"], "6"))
    book.trade(purchase(answer["max_amount"], "6"))
    assert [row["after"] for row in fitting["limits"]] == changes(book)[::-1]
    assert (fitting["decision"], book.row("convexity", DOWN)["utilisation_pct"]) == ("accept", approx(100))
    assert book.check(purchase(1e9, "STATE"))["decision"] == "accept"  # Its convexity is positive.
    assert blocking(book.check(purchase(1e9, "STATE", side="sell"))) == [("convexity", DOWN)]


def test_holds_count_and_the_market_opens_a_passive_breach():
    book = CallableBook("5", limits=[CONVEXITY | {"max": 20e6}])
    most = book.check(purchase(1e6))["max_amount"]
    assert book.check(purchase(most * 0.6), "held", reserve=True)["decision"] == "accept"
    assert book.check(purchase(most * 0.6))["max_amount"] == approx(most * 0.4)
    book.later(curve(-60))
    assert [(breach["key"], breach["cause"]) for breach in book.report()["breaches"]] == [(DOWN, "passive")]


def test_it_can_be_split_raised_for_a_time_and_use_another_shift():
    raised = {"key": "domestic", "max": 7e6, "effective_until": "2003-10-08"}
    split = CONVEXITY | {
        "per": "portfolio",
        "max": {"other": 1e6, "default": 5e6},
        "shift_bp": 25,
        "temporary": [raised],
    }
    book = CallableBook("5", limits=[split])

    def bounds():
        return {row["key"]: (row["min"], row["max"]) for row in book.report()["limits"] if "up" in row["key"]}

    assert bounds() == {"domestic, up 25bp": (-7e6, 7e6), "other, up 25bp": (-1e6, 1e6)}
    book.later(curve(), seconds=86_400)
    assert bounds()["domestic, up 25bp"] == (-5e6, 5e6)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        (CONVEXITY | {"min": 0}, "convexity takes a `max`"),
        (CONVEXITY | {"max": -1}, "cannot be negative"),
        (DURATION | {"shift_bp": 50}, "goes with the measure convexity"),
        (DURATION | {"max_pct": 5, "base": {"measure": "convexity"}}, "cannot be a base"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(limit, reason):
    assert reason in CallableBook().send({"type": "limits", "limits": [limit]})["reason"]


def _any_event(chance, number):
    name = chance.choice("456")
    short = {"maturity": "2008-10-01"}
    trade = purchase(chance.randrange(1, 9) * 1e8, chance.choice([name, "STATE"]), side=chance.choice(["buy", "sell"]))
    pledge = deposit(
        1e8, counterparty="I", currency="DKK", portfolio="other", start="2003-10-08", maturity="2009-01-05"
    )
    return chance.choice(
        [
            *[curve(chance.gauss(0, 40), chance.gauss(0, 8))] * 4,
            *[price(name, chance.uniform(99, 103)), price("STATE", chance.uniform(115, 125))] * 2,
            *[volatility(chance.uniform(14, 16))] * 2,
            *[{"type": "trade", "id": f"R{number}", **trade}] * 3,
            *[{"type": "check", "id": f"R{number}", "trade": trade, "reserve": True}] * 3,
            {"type": "trade", "id": f"R{number}", **pledge, "kind": "reverse_repo"}
            | {"collateral": [{"instrument": name, "nominal": 1e8}]},
            terms(name, **short, valued_by=chance.choice(["model", "vendor"]), notice_months=chance.randrange(3)),
            plain(name, **short) if chance.random() < 0.3 else plain(coupon_pct=chance.randrange(5, 8)),
            FIGURES | {"instrument": name, "duration": chance.uniform(0, 3)},
            MODEL | {"steepness": chance.uniform(2, 6)},
            {"type": "debtors", "instrument": name, "bands": [{"debt": 1, "loan_size": chance.uniform(1e5, 1e7)}]},
            {"type": "drawing", "instrument": name, "date": "2004-01-01", "drawn_pct": chance.uniform(5, 60)},
        ]
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_restored_checkpoint_equals_an_uninterrupted_run(seed):
    cover = {"id": "cover", "measure": "collateral", "max": 1e12}
    limits = [
        CONVEXITY | {"max": 2e6},
        CONVEXITY | {"id": "each", "per": "instrument", "shift_bp": 20},
        DURATION,
        cover,
    ]
    book, chance = (
        CallableBook(limits=limits, time_zone=["Europe/Copenhagen", "Pacific/Auckland"][seed]),
        random.Random(seed),
    )
    book.send(*(terms(name, maturity="2008-10-01") for name in "456"))
    twin = Fold(OutputStore(), rules=NEWEST_RULES)
    for entry in book.entries:
        twin.apply(entry)
    for number in range(120):
        if number % 4 == 0:
            twin = restored(twin)
        event = _any_event(chance, number)
        book.wait(
            seconds=chance.choice([0, 0, 0.4, 2, 2, 40_000, 5 * 86_400 * (number % 2) + 9 * 86_400 * (number > 80)])
        )
        receipt = book.send(event)
        assert twin.apply(book.entries[-1]) == receipt, event
        assert twin.outputs == book.fold.outputs
        assert limit_rows(twin) == limit_rows(book.fold)
    assert book.now.year == 2004
