"""Swaps booked in a fold, against QuantLib's legs from the same terms."""

import math
from datetime import date

import oracle
import pytest
import QuantLib as ql
from every_instrument import EURDKK, USDDKK, WholeBook, fixed_leg, fixing, floating_leg, swap, swap_loan

from kronevagt.models.products.derivatives import SwapTrade
from kronevagt.pricing.basics.calendars import released_calendar
from kronevagt.pricing.rates.swaps import periods_of

IN_KRONER = {"EUR": EURDKK, "USD": USDDKK, "DKK": 1}
DOLLARS = floating_leg(currency="USD", notional=117e6, index="USD3M", spread_bp=-12)
SWAPS = {
    "receiver": swap(),
    "payer with a spread": swap(receive=floating_leg(spread_bp=35, frequency=2), pay=fixed_leg(2.9)),
    "forward start": swap(start="2027-06-15", maturity="2035-06-15"),
    "short first period": swap(maturity="2029-10-20", receive=fixed_leg(day_count="ACT/ACT ISDA")),
    "month ends": swap(start="2026-03-31", maturity="2030-09-30", receive=fixed_leg(frequency=2, day_count="30E/360")),
    "negative rate": swap(receive=fixed_leg(-0.4, day_count="ACT/365F"), pay=floating_leg(fixing_days=0)),
    "amortising": swap(receive=fixed_leg(amortisation="serial"), pay=floating_leg(amortisation="serial")),
    "annuity": swap(receive=fixed_leg(amortisation="annuity")),
    "seasoned": swap(start="2025-07-17", maturity="2030-07-17", opening=True),
    "two floating legs": swap(receive=floating_leg(index="EUR1M", frequency=12, spread_bp=4)),
    "cross-currency": swap(receive=floating_leg(), pay=DOLLARS),
    "seasoned cross-currency": swap(start="2025-11-10", maturity="2028-11-10", pay=DOLLARS, opening=True),
    "swap loan": swap_loan(),
}


def quantlib_leg(terms, leg, curve, rates_pct):
    dates = oracle.schedule(terms["start"], terms["maturity"], leg["frequency"], terms["calendar"])
    count, whole, counter = len(dates) - 1, leg["notional"], oracle.DAY_COUNTS[leg["day_count"]]
    notionals = [whole] * count
    if leg.get("amortisation") == "serial":
        notionals = [whole * (count - paid) / count for paid in range(count)]
    elif leg.get("amortisation") == "annuity":
        notionals = list(ql.sinkingNotionals(ql.Period(count, ql.Years), 1, leg["rate_pct"] / 100, whole))[:-1]
    if "index" in leg:
        index = oracle.rate_index(leg, terms["calendar"], curve, rates_pct)
        flows = list(ql.IborLeg(notionals, dates, index, counter, spreads=[leg.get("spread_bp", 0) / 1e4]))
    else:
        flows = list(ql.FixedRateLeg(dates, counter, notionals, [leg["rate_pct"] / 100]))
    if terms["receive"]["currency"] != terms["pay"]["currency"]:
        steps = zip(dates, [0, *notionals], [*notionals, 0], strict=True)
        flows += [ql.SimpleCashFlow(before - after, day) for day, before, after in steps]
    return flows


def quantlib_value(terms, rates_pct, today, shift_pct):
    value = 0.0
    for leg, sign in ((terms["receive"], 1), (terms["pay"], -1)):
        curve = oracle.curve(leg["currency"], shift_pct, today)
        flows = quantlib_leg(terms, leg, curve, rates_pct)
        value += sign * IN_KRONER[leg["currency"]] * ql.CashFlows.npv(flows, curve, False)
    return value


def quantlib_paid(terms, rates_pct, today, currency):
    first = oracle.day(oracle.TODAY if terms.get("opening") else "2000-01-01")
    return sum(
        sign * flow.amount()
        for leg, sign in ((terms["receive"], 1), (terms["pay"], -1))
        if leg["currency"] == currency
        for flow in quantlib_leg(terms, leg, oracle.curve(currency, today=today), rates_pct)
        if first < flow.date() <= oracle.day(today)
    )


