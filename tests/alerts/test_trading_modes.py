"""Halts, reduce-only trading, and baskets."""

import pytest
from flat_book import FlatBook, blocking, buy, cash, deposit, limit, own, reverse_repo, sell, swap_dollars
from harness import codes

LINES = limit('measure = "credit_exposure"', 'per = "party"', "max = 1_000", "warn_pct = 90")
DOLLARS = limit('measure = "net_currency"', 'where = { currency = "USD" }', "min = -600", "max = 600", id="usd")
DURATION = limit('measure = "krone_duration"', "min = 0", "max = 100", id="duration")
REFUSED = "reject reduce_only"


def switch(book, mode, **fields):
    return book.send({"type": "trading", "mode": mode, **fields})


def reducing(limits, *trades):
    book = FlatBook(limits, *trades)
    switch(book, "reduce_only")
    return book


def test_a_halt_refuses_every_check_and_still_books_trades():
    book = FlatBook(LINES, own(500, "DK1"))
    switch(book, "halted", by="risk-1", note="Feed is down")
    answer = book.check(sell(100, "DK1"), reserve=True)
    assert (codes(answer), answer["max_amount"], answer["reserved"]) == (["halted"], 0, False)
    assert "Feed is down" in answer["reasons"][0]["message"]
    assert book.trade(buy(600, "DK1"))["status"] == "applied" and book.open_breaches()
    book.tick(days=1)
    assert switch(book, "halted")["status"] == "ignored"
    assert (book.report()["trading"]["mode"], book.report()["trading"]["by"]) == ("halted", "risk-1")
    switch(book, "open")
    assert book.verdict(sell(100, "DK1")) == "accept"


def test_a_halt_is_for_one_book():
    book = FlatBook(LINES)
    book.send({"type": "trading", "mode": "halted", "book": "other"})
    assert book.verdict(buy(100, "DK1")) == "accept"


@pytest.mark.parametrize(
    ("trade", "verdict", "max_amount"),
    [
        (sell(200, "DK1"), "accept", 500),
        (sell(500, "DK1"), "accept", 500),
        (sell(501, "DK1"), REFUSED, 500),
        (buy(1, "DK1"), REFUSED, 0),
        (sell(1, "DK10"), REFUSED, 0),
        (sell(1, "DK1", portfolio="foreign/EUR"), REFUSED, 0),
        (buy(300, "A1"), "accept", 300),
        (deposit(10), REFUSED, 0),
    ],
)
def test_reduce_only_lets_a_position_shrink_to_nothing(trade, verdict, max_amount):
    book = reducing(LINES, own(500, "DK1"), sell(300, "A1"))
    assert (book.verdict(trade), book.check(trade)["max_amount"]) == (verdict, max_amount)


def test_a_position_cannot_be_closed_twice_through_holds():
    book = reducing(LINES, own(500, "DK1"))
    assert book.check(sell(400, "DK1"), reserve=True)["reserved"]
    assert (book.verdict(sell(101, "DK1")), book.verdict(sell(100, "DK1"))) == (REFUSED, "accept")


def test_closing_a_position_must_still_keep_the_limits():
    book = reducing(DURATION + 'where = { kind = "bond" }', own(1_500, "DK10"), sell(6_000, "DK1"))  # 150 less 60.
    answer = book.check(buy(6_000, "DK1"))
    assert (codes(answer), answer["max_amount"]) == (["limit_exceeded"], 1_000)


def test_reduce_only_lets_a_hedge_ease_a_breach():
    book = reducing(DOLLARS, cash(200, "USD"))
    hedge = swap_dollars(40, "2026-06-02")  # DKK 300 of the 1,200.
    assert (book.verdict(hedge), book.check(hedge)["max_amount"]) == ("accept", 40)
    assert book.verdict(swap_dollars(400, "2026-06-02")) == "reject reduce_only limit_exceeded"
    assert book.check(swap_dollars(80, "2026-06-02"), reserve=True)["reserved"]
    assert book.verdict(hedge) == REFUSED  # The breach is as good as cured.


