"""Benchmarks and relative limits. At zero rates, EUR 100,000 of krone duration in n years costs 10 million / n."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from flat_book import FlatBook, blocking, cash, flat, limit, own, price, rate, sell
from harness import codes
from ladder_book import (
    EURO,
    LIMITS,
    RELATIVE,
    SEGMENTS,
    composition,
    define,
    euros,
    hold_the_benchmark,
    ladder,
    ladder_book,
    state_bond,
)

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.book.benchmarks.composition import benchmark_postings, worths
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE

BONDS_COST = sum(10e6 / years for years in range(1, 11))
PAGE = (Path(__file__).parents[2] / "docs/reference/benchmarks.md").read_text(encoding="utf-8")


def near(value):
    return pytest.approx(value, rel=2e-3)  # A maturity on a weekend is paid a day or two later.


def bounds(book, limit_id):
    return {row["key"]: (row["min"], row["max"]) for row in book.report()["limits"] if row["limit"] == limit_id}


def test_the_target_is_spread_by_bucket_and_country_and_counts_in_no_exposure():
    book = ladder_book(tactical_pct=5)
    found = composition(book)
    held = {(bond.bucket, bond.country): bond for bond in found.strategic.bonds}
    assert len(held) == 30
    assert [held[4, country].duration for country in ("DE", "FR", "IT")] == pytest.approx([60e3, 20e3, 20e3])
    assert held[4, "DE"].value == pytest.approx(1.5e6)
    assert found.strategic.deposit == near(100e6 - BONDS_COST)
    assert found.strategic.deposit - found.tactical.deposit == pytest.approx(50_000 / 0.1)
    assert found.tactical.split == pytest.approx(dict.fromkeys(range(1, 10), 750e3) | {10: 1_125e3})
    report = book.report()
    assert (report["market_value"], report["krone_duration"], len(report["positions"])) == (750e6, 0, 1)


def test_a_portfolio_that_holds_the_benchmark_is_in_the_middle_of_every_band():
    market = [*ladder(coupon_pct=3, frequency=1), flat("EUR", 2.5), price("IT-7", 97)]
    book = ladder_book(market=market, settings={"base_rates": {"EUR": 7.4}}, tactical_pct=5)
    hold_the_benchmark(book, opening=True)
    assert book.values("total") == {"total": pytest.approx(7_875_000, abs=2)}
    assert [row["utilisation_pct"] for row in book.report()["limits"]] == pytest.approx([0] * 6, abs=1e-3)
    assert book.open_breaches() == {}


def test_the_manual_s_examples_give_the_bounds_it_states():
    limits = "\n".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
    book = FlatBook(limits, cash(5e9, "EUR"), market=ladder())
    assert book.send(json.loads(re.findall(r"```jsonl\n(.*?)```", PAGE, re.DOTALL)[0]))["status"] == "applied"
    assert bounds(book, "euro-total") == {"total": (567e6, 693e6)}
    segments = bounds(book, "euro-segments")
    assert (segments["0-2Y"], segments["8Y+"]) == ((25.5e6, 214.5e6), (55.5e6, 244.5e6))
    book.send({"type": "limits", "limits": [tomllib.loads(limits)["limit"][1] | {"band_of": "row"}]})
    assert bounds(book, "euro-segments")["0-2Y"] == (102e6, 138e6)


def test_checks_and_holds_keep_within_the_total_and_each_segment():
    book = ladder_book()
    hold_the_benchmark(book, settlement="2026-03-02")
    assert book.check(euros(1e6, "DE-10", settlement="2026-03-02"))["decision"] == "accept"
    over = book.check(euros(1.1e6, "DE-10", settlement="2026-03-02"))
    assert (blocking(over), over["max_amount"]) == ([("total", "total")], pytest.approx(1e6, abs=2))
    switch = book.basket(euros(1.6e6, "DE-10"), euros(4e6, "DE-4", side="sell"))
    assert blocking(switch) == [("segments", "2Y-4Y"), ("segments", "8Y+")]
    assert book.check(euros(0.6e6, "DE-10"), reserve=True)["reserved"]
    assert book.check(euros(0.6e6, "FR-10"))["max_amount"] == near(0.4e6)
    book.trade(euros(2e6, "DE-10"))
    assert book.open_breaches() == {("total", "total"): "active", ("segments", "8Y+"): "active"}


def test_the_split_shifts_from_the_shortest_bucket_as_far_as_the_minimum_needs():
    book = ladder_book(money_market_min=7.5 * 60e6)
    assert not composition(book).tactical.shifted
    hold_the_benchmark(book)
    book.trade(cash(-(100e6 - BONDS_COST - 60e6) - 11e6, "EUR"))  # The first bucket frees 9 million, the second 4.
    found = composition(book).strategic
    assert found.deposit == pytest.approx(60e6)
    assert [found.split[bucket] for bucket in (1, 2, 3, 10)] == [
        0,
        pytest.approx(375e3, rel=0.01),
        750e3,
        near(1_875e3),
    ]
    assert sum(found.split.values()) == pytest.approx(7.5e6)
    assert sum(bounds(book, "segments")["8Y+"]) / 2 == near(2_625e3)
    book.trade(cash(-1e6, "EUR"))
    assert book.open_breaches() == {("segments", "0-2Y"): "passive", ("segments", "8Y+"): "passive"}

    book.trade(cash(-20e6, "EUR"), id="OUT")
    answer = book.check(euros(1_000, "DE-5"))
    assert codes(answer) == ["missing_benchmark"] * 2
    assert "on deposit, and the least is 60,000,000.00" in answer["reasons"][0]["message"]
    book.send({"type": "cancel", "id": "OUT", "version": 2})
    assert book.verdict(euros(1_000, "DE-5")) == "accept"


def test_a_tactical_purchase_shifts_only_the_tactical_benchmark():
    found = composition(ladder_book(size=BONDS_COST + 0.1e6, money_market_min=0, tactical_pct=5))
    assert (found.strategic.shifted, found.tactical.deposit) == (0, pytest.approx(0, abs=1e-6))
    assert sum(found.tactical.split.values()) == pytest.approx(7_875_000)


def test_a_gap_is_named_and_stops_only_the_checks_that_rest_on_it():
    book = ladder_book(market=ladder(without=["IT-7", "IT-8", "FR-3"]))
    answer = book.check(euros(1_000, "DE-5"))
    assert (answer["decision"], answer["max_amount"], set(codes(answer))) == ("reject", 0, {"missing_benchmark"})
    assert "of FR for 2-3Y. There is no EUR government bond of IT for 6-7Y, 7-8Y" in answer["reasons"][0]["message"]
    assert book.verdict(sell(1_000, "US4")) == "accept"
    assert bounds(book, "total") == {"total": (6.75e6, 8.25e6)}
    book.send(state_bond("IT", 7), state_bond("IT", 8), state_bond("FR", 3, amortisation="serial", frequency=1))
    assert composition(book).problems == ["There is no EUR government bond of FR for 2-3Y"]
    book.send(state_bond("FR", 3))
    assert book.verdict(euros(1_000, "DE-5")) == "accept"
    define(book)
    assert "no such benchmark" in book.check(euros(1_000, "DE-5"))["reasons"][0]["message"]


def test_gaps_are_filled_only_on_request_and_still_named():
    found = composition(ladder_book(market=ladder(without=["IT-7", "DE-3", "FR-3", "IT-3"]), fill_gaps=True))
    durations = {bond.instrument: bond.duration for bond in found.strategic.bonds}
    assert [durations[name] for name in ("DE-7", "FR-7", "DE-4")] == pytest.approx([75e3, 25e3, 120e3])
    assert "There is no EUR government bond of IT for 2-3Y, 6-7Y; others take that share" in found.notes


def test_a_benchmark_is_built_when_its_curve_and_rate_come():
    book = ladder_book(market=[state_bond("DE", 1, currency="SEK")], currency="SEK", country_pct=None, years=1)
    assert "SEK" in composition(book).problems[0]
    book.send(rate("SEKDKK", 0.75), flat("SEK"))
    assert composition(book).tactical.deposit == pytest.approx(0, abs=1e-3)


def test_bonds_are_replaced_as_they_age_and_the_duration_is_kept():
    book = ladder_book(market=[*ladder(sooner=200), *(state_bond(country, 11, 200) for country in ("DE", "FR", "IT"))])
    first = {bond.instrument: bond for bond in composition(book).strategic.bonds}
    book.tick(days=100)
    book.tick(days=1)
    later = {bond.instrument: bond for bond in composition(book).strategic.bonds}
    assert later["DE-1"].nominal == pytest.approx(first["DE-1"].nominal * 165 / 65)
    book.tick(days=70)
    book.tick(days=1)
    found = composition(book).strategic
    assert [bond.instrument for bond in found.bonds if bond.country == "FR"] == [f"FR-{n}" for n in range(2, 12)]
    assert sum(bond.duration for bond in found.bonds) == pytest.approx(1e6)


def test_bonds_a_year_apart_leave_no_gap_on_any_day():
    bonds = [state_bond("FR", years, maturity=f"{2026 + years}-03-16") for years in range(12)]
    book = ladder_book(market=[ladder()[0], *bonds], country_pct={"FR": 100})
    for _ in range(18):
        book.tick(days=1)
        assert composition(book).problems == []
    assert composition(book).ladder.rungs[-1].instrument == "FR-10"


def test_a_benchmarks_postings_keep_its_value_through_a_coupon():
    bonds = [*ladder(coupon_pct=3, frequency=1), state_bond("DE", 5, maturity="2030-03-12", coupon_pct=3, frequency=1)]
    book = ladder_book(market=[*bonds, flat("EUR", 2.5), price("DE-5", 102)], size=BONDS_COST)
    book.tick(days=9)
    book.tick(days=1)
    found, real = composition(book), book.holdings
    benchmark_holdings = Holdings(real.market, real.settings, found.ladder.day, ())
    for posting in benchmark_postings(found, found.tactical, benchmark_holdings):
        benchmark_holdings.post(*posting)
    for day in (found.ladder.day, found.ladder.day + 1):
        benchmark_holdings.roll(day)
        value = benchmark_holdings.totals.values[benchmark_holdings.totals.find(0, "EUR").number] / 750
        assert value == pytest.approx(worths(found, benchmark_holdings)["tactical"], abs=0.2)
    coupon = 0.03 * next(bond.nominal for bond in found.tactical.bonds if bond.instrument == "DE-5")
    (paid,) = (
        held.quantity / ONE for position, held in benchmark_holdings.positions.items() if position.role == "cash"
    )
    assert paid == pytest.approx(found.tactical.deposit * 1.025 ** (1 / 365) + coupon)
    assert value == pytest.approx(BONDS_COST * 1.025 ** (1 / 365), rel=1e-6)


def test_a_change_needs_a_second_person_where_limits_do():
    book = ladder_book()
    hold_the_benchmark(book)
    book.send(book.settings | {"approve_limit_changes": True})
    version = book.report()["limits_version"]
    receipt = define(book, EURO | {"tactical_pct": 12}, by="risk-1", since="2026-02-02")
    assert receipt["request"]["changes"] == [
        "euro, tactical_pct: 0.0 becomes 12.0",
        "Returns are restated from 2026-02-02",
    ]
    assert (receipt["status"], book.open_breaches()) == ("parked", {})
    approval = {"type": "approval", "request": receipt["request"]["id"], "action": "approve"}
    assert book.send(approval | {"by": "risk-1"})["status"] == "refused"
    book.send(approval | {"by": "risk-2"})
    assert book.open_breaches() == {("total", "total"): "limit_change"}
    assert book.report()["limits_version"] == version + 1
    benchmarks, today = book.monitor[BookBenchmarks], book.now.toordinal()
    assert (benchmarks.on(today - 29), benchmarks.on(today - 28)[0].tactical_pct) == ([], 12)
    assert define(book, EURO | {"tactical_pct": 12}, by="risk-1", since="2026-02-02")["status"] == "ignored"


def test_faulty_definitions_are_refused_with_the_cause():
    book = FlatBook(LIMITS)
    for receipt, cause in (
        (define(book, EURO | {"country_pct": {"DE": 60, "FR": 20}}), "come to 80, not 100"),
        (define(book, EURO | {"modified_duration": 3}), "exactly one of"),
        (define(book, EURO, EURO | {"id": "other"}), "two have the portfolio"),
        (define(book, EURO, since="2026-03-03"), "after the valuation date"),
        (book.set_limits(limit(*RELATIVE)), "one of `band` and `band_pct`"),
        (book.set_limits(limit(*RELATIVE, "band = 1", "max = 5")), "no other bound"),
        (book.set_limits(limit(*RELATIVE, "band = 1", 'per = "country"')), "with maturity"),
        (book.set_limits(limit(*RELATIVE, "band = 1", SEGMENTS[0], 'segments = ["6M"]')), "should be years"),
        (book.set_limits(limit('measure = "nominal"', RELATIVE[1], "band = 1")), "goes with the measure"),
    ):
        assert (receipt["status"], cause in receipt["reason"]) == ("refused", True), receipt


MANDATE = limit('measure = "modified_duration"', 'where = { portfolio = "foreign/EUR" }', "neutral = 3.2", "band = 2")


def test_modified_duration_is_in_years_at_market_rates_and_bounds_both_ways():
    book = FlatBook(MANDATE, own(300, "DE10"), cash(700, "EUR"), base_rates={"EUR": 5})
    today = {"settlement": "2026-03-02"}
    assert book.values("L") == {"total": 3}
    answer = book.check(euros(300, "DE10", **today))
    assert answer["reasons"][0]["message"] == "L for total would be 6.00 years, above its maximum of 5.20"
    assert answer["max_amount"] == 220
    assert book.check(sell(200, "DE10", **today))["max_amount"] == 180
    assert book.check(cash(2_000, "EUR"))["max_amount"] == 1_500
    assert book.check(cash(-500, "EUR"))["max_amount"] == pytest.approx(1_000 - 3_000 / 5.2, abs=1)
    assert book.check(euros(100, "DE10", **today), reserve=True)["limits"][0]["after"] == 4
    assert book.check(euros(200, "DE10", **today))["max_amount"] == 120

    book.trade(euros(400, "DE10", **today))
    assert (book.values("L"), book.open_breaches()) == ({"total": 7}, {("L", "total"): "active"})
    assert book.verdict(sell(50, "DE10", **today)) == "accept"
    worse = book.check(cash(-10, "EUR"))
    assert (worse["decision"], worse["max_amount"]) == ("reject", 0)
    book.send(price("DE10", 99))
    assert book.values("L") == {"total": pytest.approx(6_930 / 993, abs=1e-3)}


def outcome(answer):
    return answer["decision"], answer["max_amount"]


@pytest.mark.parametrize("tolerance", [0, 0.1])
def test_duration_that_is_held_with_no_value_may_not_grow(tolerance):
    book = FlatBook(f"{MANDATE}tolerance = {tolerance}", euros(1e6, "DE10"))
    assert book.values("L") == {"total": 9_999}
    assert outcome(book.check(euros(1e9, "DE10"))) == outcome(book.check(cash(-1e5, "EUR"))) == ("reject", 0)
    assert book.verdict(sell(1e5, "DE10")) == "accept"


def test_with_a_negative_value_the_largest_sale_stops_short_of_a_short_position():
    book = FlatBook(MANDATE, own(1e5, "DE10"), cash(-2e6, "EUR"))
    largest = book.check(sell(1e3, "DE10", settlement="2026-03-02"))["max_amount"]
    assert largest == pytest.approx(1e5, abs=1)
    assert book.verdict(sell(largest, "DE10", settlement="2026-03-02")) == "accept"
    assert outcome(FlatBook(MANDATE).check(own(1e5, "DE2"))) == ("accept", None)


def test_a_move_too_small_to_show_may_not_worsen_a_breach():
    book = FlatBook(MANDATE, own(300e9, "DE10"), cash(100e9, "EUR"))
    assert outcome(book.check(euros(1e6, "DE10"))) == ("reject", 0)
    assert book.verdict(sell(1e6, "DE10")) == "accept"
    assert book.basket(euros(1e9, "DE10"), cash(1.4e9, "EUR"))["decision"] == "accept"


def test_a_hold_that_may_lapse_lets_no_trade_take_the_duration_past_its_bound():
    book = FlatBook(MANDATE, own(300, "DE10"), cash(700, "EUR"))
    assert book.check(euros(200, "DE10"), reserve=True)["reserved"]
    book.trade(euros(200, "DE10"))
    # New money at six years: from 7 to 6.5 with the hold, and from 5 to 5.5 without.
    assert blocking(book.basket(euros(600, "DE10"), cash(1_000, "EUR"))) == [("L", "total")]
    assert book.basket(euros(400, "DE10"), cash(1_000, "EUR"))["decision"] == "accept"


def test_a_stale_rate_of_the_cash_behind_a_duration_stops_a_check():
    book = FlatBook(MANDATE, own(300, "DE10"), cash(700, "USD", portfolio="foreign/EUR"), max_age_days=2)
    book.tick(days=3)
    book.send(flat("EUR"), rate("EURDKK", 7.5))
    assert book.verdict(euros(10, "DE10")) == "reject stale_fx"


def test_a_trade_too_small_to_show_in_a_duration_is_stopped_by_stale_data_too():
    book = FlatBook(MANDATE, own(3e9, "DE10"), cash(7e9, "USD", portfolio="foreign/EUR"), max_age_days=2)
    assert book.check(euros(1_000, "DE10"))["limits"] == []
    book.tick(days=3)
    book.send(flat("EUR"), rate("EURDKK", 7.5))
    assert book.verdict(euros(1_000, "DE10")) == "reject stale_fx"


def test_a_manager_s_benchmark_follows_the_size_and_gives_the_band_its_middle():
    mandate = limit('measure = "modified_duration"', RELATIVE[1], "band = 2")
    book = ladder_book(mandate, krone_duration=None, modified_duration=3.2, money_market_min=0)
    assert bounds(book, "L") == {"total": (1.2, 5.2)}
    book.trade(cash(100e6, "EUR"))
    assert sum(bond.duration for bond in composition(book).tactical.bonds) == pytest.approx(200e6 * 0.032)
    hold_the_benchmark(book, settlement="2026-03-02")
    assert (book.values("L"), book.open_breaches()) == ({"total": pytest.approx(3.2)}, {})


def sized_book(**settings):
    """One year on EUR 100 million, ± 10 %: the portfolio's DKK 7.5 million suits a size from 90.9 to 111.1 million."""
    total = limit(*RELATIVE, "band_pct = 10", id="total")
    book = ladder_book(total, krone_duration=None, modified_duration=1, settings=settings)
    book.trade(euros(10e6, "DE10", settlement="2026-03-02"))
    return book


