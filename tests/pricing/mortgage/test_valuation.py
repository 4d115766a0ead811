import math
from dataclasses import replace
from datetime import date

import callable_oracle as oracle
import numpy as np
import pytest
from mortgages import CURVE, TODAY, VOLATILITY, bond, series
from tree_analysis import analyse

from kronevagt.pricing.mortgage.figures import SHIFTS_BP
from kronevagt.pricing.mortgage.inputs import (
    ILLUSTRATIVE,
    LoanGroup,
    LoanSizeBand,
    MortgageSeries,
    Prepayment,
    Volatility,
    notice_day,
)
from kronevagt.pricing.mortgage.valuation import expected_flows
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.yields import clean_price

NOBODY = replace(ILLUSTRATIVE, fastest_rate=0)
RATIONAL = replace(ILLUSTRATIVE, rational=True)
JANUARY = date(2004, 1, 1).toordinal()


def flows_of(one, today=TODAY, volatility=VOLATILITY, curve=CURVE, **more):
    return expected_flows([one], curve, today, volatility, **more)[0]


def value_of(one, **more):
    return 100 * flows_of(one, **more).values(0, 0)[0] / one.outstanding[4]


def durations_of(analysis, spread=0.003):
    return dict(
        zip(analysis.shifts_bp, 100 * analysis.durations(0, spread) / analysis.flows.series.outstanding[4], strict=True)
    )


def test_with_no_prepayment_it_is_the_plain_annuity():
    one = series(5, prepayment=NOBODY)
    (analysis,) = analyse([one], CURVE, TODAY, VOLATILITY, key_rates=True)
    assert analysis.clean_prices(0.003)[0] == pytest.approx(clean_price(one.flows, CURVE, TODAY, 0.003), abs=1e-10)
    days = analysis.flows.days - TODAY
    instalment = 0.0125 / (1 - 1.0125**-132)
    values, durations = CURVE.factors(days)
    assert analysis.values(0, 0)[0] == pytest.approx(instalment * values.sum(), abs=1e-12)
    assert analysis.durations(0, 0)[0] == pytest.approx(instalment * durations.sum(), rel=1e-5)
    assert analysis.key_rates(0, 0) == pytest.approx(CURVE.split_by_tenor(days, instalment * durations), rel=1e-4)


@pytest.mark.parametrize(
    ("coupon_pct", "maturity", "volatility"),
    [(4, "2035-10-01", 0.15), (6, "2035-10-01", 0.15), (5, "2013-10-01", 0.25)],
)
def test_rational_borrowers_give_quantlibs_callable_bond(coupon_pct, maturity, volatility):
    flows = CashFlows(bond(coupon_pct, maturity, amortisation="bullet"))
    theirs = oracle.value(oracle.callable_bullet(flows, TODAY), oracle.model(CURVE, TODAY, volatility), 512)
    one = MortgageSeries(flows, prepayment=RATIONAL, notice_months=0)
    assert value_of(one, volatility=Volatility(volatility), steps_a_period=4) == pytest.approx(theirs, abs=0.05)
    assert value_of(one, volatility=Volatility(volatility)) == pytest.approx(theirs, abs=0.1)
    assert value_of(replace(one, prepayment=NOBODY)) > theirs + 3


def test_with_no_volatility_it_is_the_annexs_steps_done_by_hand():
    groups = (LoanGroup(0, 0.06), LoanGroup(1e6, 0.03))
    behaviour = Prepayment(groups, 2.5, 0.7, 0.4, 0.2, fixed_cost=9_000, cost_rate=0.004, debtor_spread=0.005)
    one = series(8, "2010-10-01", prepayment=behaviour, debtors=(LoanSizeBand(1, 4e5), LoanSizeBand(3, 2e6)))
    days, payments = one.flows.payments(8)
    years, debts = (days - TODAY) / 365, one.flows.outstanding[4:]
    discounts = CURVE.factors(days - TODAY)[0]
    borrowers = discounts * np.exp(-0.005 * years)
    total = 0.0
    for weight, size, required in ((0.25, 4e5, 0.06), (0.75, 2e6, 0.03)):
        for share, speed in ((0.6, 0.7), (0.4, 0.14)):
            left = weight * share
            for k, debt in enumerate(debts[1:]):
                rate = 0.0
                if debt and (gain := payments[k + 1 :] @ borrowers[k + 1 :] / borrowers[k] / debt - 1) > 0:
                    hurdle = (1 + required) * (1.004 + 9_000 / (size * debt / debts[0])) - 1
                    rate = speed / (1 + (hurdle / gain) ** 2.5)
                total += left * (payments[k] + rate * debt) * discounts[k] * math.exp(-0.002 * years[k])
                left *= 1 - rate
    assert flows_of(one, volatility=Volatility(0)).values(8, 0.002)[0] == pytest.approx(total, abs=1e-12)


