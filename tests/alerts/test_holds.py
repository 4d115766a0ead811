import pytest
from harness import Harness, bond, buy, cash, codes

BAND = {"id": "size", "measure": "market_value", "min": -100, "max": 100}
CREDIT = {"id": "credit", "measure": "credit_exposure", "max": 1e9}


def holding(terms, limit=BAND, **settings):
    harness = Harness.with_market(limit, **settings)
    assert harness.check(terms, "H", reserve=True)["reserved"]
    return harness


def room(harness, sign=1):
    return harness.check(cash(sign))["max_amount"]


def test_held_room_is_in_before_and_after_but_not_in_the_book():
    harness = holding(cash(70))
    answer = harness.check(cash(40))
    (row,) = answer["limits"]
    assert (answer["decision"], row["held"], row["before"], row["after"]) == ("reject", 70, 70, 110)
    assert "70.00 held" in answer["reasons"][0]["message"]
    harness.trade(cash(40))
    assert (harness.row("size")["value"], harness.report()["breaches"]) == (40, [])
    assert harness.report()["holds"] == [{"check": "H", "expires": "2026-03-02T08:05:00+01:00"}]


def test_a_hold_counts_only_against_the_bound_it_approaches():
    harness = holding(cash(-70))
    assert (room(harness), room(harness, -1)) == (100, 30)
    harness.check(cash(20), reserve=True)
    assert (room(harness), room(harness, -1)) == (80, 30)


def test_a_warned_check_holds_room_and_a_rejected_or_unreserved_one_does_not():
    harness = Harness.with_market(BAND | {"warn_pct": 50})
    for answer in (harness.check(cash(101), reserve=True), harness.check(cash(60))):
        assert (answer["reserved"], answer["expires"]) == (False, None)
    assert harness.check(cash(60), reserve=True)["decision"] == "warn"
    assert room(harness) == 40


def test_moves_under_the_tolerance_are_held_too():
    harness = Harness.with_market(BAND | {"tolerance": 30})
    for _ in range(3):
        harness.check(cash(20), reserve=True)
    assert harness.check(cash(41))["decision"] == "reject"


def test_a_trade_that_names_the_check_takes_its_place_whatever_its_size():
    harness = holding(cash(70))
    harness.trade(cash(10))
    assert room(harness) == 20
    harness.trade(cash(50), check="H")
    assert room(harness) == 40


def test_a_parked_trade_keeps_its_hold_until_it_is_booked():
    harness = holding(cash(70), halt_on_unbooked=False)
    harness.trade(cash(100, "SEK"), check="H")
    assert room(harness) == 30
    harness.send({"type": "fx", "pair": "SEKDKK", "rate": 0.65})
    assert room(harness) == 35


def test_release():
    harness = holding(cash(70))
    assert harness.send({"type": "release", "check": "H", "book": "other"})["status"] == "refused"
    assert room(harness) == 30
    statuses = [harness.send({"type": "release", "check": name})["status"] for name in ("H", "H", "NEVER")]
    assert statuses == ["applied", "ignored", "refused"]
    assert room(harness) == 100


def test_a_hold_ends_at_the_moment_it_expires_and_a_repeat_neither_extends_nor_doubles_it():
    harness = holding(cash(70), reservation_seconds=60)
    harness.wait(seconds=59)
    assert harness.check(cash(70), "H", reserve=True)["repeat"]
    assert room(harness) == 30
    harness.wait(seconds=1)
    assert room(harness) == 100


@pytest.mark.parametrize(
    "ending",
    [
        {"type": "release", "check": "H"},
        {"type": "trade", "id": "T", "check": "H", **cash(1)},
        {"type": "market", "time": "2026-03-02T08:05:00+01:00"},
    ],
)
def test_a_repeat_is_rejected_once_the_hold_has_ended(ending):
    harness = holding(cash(70))
    harness.send(ending)
    answer = harness.check(cash(70), "H", reserve=True)
    assert (answer["decision"], codes(answer), answer["reserved"]) == ("reject", ["hold_ended"], False)
    assert harness.report()["decisions"][0]["decision"] == "accept"


@pytest.mark.parametrize(
    "change",
    [
        {"type": "price", "instrument": "BUND", "clean": 105},
        {"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 4}},
        {"type": "fx", "pair": "EURDKK", "rate": 7.6},
        {"type": "market", "time": "2026-03-03T08:00:00+01:00"},
        {"type": "book", "base_currency": "EUR", "portfolios": ["foreign/EUR"]},
        {"type": "limits", "limits": [CREDIT | {"measure": "krone_duration"}]},
        bond(coupon_pct=9),
    ],
    ids=lambda change: change["type"],
)
def test_a_hold_is_worth_what_its_trade_would_be_now(change):
    harness = holding(buy(1e6), CREDIT, reservation_seconds=200_000)
    before = harness.check(buy(1e6))["limits"][0]["held"]
    harness.wait(seconds=1)
    harness.send(change)
    (row,) = harness.check(buy(1e6, trade_date="2026-03-02"))["limits"]
    assert abs(row["held"] - before) > 100
    assert row["held"] == pytest.approx(row["after"] - row["before"], abs=0.05)


def test_a_hold_that_can_no_longer_be_valued_fails_checks_closed_until_it_ends():
    harness = holding(buy(1e6), CREDIT)
    harness.send(bond(curve="UNQUOTED"))
    answer = harness.check(cash(1))
    assert codes(answer) == ["missing_curve"]
    assert "hold of check H" in answer["reasons"][0]["message"]
    harness.send({"type": "release", "check": "H"})
    assert harness.check(cash(1))["decision"] == "accept"