@pytest.mark.parametrize(("sign", "room"), [(1, 100e6 / 0.9 - 100e6), (-1, 100e6 - 100e6 / 1.1)])
def test_a_check_of_a_flow_foresees_the_benchmark_s_new_size(sign, room):
    book = sized_book()
    over, within = (book.check(cash(sign * amount, "EUR")) for amount in (12e6, 1e3))
    assert (blocking(over), within["decision"]) == ([("total", "total")], "accept")
    assert all(room * 0.9998 < answer["max_amount"] <= room for answer in (over, within))
    assert outcome(book.check(cash(sign * 12e6, "EUR", income=True))) == ("accept", None)
    book.trade(cash(sign * over["max_amount"], "EUR"), id="FLOW")
    assert book.open_breaches() == {}
    book.trade(cash(sign * 12e6, "EUR"), id="FLOW", version=2)
    assert bounds(book, "total") == {"total": (over["limits"][0]["min"], over["limits"][0]["max"])}
    assert outcome(book.check(cash(sign * 1e3, "EUR"))) == ("reject", 0)
    assert book.verdict(cash(-sign * 1e3, "EUR")) == "accept"


def test_a_flow_that_is_held_takes_room_from_flows_and_purchases():
    book = sized_book()
    assert book.check(cash(-6e6, "EUR"), id="OUT", reserve=True)["reserved"]
    assert outcome(book.check(cash(-6e6, "EUR"))) == ("reject", near(3.091e6))
    assert outcome(book.check(euros(0.5e6, "DE10"))) == ("reject", near(0.34e6))
    book.send({"type": "release", "check": "OUT"})
    assert book.verdict(euros(0.5e6, "DE10")) == "accept"