def test_the_orderings_of_2003():
    found = analyse([series(coupon) for coupon in (5, 6, 7)], CURVE, TODAY, VOLATILITY, (-100, -50, 0))
    five, six, seven = map(durations_of, found)
    assert five[0] > six[0] > 0 > seven[0]
    assert five[0] > five[-50] > five[-100]
    assert six[0] > six[-50] > six[-100]


def test_volatility_costs_the_investor():
    by_factor = flows_of(series(5), moves=np.zeros((2, 10)), volatility_factors=np.array([1, 2.0])).values(0, 0)
    assert by_factor[1] == pytest.approx(flows_of(series(5), volatility=Volatility(0.3)).values(0, 0)[0], abs=1e-12)
    assert by_factor[0] > by_factor[1] + 0.01


def test_small_loans_a_debtor_spread_and_burn_out_each_slow_prepayment():
    def first_rate(**more):
        return flows_of(series(7, **more)).prepaid[0, 0]

    usual = first_rate()
    assert first_rate(debtors=(LoanSizeBand(1, 150_000),)) < usual < first_rate(debtors=(LoanSizeBand(1, 2e7),))
    assert first_rate(prepayment=replace(ILLUSTRATIVE, debtor_spread=0.005)) < usual
    # With half of the alert and sqrt(1/2) of the slow left.
    alert, slow = 0.75 * 0.5, 0.25 * 0.5**0.5
    assert first_rate(pool_factor=alert + slow) / usual == pytest.approx((alert + slow / 2) / (alert + slow) / 0.875)


def test_a_published_drawing_replaces_the_estimate_and_burns_out():
    one = series(7, drawn_pct={JANUARY: 40})
    flows = flows_of(one)
    assert flows.prepaid[0, 0] == pytest.approx(0, abs=1e-12)
    assert flows.amounts[0, 1] == pytest.approx(0.4 * one.outstanding[4])
    assert one.left == pytest.approx(0.6 * one.flows.scheduled[4] / one.flows.scheduled[5])
    assert 0.2 < flows.prepaid[0, 1] < flows_of(replace(one, pool_factor=1)).prepaid[0, 1]
    assert flows_of(series(7, drawn_pct={JANUARY: 100})).amounts[0] == pytest.approx(
        np.array([0.0175, 1]) * one.outstanding[4]
    )


def test_an_interest_only_period_defers_the_annuity_but_not_prepayment():
    flows = CashFlows(bond(7, interest_only_until="2012-10-01"))
    payments = flows.payments(0)[1]
    assert payments == pytest.approx([0.0175] * 40 + [0.0175 / (1 - 1.0175**-92)] * 92)
    assert flows_of(MortgageSeries(flows)).amounts[0, 1] > 0.3
    assert CashFlows(bond(7, interest_only_until="2035-10-01")).outstanding == [1] * 132 + [0]


def test_notice_is_worth_something_to_the_investor():
    assert notice_day(date(2004, 4, 1), 2) == date(2004, 1, 31).toordinal()
    values = [value_of(series(5, prepayment=RATIONAL, notice_months=months)) for months in (0, 2, 5)]
    assert values == sorted(set(values))


@pytest.mark.parametrize("day", ["2003-10-30", "2003-12-31", "2004-01-01", "2004-01-30"])
def test_the_value_does_not_jump_when_a_notice_day_or_a_payment_passes(day):
    today = date.fromisoformat(day).toordinal()
    first, second = (analyse([series(6)], CURVE, today + days, VOLATILITY)[0] for days in (0, 1))
    claim = second.flows.first_claim
    assert first.values(claim, 0)[0] == pytest.approx(second.values(claim, 0)[0], abs=0.002)
    assert first.durations(claim, 0)[0] == pytest.approx(second.durations(claim, 0)[0], abs=0.002)