def test_a_new_deal_does_not_ease_its_own_cover():
    cover = limit('measure = "collateral"', 'per = "deal"', 'base = { measure = "secured" }', "min_pct = 102")
    assert reducing(cover).verdict(reverse_repo(1_000, {"DK1": 1_100})) == REFUSED


def test_a_new_holding_does_not_ease_a_floor_that_only_it_brings_about():
    floors = limit('measure = "credit_exposure"', 'per = "party"', "min = 100")
    assert reducing(floors).verdict(buy(1_000, "DK1")) == REFUSED


def test_a_token_sale_does_not_carry_a_new_position_through_reduce_only():
    book = reducing(LINES + DOLLARS, own(1_100, "A1"), own(100, "DK1"), cash(200, "USD"))
    assert codes(book.basket(sell(2, "A1"), buy(800, "B1"))) == ["reduce_only"]
    assert book.basket(sell(2, "A1"), sell(100, "DK1"))["decision"] == "accept"
    assert book.basket(sell(100, "DK1"), swap_dollars(40, "2026-06-02"))["decision"] == "accept"


def test_a_switch_passes_as_one_where_its_purchase_alone_would_not():
    book = FlatBook(LINES + DURATION, own(800, "DK1"))
    assert blocking(book.check(buy(800, "DK10"))) == [("L", "DK")]
    answer = book.basket(sell(800, "DK1"), buy(800, "DK10"))
    assert (answer["decision"], [(row["before"], row["after"]) for row in answer["limits"]]) == ("accept", [(8, 80)])


def test_a_bond_passes_with_its_hedge():
    book = FlatBook(DOLLARS)
    funded = [cash(500, "USD"), buy(500, "US4")]
    assert book.basket(*funded)["decision"] == "reject"
    assert book.basket(*funded, swap_dollars(400, "2026-06-02"))["decision"] == "accept"


def test_trades_that_fit_one_by_one_are_refused_together_and_scale_together():
    answer = FlatBook(LINES).basket(buy(400, "DK1"), buy(850, "DK10"))
    assert (blocking(answer), answer["max_amount"]) == ([("L", "DK")], 320)


def test_one_bad_trade_fails_its_basket():
    book = FlatBook(LINES)
    assert codes(book.basket(buy(1, "DK1"), buy(1, "NONE"))) == ["unknown_instrument"]
    answer = book.basket(buy(1, "DK1"), buy(1, "DK1", settlement="2026-02-02"))
    assert codes(answer) == ["invalid_check"] and answer["reasons"][0]["message"].startswith("trades.2.settlement")


def room(book, trade):
    return book.check(trade)["max_amount"]


def test_a_baskets_hold_stays_for_the_trades_that_are_not_yet_booked():
    book = FlatBook(LINES)
    book.basket(buy(600, "A1"), buy(700, "B1"), id="H", reserve=True)
    book.trade(buy(500, "B1"), "FIRST", check="H")
    book.trade(buy(550, "B1"), "FIRST", check="H", version=2)
    book.trade(buy(10, "DK1"), check="H")
    assert (room(book, buy(1, "A1")), room(book, buy(1, "B1"))) == (400, 450)
    book.trade(buy(100, "A1"), check="H")
    assert (room(book, buy(1, "A1")), book.report()["holds"]) == (900, [])


def test_a_switch_holds_its_purchase_once_its_sale_is_booked():
    book = FlatBook(LINES, own(800, "DK1"))
    book.basket(sell(800, "DK1"), buy(800, "DK10"), id="H", reserve=True)
    assert room(book, buy(1, "DK1")) == 200
    book.trade(sell(800, "DK1"), check="H")
    assert room(book, buy(1, "DK1")) == 200


@pytest.mark.parametrize(
    ("first", "second", "left"),
    [(deposit(800, "BANK-A"), deposit(800, "BANK-B"), 200), (deposit(700), deposit(100, maturity="2026-04-07"), 200)],
)
def test_a_trade_takes_up_the_part_of_a_basket_that_it_is_most_like(first, second, left):
    book = FlatBook(LINES)
    book.basket(first, second, id="H", reserve=True)
    book.trade(second, check="H")
    assert room(book, deposit(1, "BANK-A")) == left
