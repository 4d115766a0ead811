"""A trade that cannot be read, or whose id is another's, stops checks until a person settles it."""

import json

import pytest
from flat_book import FlatBook, deposit, limit

LINES = limit('measure = "credit_exposure"', 'per = "party"', "max = 100")
LINE = json.dumps({"type": "trade", "time": "2026-03-02T08:00:00+01:00", "id": "T2", **deposit(85)}).encode()


def dismiss(book, **fields):
    (lost,) = book.report()["unbooked"]
    return book.send({"type": "dismissal", "trade": lost["id"], "by": "risk-1", "note": "Sent again as T3", **fields})


@pytest.mark.parametrize(
    "sent",
    [
        LINE[:-20],
        LINE[40:],
        LINE.replace(b'"id": "T2", ', b""),
        LINE.replace(b'"T2"', b"[2]"),
        LINE.replace(b'"T2"', b'"T1"'),
        LINE.replace(b'"T2"', b'"T1"').replace(b"85", b"-85"),
        LINE.replace(b"BANK-A", b"BANK-\xff"),
    ],
)
def test_checks_are_rejected_until_it_is_dismissed(sent):
    book = FlatBook(LINES)
    book.trade(deposit(10), "T1")
    assert book.send(sent)["status"] == "refused"
    assert book.verdict(deposit(50)) == "reject unbooked_trade"
    assert "Give --by NAME" in dismiss(book, by=None)["reason"]
    book.trade(deposit(85), "T3")
    assert dismiss(book)["status"] == "applied"
    book.send(sent)  # A producer that starts over does not stop the book again.
    assert (book.verdict(deposit(50)), book.verdict(deposit(5))) == ("reject limit_exceeded", "accept")


@pytest.mark.parametrize(
    "sent", [b'{"type": "price", "instrument": "DK1", "cle', b'{"type": "fx", "rate": 1}', b"null"]
)
def test_bad_input_that_is_plainly_no_trade_stops_nothing(sent):
    book = FlatBook(LINES)
    assert book.send(sent)["status"] == "refused"
    assert book.verdict(deposit(50)) == "accept"


def test_a_trade_that_names_its_book_stops_that_book_alone():
    book = FlatBook(LINES)
    book.send({"type": "book", "book": "debt"}, LINE.replace(b'"id"', b'"book": "debt", "id"')[:-20])
    assert (len(book.report("debt")["unbooked"]), book.verdict(deposit(50))) == (1, "accept")


def test_a_trade_that_only_waits_cannot_be_dismissed():
    book = FlatBook(LINES)
    book.trade(deposit(85, "BANK-Z"), "T")
    assert "T can be read, so correct it or cancel it" in dismiss(book)["reason"]


def test_a_dismissal_makes_room_so_a_second_person_approves_it():
    book = FlatBook(LINES, approve_limit_changes=True)
    book.send(LINE[:-20])
    request = dismiss(book)["request"]["id"]
    assert book.verdict(deposit(50)) == "reject unbooked_trade"
    book.send({"type": "approval", "request": request, "action": "approve", "by": "risk-2"})
    assert book.verdict(deposit(50)) == "accept"
