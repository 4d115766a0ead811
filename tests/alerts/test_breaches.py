from harness import Harness, bond, buy, cash, deposit, sell

SIZE = {"id": "size", "measure": "market_value", "max": 100}
CREDIT = {"id": "credit", "measure": "credit_exposure", "per": "country"}


def story(harness):
    changes = [body for kind, body in harness.published if kind in ("breach", "closed")]
    return [(breach["change"], breach["cause"], breach["trade"]) for breach in changes]


def test_a_trade_is_booked_whatever_it_breaks_and_the_breach_lists_what_deepens_it():
    harness = Harness.with_market(SIZE)
    harness.trade(cash(100), "FILLS")
    assert story(harness) == []
    for name, amount in (("OPENS", 10), ("DEEPENS", 20), ("EASES", -5), ("TOO-SMALL", 0.99), ("AGAIN", 1)):
        assert harness.trade(cash(amount), name)["status"] == "applied"
    (breach,) = harness.report()["breaches"]
    assert (breach["cause"], breach["trade"], breach["closed"]) == ("active", "OPENS", None)
    assert (breach["deepened_by"], breach["deepened_count"], breach["revision"]) == (["DEEPENS", "AGAIN"], 2, 3)
    assert (breach["value"], breach["max"]) == (126.99, 100)


def test_a_breach_closes_on_the_bound_and_the_next_is_a_new_one():
    harness = Harness.with_market(SIZE)
    harness.trade(cash(101))
    harness.wait(minutes=5)
    harness.trade(cash(-1))
    harness.trade(cash(0.01))
    first, second = harness.report()["breaches"]
    assert (first["opened"], first["closed"]) == ("2026-03-02T08:00:00+01:00", "2026-03-02T08:05:00+01:00")
    assert (first["id"], second["id"], second["closed"]) == ("main/1", "main/2", None)


def test_an_amendment_or_a_cancellation_opens_an_active_breach():
    harness = Harness.with_market(SIZE)
    harness.trade(cash(-50), "OUT")
    harness.trade(cash(120), "IN")
    harness.trade(cash(121), "IN", version=2)
    harness.trade(cash(-40), "OUT", version=2)
    assert story(harness) == []  # Not even between taking out the old version and booking the new.
    harness.trade(cash(-10), "OUT", version=3)
    harness.trade(cash(-50), "OUT", version=4)
    harness.send({"type": "cancel", "id": "OUT", "version": 5})
    assert story(harness) == [(change, "active", "OUT") for change in ("opened", "closed", "opened")]


def test_the_market_opens_a_passive_breach_and_deepens_none():
    harness = Harness.with_market(SIZE | {"max": 750})
    harness.trade(cash(100, "EUR"))
    for rate in (7.6, 7.7, 7.4):
        harness.send({"type": "fx", "pair": "EURDKK", "rate": rate})
    assert story(harness) == [("opened", "passive", None), ("closed", "passive", None)]


def test_a_new_day_opens_a_passive_breach_before_its_first_event_with_that_events_time():
    harness = Harness.with_market(SIZE | {"where": {"kind": "cash"}})
    harness.trade(deposit(1000, opening=True))
    harness.wait(days=70)
    harness.trade(cash(10), "LATER")
    (breach,) = harness.report()["breaches"]
    assert (breach["cause"], breach["deepened_by"]) == ("passive", ["LATER"])
    assert breach["opened"] == "2026-05-11T09:00:00+02:00"


def test_reference_data_open_a_passive_breach():
    harness = Harness.with_market(CREDIT | {"max": {"FR": 1e9, "default": 0}})
    harness.trade(deposit(1000))
    harness.send({"type": "party", "id": "BANK-A", "kind": "bank", "country": "GB"})
    assert story(harness) == [("opened", "passive", None)]


def test_new_terms_for_a_bond_neither_close_nor_reopen_its_breach():
    harness = Harness.with_market(CREDIT | {"max": 0})
    harness.trade(buy(1000), "T")
    harness.send(bond(coupon_pct=3))
    assert story(harness) == [("opened", "active", "T")]


def test_a_bond_that_was_bought_and_sold_can_be_given_a_shorter_life():
    harness = Harness.with_market(CREDIT | {"max": 1e9})
    harness.send(bond(issue_date="2015-02-15"))
    harness.trade(buy(1000))
    harness.trade(sell(1000))
    harness.tick(days=1)
    assert harness.send(bond(maturity="2027-02-15"))["status"] == "applied"
    assert harness.report()["positions"] == harness.report()["unbooked"] == []


def test_a_parked_trade_opens_an_active_breach_when_it_is_let_in():
    harness = Harness.with_market(CREDIT | {"max": 0})
    harness.trade(buy(1000, "NEW"), "T")
    assert story(harness) == []
    harness.send(bond("NEW"))
    assert story(harness) == [("opened", "active", "T")]


def test_a_limit_change_opens_keeps_and_closes_a_breach():
    harness = Harness.with_market(SIZE)
    harness.trade(cash(90))
    harness.limits(SIZE | {"max": 80})
    harness.limits(SIZE | {"max": 70})
    assert story(harness) == [("opened", "limit_change", None)]
    harness.limits(CREDIT | {"max": 0})
    assert story(harness)[1:] == [("closed", "limit_change", None)]


def test_a_floor_is_breached_by_an_empty_book():
    harness = Harness.with_market({"id": "floor", "measure": "market_value", "min": 1})
    assert story(harness) == [("opened", "limit_change", None)]


def test_a_trade_too_large_for_exact_sums_is_still_seen_to_deepen_a_breach():
    harness = Harness.with_market(SIZE)
    harness.trade(cash(101))
    harness.trade(cash(1e15), "HUGE")
    assert harness.report()["breaches"][0]["deepened_by"] == ["HUGE"]


def test_only_the_latest_hundred_trades_are_listed():
    harness = Harness.with_market(SIZE | {"max": 0})
    for number in range(103):
        harness.trade(cash(1), f"N{number}")
    (breach,) = harness.report()["breaches"]
    assert (breach["deepened_by"], breach["deepened_count"]) == ([f"N{number}" for number in range(3, 103)], 102)
