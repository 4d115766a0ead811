"""A trade is booked whatever is wrong with it, and each fault is published at once as a breach."""

import pytest
from flat_book import FlatBook, buy, cash, deposit, lend, limit, own, price, sell
from harness import scraped

LINES = limit('measure = "credit_exposure"', 'per = "party"', "max = 1000")


def guarded(**guards):
    return FlatBook(LINES, market=[price("DK1", 100)], guards=guards)


def faults(book):
    return {b["limit"]: b["reason"] for b in book.report()["breaches"] if "reason" in b and not b["closed"]}


@pytest.mark.parametrize(
    ("trade", "code"),
    [
        (buy(10, "DK1", price=10), "off_market"),
        (deposit(10, start="2025-03-04", maturity="2025-05-04"), "implausible_dates"),
        (deposit(10, start="2025-03-04", maturity="2025-05-04", time="2025-03-02T09:00:00Z"), "implausible_dates"),
        (sell(10, "DK1"), "not_held"),
        (buy(10, "DK1", check="NEVER"), "no_check"),
    ],
)
def test_a_fault_opens_a_breach_that_is_counted_for_the_alert_and_a_cancellation_closes_it(trade, code):
    book = guarded()
    assert book.trade(trade, "T")["status"] == "applied"
    opened = book.breach()
    assert (opened["limit"], opened["key"], opened["change"], opened["trade"]) == (f"guard:{code}", "T", "opened", "T")
    (counter,) = (family for family in scraped(book.fold) if family.name == "kronevagt_limit_breaches")
    assert [(each.labels["limit"], each.value) for each in counter.samples] == [(f"guard:{code}", 1)]
    book.send({"type": "cancel", "id": "T", "version": 2})
    assert book.breach()["change"] == "closed"


def test_an_opening_book_may_list_a_loan_before_the_bonds_that_are_lent():
    book = guarded()
    book.trade(lend(50, "DK1", {"DK10": 60}, opening=True))
    assert faults(book) == {}


def test_a_correction_closes_the_breach_and_a_change_of_limits_does_not():
    book = guarded()
    book.trade(buy(10, "DK1", price=10), "T")
    book.set_limits(limit('measure = "market_value"', "max = 1e6", id="other"))
    assert list(faults(book)) == ["guard:off_market"]
    book.trade(buy(10, "DK1"), "T", version=2)
    assert faults(book) == {}


def test_a_trade_booked_against_a_refusal():
    book = guarded()
    book.check(buy(2_000, "DK1"), "C")
    book.trade(buy(2_000, "DK1", check="C"))
    assert faults(book)["guard:against_refusal"].startswith("The check C was rejected: L for DK would be")


@pytest.mark.parametrize(
    ("booked", "said"),
    [
        (deposit(200), "it is for 200, and the check was for 100"),
        (deposit(100, "BANK-B"), "counterparty"),
        (deposit(100, maturity="2026-09-04"), "maturity"),
        (buy(100, "DK1"), "kind"),
        (deposit(60), None),
        (deposit(100, rate_pct=0.1), None),
    ],
)
def test_a_trade_booked_on_other_terms_than_were_checked(booked, said):
    book = guarded()
    book.check(deposit(100), "C")
    book.trade({**booked, "check": "C"})
    assert said in faults(book)["guard:other_terms"] if said else faults(book) == {}


def test_one_check_covers_one_trade_on_its_own_day():
    book = guarded()
    book.check(deposit(100), "C")
    book.check(deposit(100), "D")
    book.trade(deposit(100, check="C"), "T1")
    book.trade(deposit(100, check="C"), "T2")
    assert faults(book)["guard:other_terms"].endswith("the trade T1 has used that check")
    book.wait(days=1)
    book.trade(deposit(100, check="D"), "T3")
    assert book.breach("main/2")["reason"].endswith("the check was answered on 2026-03-02")


def test_a_book_can_require_that_every_trade_names_a_check():
    book = guarded(require_check=True)
    book.check(deposit(100), "C")
    for exempt in (own(10, "DK1"), cash(10), deposit(100, check="C")):
        book.trade(exempt)
    assert faults(book) == {}
    book.trade(deposit(100))
    assert faults(book) == {"guard:no_check": "The trade names no check"}


def test_a_breach_of_a_guard_is_signed_off_like_any_other():
    book = guarded()
    book.trade(buy(10, "DK1", price=90))
    for action, by in (("explain", "desk-1"), ("approve", "risk-1"), ("close", "risk-1")):
        event = {"type": "handling", "breach": "main/1", "action": action, "by": by, "note": "An old option."}
        assert book.send(event)["status"] == "applied"
    assert faults(book) == {}


def explain(book, action="explain", by="desk-1"):
    return book.send({"type": "handling", "breach": "main/1", "action": action, "by": by, "note": "It is right."})


def test_a_trade_that_is_probably_mistyped_stops_the_checks_in_its_rows_until_it_is_corrected():
    book = guarded()
    book.trade(deposit(900, start="2025-03-04", maturity="2025-05-04"), "T")
    assert (book.verdict(deposit(500)), book.verdict(deposit(500, "BANK-B"))) == ("reject suspect_trade", "accept")
    book.trade(deposit(900), "T", version=2)
    assert (book.verdict(deposit(500)), book.verdict(deposit(100))) == ("reject limit_exceeded", "accept")


@pytest.mark.parametrize("two_people", [False, True])
def test_someone_can_vouch_for_such_a_trade(two_people):
    book = FlatBook(LINES, guards={}, approve_limit_changes=two_people)
    book.trade(deposit(100, rate_pct=5))
    explain(book)
    assert book.verdict(deposit(500)) == ("reject suspect_trade" if two_people else "accept")
    explain(book, "approve", "risk-1")
    assert book.verdict(deposit(500)) == "accept"
