"""Where a book requires a second person, that covers whatever makes room."""

import json

import pytest
from flat_book import FlatBook, deposit, limit

from kronevagt.streams.journal.intake import Intake

GRID = limit(
    'measure = "credit_exposure"',
    'per = "group"',
    'grid = [{ min_rating = "AA-", max = 200 }, { min_rating = "A-", max = 100 }]',
)


def two_people(*trades):
    return FlatBook(GRID, *trades, approve_limit_changes=True)


def change(book, party, **fields):
    return book.send({"type": "party", "id": party, "partial": True, **fields})


def decide(book, action="approve", by="risk-2"):
    (request,) = book.report()["requests"]
    return book.send({"type": "approval", "request": request["id"], "action": action, "by": by})


def room(book, party):
    return book.check(deposit(1, party))["max_amount"]


def test_a_better_rating_waits_and_a_worse_one_counts_at_once():
    book = two_people()
    change(book, "BANK-B", ratings={"moodys": "Aa1"})
    assert room(book, "BANK-B") == 100
    assert book.report()["requests"][0]["changes"] == ["BANK-B, ratings.moodys: A1 becomes Aa1"]
    decide(book)
    assert room(book, "BANK-B") == 200
    change(book, "BANK-B", ratings={"sp": "A"})
    assert (room(book, "BANK-B"), book.report()["requests"]) == (100, [])


def test_a_denied_upgrade_stays_out_and_a_book_with_one_person_takes_it_at_once():
    book = two_people()
    change(book, "BANK-B", ratings={"moodys": "Aa1"})
    decide(book, "deny")
    assert room(book, "BANK-B") == 100
    alone = FlatBook(GRID)
    change(alone, "BANK-B", ratings={"moodys": "Aa1"})
    assert room(alone, "BANK-B") == 200


def test_leaving_a_group_waits():
    book = two_people(deposit(150, "BANK-A2"))
    change(book, "BANK-A2", parent=None)
    assert (book.values("L"), room(book, "BANK-A")) == ({"BANK-A": 150}, 50)
    decide(book)
    assert (book.values("L"), room(book, "BANK-A")) == ({"BANK-A2": 150}, 200)


def test_the_group_that_a_party_is_joining_gets_no_more_meanwhile():
    book = two_people(deposit(90, "BANK-B"))
    change(book, "BANK-B", parent="BANK-A")
    assert book.verdict(deposit(150, "BANK-A")) == "reject awaiting_approval"
    decide(book)
    assert room(book, "BANK-A") == 110


def test_anyone_halts_a_book_and_two_people_open_it():
    book = two_people()
    assert book.send({"type": "trading", "mode": "halted", "by": "risk-1"})["status"] == "applied"
    book.send({"type": "trading", "mode": "open", "by": "risk-1"})
    assert decide(book, by="risk-1")["status"] == "refused"
    assert book.verdict(deposit(1)) == "reject halted"
    decide(book)
    assert book.verdict(deposit(1)) == "accept"


@pytest.mark.parametrize(
    ("by", "role", "status"),
    [("desk-1", "dealer", "applied"), ("desk-2", "dealer", "refused"), ("risk-1", "risk", "applied")],
)
def test_only_its_dealer_or_risk_staff_release_a_reservation(by, role, status):
    book = FlatBook(GRID)

    def with_token(token, role, event):
        body = json.dumps({"time": book.now.isoformat(), **event}).encode()
        (entry,) = Intake("events", live=False, by=token, roles=[role]).entries(body, "test")
        return book.fold.apply(entry)

    with_token("desk-1", "dealer", {"type": "check", "id": "C", "reserve": True, "trade": deposit(50)})
    assert with_token(by, role, {"type": "release", "check": "C"})["status"] == status
    assert len(book.report()["holds"]) == (status == "refused")
