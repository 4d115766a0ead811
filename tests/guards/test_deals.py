"""A check of a deal that is off the market, misdated or not held is rejected, and says which."""

import pytest
from flat_book import FlatBook, buy, deposit, lend, limit, own, price, reverse_repo, sell, swap_dollars, zero
from harness import codes

from kronevagt.models.rules import FIRST_RULES

LINES = limit('measure = "credit_exposure"', 'per = "party"', "max = 1000")
FIXING = {"type": "fixing", "index": "CIBOR", "date": "2026-02-27", "rate_pct": 0}
SHARE = {"type": "instrument", "id": "SHARE", "kind": "equity", "issuer": "CORP", "currency": "DKK", "calendar": "DK"}
MARKET = (
    price("DK1", 100),
    price("DK10", 100),
    FIXING,
    SHARE,
    {"type": "price", "instrument": "SHARE", "per_share": 50},
)


def guarded(*trades, **guards):
    return FlatBook(LINES, *trades, market=MARKET, guards=guards)


def swap(rate_pct, index="CIBOR", **terms):
    leg = {"currency": "DKK", "notional": 100, "frequency": 1, "day_count": "ACT/365F"}
    named = {"portfolio": "domestic", "kind": "swap", "counterparty": "BANK-A", "calendar": "DK"}
    legs = {"receive": {**leg, "rate_pct": rate_pct}, "pay": {**leg, "index": index}}
    return {**named, "start": "2026-03-16", "maturity": "2031-03-17", **legs, **terms}


def shares(price, side="buy", quantity=2):
    named = {"portfolio": "domestic", "kind": "shares", "instrument": "SHARE"}
    return {**named, "side": side, "quantity": quantity, "price": price}


def gold(price, side="buy"):
    return {"portfolio": "foreign/USD", "kind": "gold", "side": side, "ounces": 1, "price": price}


@pytest.mark.parametrize(
    ("fair", "mistaken", "said"),
    [
        (
            buy(10, "DK1", price=101.5),
            buy(10, "DK1", price=101.6),
            "price of 101.6 is 1.6 % from the 100 in the market",
        ),
        (buy(10, "DK10", price=97), buy(10, "DK10", price=10), "price of 10 is 90.0 % from the 100"),
        (buy(10, "DE2", price=91), buy(10, "DE2", price=89), "from the 100 that its curve implies"),
        (deposit(10, rate_pct=1), deposit(10, rate_pct=20), "rate of 20 % is 2,000.0 bp from the 0 %"),
        (deposit(10, rate_pct=-1), deposit(10, rate_pct=-2, kind="borrowing"), "rate of -2 % is 200.0 bp"),
        (reverse_repo(10, {"DK1": 11}), reverse_repo(10, {"DK1": 11}, rate_pct=2), "rate of 2 % is 200.0 bp"),
        (swap_dollars(8, "2026-03-04"), swap_dollars(8, "2026-03-04", sell_amount=6.4), "EURUSD rate of 0.8 is 36.0 %"),
        (swap(0.9), swap(24), "receive leg's rate of 24 % is 2,400.0 bp"),
        (shares(54), shares(5_000), "price of 5000"),
        (gold(1_040), gold(6_000), "price of 6000 is 500.0 % from the 1000"),
    ],
)
def test_a_deal_off_the_market(fair, mistaken, said):
    book = guarded()
    assert book.verdict(fair) == "accept"
    answer = book.check(mistaken)
    assert (answer["decision"], codes(answer), answer["max_amount"]) == ("reject", ["off_market"], 0)
    assert said in answer["reasons"][0]["message"]
    assert "off_market" not in codes(guarded(off_market=False).check(mistaken))


def test_a_book_sets_its_tolerances_by_product_and_maturity():
    book = guarded(tolerances=[{"product": "bond", "maturity_up_to": "2Y", "price_pct": 0.1}, {"rate_bp": 300}])
    assert book.verdict(buy(10, "DK1", price=100.2)) == "reject off_market"
    assert book.verdict(buy(10, "DK10", price=102)) == book.verdict(deposit(10, rate_pct=2.5)) == "accept"


def test_the_market_price_of_a_bond_follows_its_curve_since_the_last_quote():
    book = guarded()
    book.wait(hours=1)
    book.send({"type": "curve", "currency": "DKK", "zero_pct": {"1Y": 0.7}})
    assert book.verdict(buy(10, "DK10", price=93.3)) == "accept"


