"""Corrections, cancellations and resends, booked by a real fold."""

from itertools import permutations

import pytest
from fix_messages import BOND, FILL, ORDER, message, translated, translator
from harness import Harness, buy, codes

CAPTURE = "35=AE|1=ACC-1|552=1"


def book(harness, *messages, using=None, notes=None, **fix):
    """Without `using`, each message meets a translator that remembers nothing, as after a restart."""
    for text in messages:
        for event in translated(text, using, notes, **fix):
            assert (receipt := harness.send(event))["status"] != "refused", receipt
    return (harness.position("BUND") or {"nominal": 0})["nominal"]


def histories():
    """A fill of 100, corrected to 200 and then to 300, and cancelled."""
    yield ["35=8|150=F|17=E1", "35=8|150=G|17=E2|19=E1", "35=8|150=G|17=E3|19=E2", "35=8|150=H|17=E4|19=E3"], {}
    yield ["35=8|150=F|17=E1", "35=8|150=G|17=E1|19=E1", "35=8|150=G|17=E1|19=E1", "35=8|150=H|17=E1|19=E1"], {}
    yield (
        [
            "35=8|150=2|20=0|17=E1",
            "35=8|150=2|20=2|17=E2|19=E1",
            "35=8|150=2|20=2|17=E3|19=E2",
            "35=8|150=2|20=1|17=E4|19=E3",
        ],
        {},
    )
    yield (
        ["35=8|150=F|17=E1", "35=8|150=G|17=E2|19=E1", "35=8|150=G|17=E3|19=E1", "35=8|150=H|17=E4|19=E1"],
        {"references": "original"},
    )
    for second, last in (("E1", "E1"), ("E1", "E3"), ("E2", "E1")):
        amended = ["35=8|150=G|17=E2|19=E1", f"35=8|150=G|17=E3|19={second}", f"35=8|150=H|17=E4|19={last}"]
        yield ["35=8|150=F|17=E1", *amended], {}
    yield ["571=R1|856=0", "571=R2|856=2|572=R1", "571=R3|856=5|572=R2", "571=R4|856=6|572=R3"], {}
    yield ["571=R1|487=0", "571=R2|487=2|572=R1", "571=R3|856=5|572=R2", "571=R4|487=1|572=R3"], {}
    yield ["571=R1|1003=T", "571=R2|1003=T|487=2", "571=R3|1003=T|150=G", "571=R4|1003=T|856=6"], {}


@pytest.mark.parametrize(("history", "fix"), list(histories()))
def test_the_latest_stands_whatever_the_order_and_however_often_each_is_sent(history, fix):
    *dealt, cancel = (message(CAPTURE, BOND, ids, f"32={100 * step}") for step, ids in enumerate(history, 1))
    harness = Harness.with_market()
    assert [book(harness, text, **fix) for text in (*dealt, *dealt, cancel, *dealt)] == [100, 200, *[300] * 4, *[0] * 4]
    for order in permutations(dealt):
        assert book(Harness.with_market(), *order, using=translator(fix)) == 300
    assert book(Harness.with_market(), cancel, *dealt, using=translator(fix)) == 0


@pytest.mark.parametrize("resent", ["43=Y|34=900000|122=20260302-07:00:01", "97=Y|34=900001"])
def test_a_resent_correction_does_not_undo_a_later_one(resent):
    correction = (FILL, BOND, "150=G|19=E1|32=200|52=20260302-07:00:01")
    later = message(*correction, "32=300|52=20260302-07:00:02")
    again = message(*correction, resent, "52=20260302-07:00:09")
    assert book(Harness.with_market(), message(FILL, BOND), message(*correction), later, again) == 300


def test_a_correction_of_the_first_fill_resent_late_does_not_undo_a_later_one():
    def correction(step, *more):
        return message(FILL, BOND, f"150=G|17=E{step}|19=E1|32={step}00", *more)

    sent = message(FILL, BOND), correction(2), correction(3), correction(2, "97=Y")
    harness = Harness.with_market()
    assert [book(harness, text) for text in (*sent, correction(4))] == [1_000_000, 200, 300, 300, 400]
    assert harness.report()["unbooked"] == []


def test_no_check_passes_between_the_two_halves_of_a_correction():
    harness = Harness.with_market({"id": "line", "measure": "market_value", "where": {"kind": "bond"}, "max": 12e6})
    book(harness, message(FILL, BOND))
    cancel, trade = translated(message(FILL, BOND, "150=G|17=E2|19=E1"))
    harness.send(cancel)
    assert codes(harness.check(buy(1_000_000))) == ["unbooked_trade"]
    assert "replaced_by is X where" in harness.send({**cancel, "replaced_by": "X"})["reason"]
    assert harness.send({**cancel, "replaced_by": None})["status"] == "ignored"
    harness.send(trade)
    (clash,) = harness.report()["unbooked"]  # The cancellation that named X.
    harness.send({"type": "dismissal", "trade": clash["id"], "by": "risk-1", "note": "There is no X"})
    assert codes(harness.check(buy(1_000_000))) == ["limit_exceeded"]


def test_a_capture_report_must_name_the_report_that_it_corrects():
    (refusal,) = translated(message(CAPTURE, BOND, "571=R2|150=G|17=E2|19=E1"))
    assert "TradeReportRefID (572) is missing" in refusal.reason


def test_ids_are_kept_apart_by_venue_and_if_asked_by_day():
    assert book(Harness.with_market(), message(FILL, BOND), message(FILL, BOND, "49=OTHER")) == 2_000_000
    days = message(FILL, BOND), message(FILL, BOND, "75=20260303")
    assert book(Harness.with_market(), *days, daily_ids=True) == 2_000_000


@pytest.mark.parametrize("change", ["150=0|39=0", "150=I", "150=4", "20=3", "35=AE|856=1", "35=0", "35=R"])
def test_what_is_no_trade_books_nothing(change):
    assert translated(message(FILL, BOND, change)) == []


def test_a_correction_that_names_no_trade_leaves_one_unbooked():
    (refusal,) = translated(message(FILL, BOND, "150=G|17=E2"))
    assert (refusal.reason, refusal.subject["trade"]) == ("ExecRefID (19) is missing", "VENUE:E2")


def test_an_order_holds_its_room_until_it_is_filled_or_ended():
    harness = Harness.with_market({"id": "line", "measure": "market_value", "where": {"kind": "bond"}, "max": 12e6})

    def holds(*parts):
        book(harness, message(*parts), reserve=True)
        return [hold["check"] for hold in harness.report()["holds"]]

    assert holds(ORDER) == holds(ORDER, "43=Y") == holds(ORDER, "11=O2") == ["O1"]
    assert [codes(decision) for decision in harness.report()["decisions"]] == [[], ["limit_exceeded"]]
    assert holds(FILL, BOND, "11=O1|39=1|32=1000") == ["O1"]
    assert holds(FILL, BOND, "11=O1|17=E2|32=1000") == []
    assert holds(ORDER, "11=O3") == ["O3"]
    assert holds("35=8|150=4|39=4|17=E3|11=CANCEL-1|41=O3") == []


def test_an_order_under_yesterdays_id_does_not_get_yesterdays_accept():
    harness = Harness.with_market({"id": "line", "measure": "market_value", "max": 1e9})
    answers = [
        harness.send(*translated(message(ORDER, f"60={day}-07:00:00")))["decision"]
        for day in ("20260302", "20260302", "20260303")
    ]
    assert list(map(codes, answers)) == [[], [], ["check_id_reused"]]