@pytest.mark.parametrize(("level_pct", "coupon_pct"), [(4.5, 5), (0.2, 1)])
def test_duration_is_smooth_in_the_curve_also_where_the_shift_is_widened(level_pct, coupon_pct):
    curve = Curve.from_quotes({"1Y": level_pct - 0.5, "30Y": level_pct + 0.5})
    (analysis,) = analyse([series(coupon_pct)], curve, TODAY, VOLATILITY, range(-100, 101))
    values, durations = analysis.values(0, 0), analysis.durations(0, 0)
    assert (values[:-2] - values[2:]) / 0.02 == pytest.approx(durations[1:-1], abs=2e-4)
    # Halving the step quarters the second differences of a smooth function, and only halves them at a kink.
    assert np.abs(np.diff(durations, 2)).max() < 0.3 * np.abs(np.diff(durations[::2], 2)).max()


def test_key_rates_sum_to_the_duration_and_convexity_is_its_larger_change():
    (analysis,) = analyse([series(6)], CURVE, TODAY, VOLATILITY, (-50, 0, 50), key_rates=True)
    down, now, up = analysis.durations(0, 0.004)
    assert analysis.key_rates(0, 0.004).sum() == pytest.approx(now, rel=1e-3)
    assert analysis.convexity(0, 0.004) == max(now - down, up - now)


def test_the_spread_gives_the_price_back_or_is_none():
    (analysis,) = analyse([series(6)], CURVE, TODAY, VOLATILITY, SHIFTS_BP)
    assert analysis.clean_prices(analysis.spread(100.85))[8] == pytest.approx(100.85, abs=1e-9)
    assert [analysis.spread(clean) for clean in (-5, 0.001, 1e30)] == [None] * 3


def test_a_result_owes_nothing_to_what_is_valued_with_it():
    other = replace(ILLUSTRATIVE, groups=tuple(LoanGroup(size * 4e5, 0.1) for size in range(7)))
    bonds = [series(6, "2015-01-01"), series(5), series(7, "2020-07-01", prepayment=other), series(6, "2012-02-15")]
    moves = np.random.default_rng(1).normal(0, 0.003, (130, 10))
    together = expected_flows(bonds, CURVE, TODAY, VOLATILITY, moves)
    for one, flows in zip(bonds, together, strict=True):
        for row in (0, 129):
            assert np.array_equal(flows_of(one, moves=moves[row : row + 1]).amounts[0], flows.amounts[row])


@pytest.mark.parametrize("rates_pct", [(-50, -50), (-3, 60), (60, -3), (100, 100), (0, 0)])
@pytest.mark.parametrize("volatility", [Volatility(0.15), Volatility(1, 0.2)])
def test_any_market_gives_finite_payments(rates_pct, volatility):
    one, curve = series(6), Curve.from_quotes(dict(zip(("1Y", "30Y"), rates_pct, strict=True)))
    with np.errstate(all="raise", under="ignore"):
        flows = flows_of(one, curve=curve, volatility=volatility)
    assert (flows.amounts >= 0).all()
    assert np.isfinite(flows.values(0, 0)).all()


@pytest.mark.parametrize(("day", "payments"), [("2035-06-01", 2), ("2035-09-30", 1), ("2035-10-01", 0)])
def test_the_last_days(day, payments):
    one, today = series(6), date.fromisoformat(day).toordinal()
    (analysis,) = analyse([one], CURVE, today, VOLATILITY)
    assert len(analysis.flows.days) == payments
    assert analysis.flows.amounts[0, 1::2].sum() == pytest.approx(one.outstanding[-1 - payments])
    assert (analysis.spread(100) is None) == (payments < 2)


def test_a_drawing_takes_loans_away_and_leaves_the_others_as_large():
    small = {"debtors": (LoanSizeBand(1, 200_000),), "pool_factor": 1}
    terms = bond(6)
    few, many = (MortgageSeries(CashFlows(terms, {JANUARY: pct}), drawn_pct={JANUARY: pct}, **small) for pct in (1, 60))
    assert flows_of(many).prepaid == pytest.approx(flows_of(few).prepaid, abs=1e-12)