@pytest.mark.parametrize(
    ("mistaken", "said"),
    [
        (deposit(3_000, start="2025-03-04", maturity="2025-05-04"), "ends on 2025-05-04, so it has matured already"),
        (deposit(10, start="2025-03-04"), "starts on 2025-03-04, 363 days ago, and the most is 7"),
        (deposit(10, start="2027-03-04", maturity="2027-05-04"), "starts on 2027-03-04, in 367 days"),
        (deposit(10, maturity="2062-05-04"), "runs until 2062-05-04"),
        (swap_dollars(8, "2036-03-04"), "runs until 2036-03-04"),
        (buy(10, "DK10", settlement="2027-03-04"), "starts on 2027-03-04"),
    ],
)
def test_a_wrong_year(mistaken, said):
    answer = guarded().check(mistaken)
    assert (answer["decision"], codes(answer)) == ("reject", ["implausible_dates"])
    assert said in answer["reasons"][0]["message"]


def test_rules_1_still_accept_a_deposit_dated_last_year():
    from harness import Harness, deposit

    book = Harness.with_market({"id": "line", "measure": "credit_exposure", "max": 100}, rules=FIRST_RULES)
    assert book.check(deposit(1e6, start="2025-03-04", maturity="2025-05-04"))["decision"] == "accept"


def test_an_index_that_nobody_has_fixed():
    answer = guarded().check(swap(0, "CIBRO"))
    assert codes(answer) == ["unknown_index"]
    assert answer["reasons"][0]["message"] == "The index CIBRO has never been fixed; have CIBOR"


def repo(nominal):
    return reverse_repo(10, {"DK1": nominal}) | {"kind": "repo"}


@pytest.mark.parametrize("trade", [lambda n: sell(n, "DK1"), lambda n: lend(n, "DK1", {"DK10": 500}), repo])
def test_only_what_is_held_can_be_sold_lent_or_pledged(trade):
    book = guarded(own(100, "DK1"), own(500, "DK1", portfolio="foreign/EUR"))
    assert book.verdict(trade(100)) == "accept"
    answer = book.check(trade(101))
    assert (answer["decision"], codes(answer)) == ("reject", ["not_held"])
    assert "would sell, lend or pledge 101.00 of DK1, but holds only 100.00" in answer["reasons"][0]["message"]
    assert guarded(short_selling=["domestic"]).verdict(trade(101)) == "accept"
    assert guarded(short_selling=["foreign"]).verdict(trade(101)) == "reject not_held"


def test_shares_and_gold_must_be_held_too():
    assert guarded().verdict(shares(50, "sell")) == guarded().verdict(gold(1_000, "sell")) == "reject not_held"


def test_what_is_lent_or_reserved_is_not_free():
    book = guarded(own(100, "DK1"), lend(30, "DK1", {"DK10": 40}))
    assert book.check(sell(20, "DK1"), reserve=True)["max_amount"] == 70
    assert (book.verdict(sell(51, "DK1")), book.check(sell(51, "DK1"))["max_amount"]) == ("reject not_held", 50)
    assert book.verdict(sell(80, "DK1", settlement="2026-05-05")) == "accept"  # The loan has ended by then.
    assert book.basket(buy(40, "DK1"), sell(90, "DK1"))["decision"] == "accept"


def test_a_short_position_frees_no_room_in_a_line():
    book = guarded(own(900, "DK1"), sell(500, "DK10"), short_selling=["domestic"])
    assert book.values("L") == {"DK": 900}
    assert (book.verdict(buy(101, "DK1")), book.check(buy(1, "DK1"))["max_amount"]) == ("reject limit_exceeded", 100)
    assert book.check(buy(1, "DK10"))["max_amount"] == pytest.approx(600, abs=0.01)  # Covering takes no room.
    book.trade(buy(550, "DK10"))
    assert book.values("L") == {"DK": 950}
    netted = guarded(own(900, "DK1"), sell(500, "DK10"), net_shorts=True)
    assert netted.values("L") == {"DK": 400}


def test_an_overdraft_frees_no_room_in_a_line():
    balance = {"portfolio": "domestic", "kind": "balance", "account": "correspondent", "counterparty": "BANK-A"}
    book = guarded(deposit(900), {**balance, "currency": "DKK", "amount": -500})
    assert book.verdict(deposit(101)) == "reject limit_exceeded"


def test_a_basket_names_the_trade_at_fault():
    book = guarded()
    book.send(zero("NEW", "DK", "DKK", 1))
    answer = book.basket(buy(10, "NEW"), deposit(10, rate_pct=9))
    assert answer["reasons"][0]["message"].startswith("Trade 2: The rate of 9 %")
