"""Curves from par yields, and the forward rates in a curve."""

import numpy as np
import oracle
import pytest
import QuantLib as ql
from every_instrument import WholeBook
from harness import bond, buy

from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.par_curves import bootstrap

SHAPES = {
    "rising": {"1Y": 2.0, "2Y": 2.2, "3Y": 2.3, "5Y": 2.6, "7Y": 2.8, "10Y": 3.1, "20Y": 3.5, "30Y": 3.4},
    "inverted": {"1Y": 5.4, "2Y": 4.9, "3Y": 4.6, "5Y": 4.3, "7Y": 4.3, "10Y": 4.2, "20Y": 4.5, "30Y": 4.3},
    "negative": {"1Y": -0.7, "2Y": -0.7, "3Y": -0.6, "5Y": -0.5, "7Y": -0.4, "10Y": -0.2, "20Y": 0.0, "30Y": 0.1},
}


def quantlib_zeros(par_pct, frequency):
    """On 30/360 and with no holidays, so that every tenor is a whole number of years there too."""
    today, counter, helpers = oracle.day(oracle.TODAY), oracle.DAY_COUNTS["30/360"], []
    for tenor, coupon_pct in par_pct.items():
        dates = ql.MakeSchedule(today, today + ql.Period(tenor), ql.Period(12 // frequency, ql.Months))
        par = ql.QuoteHandle(ql.SimpleQuote(100))
        helpers.append(ql.FixedRateBondHelper(par, 0, 100, dates, [coupon_pct / 100], counter, ql.Unadjusted))
    curve = ql.PiecewiseLinearZero(today, helpers, counter)
    return [curve.zeroRate(float(tenor[:-1]), ql.Compounded, ql.Annual).rate() for tenor in par_pct]


@pytest.mark.parametrize("frequency", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_zero_rates_agree_with_quantlib(shape, frequency):
    ours = bootstrap(SHAPES[shape], frequency).rates
    with oracle.evaluated_on(oracle.TODAY):
        theirs = quantlib_zeros(SHAPES[shape], frequency)
    if frequency == 1:  # No coupon of the first three falls between tenors.
        assert ours[:3] == pytest.approx(theirs[:3], abs=1e-11)
    # Between tenors it draws its line through continuous rates, which moves later ones by under 0.01 bp.
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("frequency", [1, 2, 12])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_quoted_bond_is_worth_par_on_the_curve(shape, frequency):
    curve = bootstrap(SHAPES[shape], frequency)
    for tenor, coupon_pct in SHAPES[shape].items():
        times = np.arange(1, int(tenor[:-1]) * frequency + 1) / frequency
        factors = (1 + np.interp(times, curve.years, curve.rates)) ** -times
        assert coupon_pct / frequency * factors.sum() + 100 * factors[-1] == pytest.approx(100, abs=1e-9)


def test_a_tenor_within_one_period_pays_simple_interest():
    assert bootstrap({"3M": 4.0}, 2).rates[0] == pytest.approx(1.01**4 - 1)


def test_a_book_values_on_a_par_curve_and_refuses_one_that_no_rates_give():
    book = WholeBook()
    book.go_to("2029-03-02")
    terms = bond("PAR", coupon_pct=2.2, issue_date="2029-03-02", maturity="2030-03-02", settlement_days=0)
    book.apply({"type": "curve", "currency": "EUR", "par_pct": {"1Y": 2.2, "2Y": 3.0}}, terms)
    book.book(buy(1e6, "PAR", opening=True))
    # It matures on a Saturday, and is paid two days later.
    zero = 0.022 + 2 / 365 * (((103 / (100 - 3 / 1.022)) ** 0.5 - 1) - 0.022)
    assert book.position("PAR")["clean"] == pytest.approx(102.2 * (1 + zero) ** (-367 / 365))
    before = book.figures()
    receipt = book.send({"type": "curve", "currency": "EUR", "par_pct": {"1Y": 1, "2Y": 150}})
    assert receipt["reason"] == "par_pct.2Y: no zero rate makes 150 % par, given the tenors before"
    assert book.figures() == before


def test_financial_management_box_7_1():
    curve = Curve.from_quotes({"1Y": 4, "2Y": 5})
    assert round(curve.forward(1, 2) * 100, 2) == 6.01
    assert curve.forward(0, 2) == pytest.approx(0.05)