@pytest.mark.parametrize("today", [oracle.TODAY, date(2027, 4, 21)], ids=["when dealt", "a year on"])
@pytest.mark.parametrize("name", SWAPS)
def test_value_duration_and_payments(name, today):
    terms, rates_pct, book = SWAPS[name], oracle.weekday_rates("2025-11-01", today), WholeBook()
    book.book(terms)
    book.go_to(today.isoformat())
    indices = {leg["index"] for leg in (terms["receive"], terms["pay"]) if "index" in leg}
    for index in indices:
        book.send(*(fixing(day, rate_pct, index) for day, rate_pct in rates_pct.items()))
    report = book.report()
    with oracle.evaluated_on(today):
        value, duration = oracle.value_and_duration(lambda shift: quantlib_value(terms, rates_pct, today, shift))
        for currency in IN_KRONER:
            assert book.cash(currency) == pytest.approx(quantlib_paid(terms, rates_pct, today, currency), abs=0.01)
    # Each of up to 130 payments is rounded to a hundredth of its currency.
    held = sum(position["market_value"] for position in report["positions"] if position["kind"] == "swap")
    assert held == pytest.approx(value, abs=1)
    assert report["krone_duration"] == pytest.approx(duration, abs=1)
    assert report["missing_fixings"] == []


@pytest.mark.parametrize("rate_pct", [1.0, 4.0])
def test_credit_exposure_is_the_positive_value_and_an_add_on(rate_pct):
    book = WholeBook(swap(receive=fixed_leg(rate_pct)))
    value, years = book.report()["market_value"], (date(2031, 3, 4) - oracle.TODAY).days / 365
    # The 99th percentile of a rate that wanders by 100 bp a year, times the years left, at its worst.
    peak = max(2.326 * 0.01 * math.sqrt(t) * (years - t) for t in (years * step / 3_000 for step in range(3_000)))
    assert (value > 0) == (rate_pct == 4)
    assert book.measure("credit_exposure") == {"BANK-B": pytest.approx(max(value, 0) + peak * 100e6 * EURDKK, abs=1)}


def test_a_swap_loan_is_a_dollar_asset_and_a_krone_debt():
    """As in Financial Management, Appendix B. The add-on falls as the loan is repaid."""
    book = WholeBook(swap_loan(start="2025-09-04", maturity="2030-09-04", opening=True))
    for today, outstanding in (("2026-03-02", 100e6), ("2026-09-10", 80e6)):
        book.go_to(today)
        kroner, dollars = (book.position(f"cross_currency_swap {name} SHIP") for name in ("DKK", "USD"))
        assert kroner["krone_duration"] < 0 < dollars["krone_duration"]
        assert (dollars["nominal"], kroner["nominal"]) == pytest.approx((outstanding, -6.4 * outstanding))
        assert book.measure("net_currency") == book.measure("gross_currency")
        years = (date(2030, 9, 4) - date.fromisoformat(today)).days / 365
        add_on = outstanding * USDDKK * 2.326 * 0.1 * math.sqrt(years)
        value = kroner["market_value"] + dollars["market_value"]
        assert book.measure("credit_exposure") == {"SHIP": pytest.approx(max(value, 0) + add_on, abs=1)}


def test_an_interest_rate_swap_shows_its_notional():
    assert WholeBook(swap()).position("interest_rate_swap EUR BANK-B")["nominal"] == 100e6


def periods(leg, **terms):
    trade = SwapTrade(**swap(receive=leg, **terms))
    return periods_of(trade, trade.receive, released_calendar(trade.calendar))


@pytest.mark.parametrize(
    ("start", "maturity", "unmoved_maturity"),
    [
        ("2026-03-04", "2029-03-05", "2029-03-04"),
        ("2026-03-30", "2027-09-30", "2027-09-30"),
        ("2028-02-28", "2033-02-28", "2033-02-28"),
    ],
    ids=["maturity stated as moved", "only maturity is a month end", "from a leap year"],
)
def test_whole_periods_from_the_start_leave_no_stub_of_a_day(start, maturity, unmoved_maturity):
    rules = (ql.TARGET(), ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False)
    expected = ql.Schedule(oracle.day(start), oracle.day(unmoved_maturity), ql.Period("6M"), *rules)
    ends = [period.end for period in periods(fixed_leg(frequency=2), start=start, maturity=maturity)]
    assert ends == [day.to_date().toordinal() for day in list(expected)[1:]]


def test_an_icma_leg_pays_equal_coupons_though_its_dates_are_moved():
    leg = fixed_leg(frequency=2, day_count="ACT/ACT ICMA")
    assert {period.years for period in periods(leg)} == {0.5}
    assert periods(leg, start="2026-05-04")[0].years == pytest.approx(123 / 184 / 2)
