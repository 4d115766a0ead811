"""Callable bonds as the book values them, and what it does when their data are missing, old or odd."""

import pytest
from callable_book import (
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
from harness import cash, codes
from pytest import approx

from kronevagt.pricing.mortgage import callables
from kronevagt.reports.formats.terminal import decision_tables

ILLUSTRATIVE = ["illustrative_parameters", "illustrative_debtors"]


def test_a_price_sets_the_spread_and_the_figures_are_the_trees():
    book = CallableBook("6")
    held, (tree, claim, spread) = book.position("6"), book.by_the_tree("6", (-25, 0, 25))
    units = held["nominal"] / tree.flows.series.flows.outstanding[claim // 2]
    assert (held["clean"], held["spread_bp"]) == approx((101.5, tree.spread(101.5) * 1e4), abs=1e-4)
    down, now, up = tree.durations(claim, spread) * units
    assert held["market_value"] == approx(tree.values(claim, spread)[1] * units, rel=1e-7)
    assert held["krone_duration"] == approx(now, rel=1e-3)
    assert held["convexity"] == approx((down - up) / 0.005 / held["market_value"], rel=1e-3)
    key_rates = book.report()["currencies"]["DKK"]["key_rates"]
    assert list(key_rates.values()) == approx(tree.key_rates(claim, spread) * units, abs=now / 500)
    assert (held["flags"], held["valued_by"], held["product"]) == (ILLUSTRATIVE, "model", "callable_mortgage_bond")
    book.send(terms("6", kind="bond", frequency=4, day_count="ACT/ACT ICMA", amortisation="annuity"))
    assert book.position("6")["krone_duration"] > 2 * held["krone_duration"]
    book.send(terms("6"))
    assert book.position("6") == held


@pytest.mark.parametrize(
    ("shift_bp", "twist_bp", "volatility_pct", "days", "price_error", "duration_error", "change_error"),
    [
        (14.9, 2.9, 15.14, 0, 0.01, 0.03, 0.02),
        (-14.9, -2.9, 14.86, 0, 0.01, 0.03, 0.02),
        (-59.9, 14.9, 16.49, 7, 0.15, 0.3, 0.2),
        (59.9, -14.9, 13.51, 7, 0.15, 0.3, 0.2),
        (-59.9, -14.9, 13.51, 7, 0.15, 0.3, 0.2),
        (59.9, 14.9, 16.49, 7, 0.15, 0.3, 0.2),
    ],
)
def test_the_errors_between_runs_are_those_in_the_manual(
    shift_bp, twist_bp, volatility_pct, days, price_error, duration_error, change_error
):
    names = ["4", "5", "6", "7"]
    book = CallableBook("3", "3.5", *names)  # The two quotes may renew the first two.
    book.wait(days=days)
    book.later(curve(shift_bp, twist_bp), volatility(volatility_pct))
    for name in names:
        assert book.fold.market.mortgages.tables["DKK"].of[name].anchor.number == 0
        held, (tree, claim, spread) = book.position(name), book.by_the_tree(name, (0, 50, -50))
        per_100 = 100 / tree.flows.series.flows.outstanding[claim // 2]
        assert held["market_value"] / 1e7 == approx(tree.values(claim, spread)[0] * per_100, abs=price_error)
        assert held["krone_duration"] / 1e7 == approx(tree.durations(claim, spread)[0] * per_100, abs=duration_error)
        now, *shifted = tree.durations(claim, spread) * per_100
        changes = book.holdings.callable(name).duration_changes(claim, 0.005)
        assert [change * per_100 for change in changes] == approx([each - now for each in shifted], abs=change_error)


def test_the_tree_runs_for_one_bond_a_second_and_never_for_a_check(runs):
    book = CallableBook("5", "6")
    book.send(terms("4", maturity="2013-10-01"))  # Not held.
    runs.clear()
    book.later(curve(10), price("5", 95), volatility(15.1), seconds=5)
    book.trade(purchase(1e6))
    assert [book.check(purchase(1e6, name))["decision"] for name in "456"] == ["accept"] * 3
    assert book.report() and not runs
    counts = []
    for seconds in (1, 0.5, 0.5, 1, 1):
        book.later(curve(40), seconds=seconds)
        counts.append(len(runs))
    assert counts == [1, 1, 2, 3, 3]
    book.later(curve(150))
    assert len(runs) == 6


def test_a_new_volatility_keeps_the_spread_and_a_late_one_the_price():
    book = CallableBook("6")
    before = book.position("6")
    book.later(volatility(20))
    assert book.position("6")["spread_bp"] == before["spread_bp"]
    assert book.position("6")["clean"] < before["clean"] - 1
    book.later(price("6", 101), volatility(10))
    assert book.position("6")["clean"] == approx(101, abs=1e-4)
    assert book.send(volatility(30, time="2003-10-08T09:00:00+02:00"))["status"] == "ignored"


def test_a_price_that_came_before_its_tables_turn_stands_when_the_table_is_renewed():
    book = CallableBook("5", "6")
    book.later(curve(-40, 12), price("5", 97.3), price("6", 102), seconds=86_400)
    waiting = book.position("6")["spread_bp"]
    book.later(curve(-40, 12), seconds=2)
    assert book.position("6")["spread_bp"] != waiting
    assert book.position("6")["clean"] == approx(102, abs=1e-6)


def test_a_drawing_reduces_the_holding_and_pays_cash():
    book = CallableBook("5", "6")
    book.send({"type": "drawing", "instrument": "6", "date": "2004-01-01", "drawn_pct": 30})
    assert book.position("6")["clean"] == approx(101.5, abs=1e-4)
    book.later(curve(), volatility(), seconds=90 * 86_400)
    drawn, scheduled = book.position("6"), book.position("5")
    assert (drawn["nominal"], drawn["flags"]) == (0.7e9, ILLUSTRATIVE)
    assert scheduled["flags"] == [*ILLUSTRATIVE, "missing_drawing"]
    interest = 1e9 * (0.05 + 0.06) / 4
    assert book.position("cash DKK")["nominal"] == approx(0.3e9 + 1e9 - scheduled["nominal"] + interest, abs=0.02)


def test_it_is_repaid_in_the_end():
    book = CallableBook()
    book.send(terms("5", maturity="2004-01-01"), price("5", 100.5))
    book.trade(purchase(1e6), opening=True)
    for days in (80, 3, 3, 10):
        book.later(curve(), volatility(shift_pct=days / 10), seconds=days * 86_400)
    assert [(held["instrument"], held["nominal"]) for held in book.report()["positions"]] == [("cash DKK", 1_012_500)]
    assert codes(book.check(purchase(1e6))) == ["invalid_check"]


def test_with_no_volatility_trades_wait_and_checks_fail():
    book = CallableBook("5", market=[], halt_on_unbooked=False)
    assert [event["waits_for"] for event in book.report()["parked"]] == ["volatility"]
    assert codes(book.check(purchase(1e6))) == ["missing_volatility"]
    book.later(volatility())
    assert book.position("5") == CallableBook("5").position("5")


def test_a_stale_volatility_stops_only_the_checks_that_rest_on_it():
    by_portfolio = DURATION | {"per": "portfolio"}
    book = CallableBook("5", limits=[by_portfolio])
    book.later(curve(), seconds=5.1 * 86_400)
    assert codes(book.check(purchase(1e6, "STATE"))) == ["stale_volatility"]
    assert codes(book.check(purchase(1e6, portfolio="other"))) == ["stale_volatility"]
    assert book.check(purchase(1e6, "STATE", portfolio="other"))["decision"] == "accept"
    book.later(volatility())
    assert book.check(purchase(1e6))["decision"] == "accept"


def test_a_price_that_no_spread_reaches_is_flagged_and_stops_nothing():
    book = CallableBook("5", max_price_age_days=1)
    book.send(terms("12"), price("12", 900))
    book.trade(purchase(1e6, "12"), opening=True)
    held = book.position("12")
    assert (held["flags"][-1], held["theoretical"], held["spread_bp"]) == ("unreachable_price", True, 0)
    assert 100 < held["clean"] < 110
    answer = book.check(purchase(1e6, "12"))
    assert (answer["decision"], answer["flags"]) == ("accept", {"12": held["flags"]})
    assert "no spread reaches the price: 12" in "".join(map(str, decision_tables(answer)))
    assert "flags" not in book.check(cash(1))


def test_borrowers_and_parameters_change_the_figures_and_keep_the_price():
    book = CallableBook("6")
    durations = [book.position("6")["modified_duration"]]
    small = {"type": "debtors", "instrument": "6", "bands": [{"debt": 1e9, "loan_size": 100_000}]}
    for event, flags in ((small, ["illustrative_parameters"]), (MODEL, ["far_spread"])):
        assert [book.send(event)["status"] for _ in range(2)] == ["applied", "ignored"]
        assert (book.position("6")["flags"], book.position("6")["clean"]) == (flags, approx(101.5, abs=1e-4))
        durations.append(book.position("6")["modified_duration"])
    assert durations[1] > durations[0] + 1 > durations[2] + 2
    assert book.send(small | {"instrument": "unknown"})["status"] == "applied"


def test_a_model_that_is_named_must_have_come():
    book = CallableBook("6", halt_on_unbooked=False)
    book.send(terms("6", prepayment_model="fast"))
    assert codes(book.check(purchase(1e6, "6"))) == ["missing_prepayment_model"]
    assert book.position("6") is None
    book.send(MODEL | {"id": "fast"})
    assert book.position("6")["clean"] == approx(101.5, abs=1e-4)


def test_rates_below_the_shift_are_flagged():
    book = CallableBook("5")
    book.later(curve(-250))
    assert "shift_too_small" in book.position("5")["flags"]
    book.later(volatility(shift_pct=2))
    assert "shift_too_small" not in book.position("5")["flags"]


def test_a_curve_that_no_tree_fits_fails_checks_until_the_next(monkeypatch):
    book = CallableBook("5")
    with monkeypatch.context() as patched:
        patched.setattr(callables, "expected_flows", lambda *_, **__: 1 / 0)
        book.later(curve(200))
    assert book.position("5")["flags"][-1] == "model_failed"
    assert codes(book.check(purchase(1e6))) == ["model_failed"]
    book.later(curve())
    assert book.check(purchase(1e6))["decision"] == "accept"


def test_a_vendors_figures_take_the_models_place():
    book = CallableBook("5", market=[], halt_on_unbooked=False)
    book.send(terms("5", valued_by="vendor"))
    assert codes(book.check(purchase(1e6))) == ["missing_key_figures"]
    book.send(FIGURES | {"key_rates": {"2Y": 1, "10Y": 4}})
    held = book.position("5")
    assert (held["clean"], held["modified_duration"], held["convexity"]) == approx((95.5, 5, -3), abs=1e-5)
    assert (held["flags"], held["valued_by"]) == ([], "vendor")
    key_rates = book.report()["currencies"]["DKK"]["key_rates"]
    assert [key_rates[tenor] / held["market_value"] for tenor in ("2Y", "5Y", "10Y")] == approx(
        [0.01, 0, 0.04], abs=1e-6
    )
    book.later(curve(-50))
    assert book.position("5")["market_value"] == approx(held["market_value"] * (1 + (2.5 - 3 / 8) / 100), rel=1e-9)
    assert book.position("5")["krone_duration"] == approx(held["market_value"] * 0.035, rel=1e-6)
    book.later(curve(), seconds=6 * 86_400)
    assert codes(book.check(purchase(1e6))) == ["stale_key_figures"]
    assert book.check(cash(1))["decision"] == "accept"


def test_a_vendors_bond_waits_for_a_price():
    book = CallableBook(halt_on_unbooked=False)
    book.send(terms("5", valued_by="vendor"), FIGURES)
    assert (book.trade(purchase(1e6))["status"], codes(book.check(purchase(1e6)))) == ("parked", ["missing_price"])
    book.send(price("5", 99))
    assert book.position("5")["clean"] == approx(99, abs=1e-5)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (FIGURES | {"instrument": "STATE"}, "STATE is of the kind bond, not a callable_mortgage_bond"),
        (FIGURES | {"key_rates": {"2Y": 1}}, "they sum to 1, and duration is 5"),
        (volatility(-1), "volatility_pct"),
        (volatility(currency="EUR", curve="DKK"), "The curve DKK is for DKK, not EUR"),
        (terms("5", maturity="2060-01-01"), "more than 50 years"),
        (terms("5", interest_only_until="2040-01-01"), "interest_only_until: 2040-01-01 is not"),
        (MODEL | {"groups": [{"loans_from": 5, "required_gain_pct": 1}]}, "should start at 0 and rise"),
        (plain("F", kind="callable_mortgage_bond", frequency=12), "frequency"),
    ],
)
def test_bad_input_is_refused_by_name(event, reason):
    receipt = CallableBook().send(event)
    assert (receipt["status"], reason in receipt["reason"]) == ("refused", True), receipt


def test_the_book_and_the_model_agree_on_which_prices_can_be_reached():
    book = CallableBook()
    book.send(terms("12"), price("12", 130))
    assert (found := book.by_the_tree("12"))[2] is found[0].spread(130) is None
