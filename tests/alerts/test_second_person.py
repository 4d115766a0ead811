"""Overrides of refusals, and approvals of changes."""

import json

import pytest
from flat_book import FlatBook, blocking, buy, limit, own
from harness import codes

from kronevagt.streams.journal.intake import Intake


def lines(most=1_000):
    return limit('measure = "credit_exposure"', 'per = "party"', f"max = {most}")


TOO_MUCH = buy(1_200, "A1", dealer="desk-1")


def ask(book, check="NO", by="desk-2"):
    return book.send({"type": "override", "check": check, "by": by, "note": "An intervention"})


def decide(book, by="risk-1", request="R1", action="approve"):
    return book.send({"type": "approval", "request": request, "action": action, "by": by})


def asked(limits=None):
    book = FlatBook(limits or lines())
    assert book.check(TOO_MUCH, "NO")["decision"] == "reject"
    assert ask(book)["request"]["id"] == "R1"
    return book


def approved(limits=None):
    book = asked(limits)
    assert decide(book)["request"]["approved_by"] == "risk-1"
    return book


def overriding(book, trade=TOO_MUCH, **fields):
    return book.check(trade, override="R1", **fields)


def test_an_approved_override_lets_the_trade_pass_once_and_its_booking_is_still_a_breach():
    book = approved()
    assert codes(book.check(TOO_MUCH)) == ["limit_exceeded"]
    answer = overriding(book, id="YES", reserve=True)
    assert (answer["decision"], codes(answer), answer["max_amount"]) == ("warn", ["overridden"], 1_200)
    assert "desk-2 asked" in answer["reasons"][0]["message"] and "risk-1 approved" in answer["reasons"][0]["message"]
    assert overriding(book, id="YES", reserve=True)["repeat"]
    assert (codes(overriding(book)), book.report()["requests"]) == (["invalid_override"], [])
    assert book.check(buy(10, "A1"))["limits"][0]["held"] == 1_200
    book.trade(TOO_MUCH, check="YES")
    assert book.open_breaches() == {("L", "MORT-A"): "active"}


@pytest.mark.parametrize("by", ["desk-1", "desk-2", "DESK-1", "Desk-2"])
def test_neither_the_dealer_nor_whoever_asked_may_approve(by):
    book = asked()
    assert "a second person must approve" in decide(book, by)["reason"]
    assert codes(overriding(book)) == ["invalid_override"]


def test_a_token_cannot_act_in_anothers_name_and_nobody_acts_in_none():
    book = asked()
    event = {"type": "approval", "time": book.now.isoformat(), "request": "R1", "action": "approve"}
    assert "Give --by NAME" in book.send(event)["reason"]

    def with_token(token, **fields):
        (entry,) = Intake("events", live=False, by=token).entries(json.dumps(event | fields).encode(), "test")
        return book.fold.apply(entry)

    assert with_token("desk-2", by="risk-1")["reason"].startswith("by: names risk-1, but the token is desk-2's")
    assert "second person" in with_token("desk-2")["reason"]
    assert with_token("risk-1")["request"]["approved_by"] == "risk-1"


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"price": 102}, "overridden"),
        ({"price": 102.1}, "invalid_override"),
        ({"nominal": 1_201}, "invalid_override"),
        ({"instrument": "A4"}, "invalid_override"),
        ({"dealer": "risk-1"}, "invalid_override"),
    ],
)
def test_an_override_is_for_the_same_trade_at_about_the_same_price(change, code):
    assert codes(overriding(approved(), TOO_MUCH | change)) == [code]


def test_an_override_waives_only_the_rows_that_refused_and_is_kept_if_another_does():
    book = approved(lines() + limit('measure = "nominal"', "max = 2_000", id="all"))
    book.trade(own(900, "DK1"), "OTHER")
    assert blocking(overriding(book)) == [("all", "total")]
    book.send({"type": "trading", "mode": "halted"})
    assert codes(overriding(book)) == ["halted"]
    book.send({"type": "cancel", "id": "OTHER", "version": 2}, {"type": "trading", "mode": "open"})
    assert codes(overriding(book)) == ["overridden"]


def test_an_override_ends_when_its_limit_is_changed():
    book = approved()
    book.set_limits(lines() + limit('measure = "nominal"', "max = 2_000", id="other"))
    assert len(book.report()["requests"]) == 1
    book.set_limits(lines(0))
    assert codes(overriding(book)) == ["invalid_override"]
    assert "check the trade again" in ask(book)["reason"]


def test_a_ticket_can_be_overridden():
    assert codes(overriding(approved(limit('measure = "ticket"', "max = 1_000")))) == ["overridden"]