def test_a_check_of_a_flow_foresees_a_shift_and_the_years_of_a_fixed_target():
    book = ladder_book(money_market_min=7.5 * 60e6)
    hold_the_benchmark(book)
    assert book.verdict(cash(-20e6, "EUR")) == "accept"
    assert blocking(book.check(cash(-23e6, "EUR"))) == [("segments", "0-2Y"), ("segments", "8Y+")]
    book = ladder_book(limit('measure = "modified_duration"', RELATIVE[1], "band = 0.5"))
    book.trade(euros(6e6, "DE10"))  # 0.6 years against 1; on 70 million, 0.86 against 1.43.
    assert (book.verdict(cash(-10e6, "EUR")), book.verdict(cash(-30e6, "EUR"))) == ("accept", "reject limit_exceeded")


def test_a_stale_rate_behind_a_benchmark_s_size_stops_a_check():
    book = sized_book(max_age_days=2)
    book.trade(cash(1e6, "USD", portfolio="foreign/EUR"))
    book.tick(days=3)
    book.send(flat("EUR"), flat("DKK"), rate("EURDKK", 7.5))
    assert book.verdict(euros(1e3, "DE10")) == book.verdict(cash(1e3, "EUR")) == "reject stale_fx"
    assert book.verdict(cash(1e3)) == "accept"