def test_a_request_lasts_a_day_and_an_approval_an_hour():
    late, in_time = asked(), asked()
    late.tick(days=1)
    assert "expired" in decide(late)["reason"]
    in_time.tick(hours=23, minutes=59)
    decide(in_time)
    assert "approved R1 already" in decide(in_time, "risk-2")["reason"]
    in_time.tick(minutes=59)
    assert len(in_time.report()["requests"]) == 1
    in_time.tick(minutes=1)
    assert (codes(overriding(in_time)), in_time.report()["requests"]) == (["invalid_override"], [])


def test_an_old_refusal_cannot_be_put_to_an_approver():
    book = FlatBook(lines())
    book.check(TOO_MUCH, "NO")
    book.tick(days=1, seconds=1)
    assert "check the trade again" in ask(book)["reason"]


@pytest.mark.parametrize("make", [asked, approved])
def test_a_denial_ends_a_request(make):
    book = make()
    assert decide(book, "desk-2", action="deny")["status"] == "applied"
    assert (decide(book)["status"], codes(overriding(book))) == ("refused", ["invalid_override"])


def test_only_a_refusal_by_a_limit_can_be_overridden_and_only_once_at_a_time():
    book = asked()
    book.check(buy(1, "A1"), "FINE")
    book.check(buy(1, "NONE"), "UNKNOWN")
    for check, said in {
        "NO": "asked for already, as R1",
        "FINE": "was not refused",
        "UNKNOWN": "refused as unknown_instrument",
        "NEVER": "has answered no check NEVER",
    }.items():
        assert said in ask(book, check)["reason"]


def guarded(limits=None):
    return FlatBook(limits or lines(), own(900, "A1"), approve_limit_changes=True)


def test_a_limit_change_waits_for_a_second_person():
    book = guarded()
    receipt = book.set_limits(lines(500), by="risk-1")
    assert (receipt["status"], receipt["request"]["changes"]) == ("parked", ["L, max: 1000 becomes 500"])
    assert (book.verdict(buy(100, "A1")), book.report()["limits_version"]) == ("accept", 1)
    assert codes(overriding(book)) == ["invalid_override"]
    assert decide(book, "risk-1")["status"] == "refused"
    decide(book, "risk-2")
    assert (book.report()["limits_version"], book.open_breaches()) == (2, {("L", "MORT-A"): "limit_change"})
    assert decide(book, "risk-3")["status"] == "refused"


def test_a_change_needs_a_name():
    assert "Give --by NAME" in guarded().set_limits(lines(500))["reason"]


def test_a_proposal_cannot_be_swapped_under_its_approver():
    book = guarded()
    book.set_limits(lines(1_100), by="risk-1")
    book.set_limits(lines(9_000), by="risk-1")
    assert "replaced" in decide(book, "risk-2", "R1")["reason"]
    assert book.set_limits(lines(), by="risk-1")["status"] == "ignored"
    assert (book.report()["requests"], book.row("L", "MORT-A")["max"]) == ([], 1_000)


def test_a_proposal_lasts_a_week():
    book = guarded()
    book.set_limits(lines(1_100), by="risk-1")
    book.tick(days=7)
    assert decide(book, "risk-2")["status"] == "refused"


def test_the_approver_sees_a_change_deep_in_a_long_table():
    def table(last):
        return lines("{ " + "".join(f"BANK-{n} = 1_000_000, " for n in range(90)) + f"ZZ = {last}, default = 1_000 }}")

    receipt = guarded(table(5)).set_limits(table(5e9), by="risk-1")
    assert receipt["request"]["changes"] == ["L, max.ZZ: 5 becomes 5000000000.0"]


def test_the_approver_sees_a_raise_at_the_end_of_a_long_list():
    def raises(count):
        return lines() + "".join(
            f'[[limit.temporary]]\nkey = "BANK-{n}"\nmax = 7\neffective_until = "2026-04-01"\n' for n in range(count)
        )

    (change,) = guarded(raises(30)).set_limits(raises(31), by="risk-1")["request"]["changes"]
    assert "BANK-30" in change and "BANK-29" not in change


def test_one_person_cannot_turn_the_rule_off():
    book = guarded()
    off = book.settings | {"approve_limit_changes": False, "by": "risk-1"}
    assert book.send(off)["request"]["changes"] == ["approve_limit_changes: true becomes false"]
    assert book.set_limits(lines(9_000), by="risk-1")["status"] == "parked"
    decide(book, "risk-2", "R1")
    assert book.set_limits(lines(2_000))["status"] == "applied"
    assert "replaced" in decide(book, "risk-2", "R2")["reason"]  # What it listed is not what it would change.
