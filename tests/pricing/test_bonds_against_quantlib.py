"""Generated bonds, each resolved twice: by the product, and by QuantLib from the same terms."""

import math
import random
from datetime import date, timedelta
from typing import get_args

import numpy as np
import pytest
import QuantLib as ql
from harness import bond as bond_event

from kronevagt.models.fields import DayCount
from kronevagt.models.products.instruments import Bond
from kronevagt.pricing.basics.calendars import released_calendar
from kronevagt.pricing.rates.bonds import CashFlows, standard_settlement
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.yields import clean_price, key_figures, solve_spread

BONDS_A_CASE = 8
SHAPES = ["regular", "short first", "long first", "short last", "long last", "odd both", "rolled forward"]
CALENDARS = {
    "TARGET": ql.TARGET(),
    "GB": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "US": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "DK": ql.Denmark(),
    "SE": ql.Sweden(),
}
# The two US calendars differ on some Good Fridays from 2034 on; see test_calendars.py.
LAST_US_DAY = date(2034, 3, 1)
ROLL_DAYS = [(2, 28), (6, 30), (8, 28), (8, 30), (8, 31), (12, 31), (5, 29), (1, 1), (11, 15), (3, 7), (12, 24)]

to_ql = ql.Date.from_date


def shifted(day, months):
    return ql.NullCalendar().advance(to_ql(day), months, ql.Months, ql.Unadjusted, True).to_date()


def generate(rng, shape, day_count, amortisation):
    """A bond, and the regular dates that its coupons fall on or are measured against."""
    frequency = rng.choice([1, 1, 2, 2, 2, 3, 4, 6, 12])
    months, periods = 12 // frequency, rng.choice([2, 3, 4, 7, 12, 30])
    anchor = date(rng.randint(2032, 2040), *rng.choice(ROLL_DAYS))
    anchor = date(2032, 2, 29) if rng.random() < 0.08 else anchor
    place = 2 if shape == "rolled forward" else periods + 1
    grid = [shifted(anchor, (step - place) * months) for step in range(periods + 4)]

    def within(period):
        return grid[period] + timedelta(rng.randint(1, (grid[period + 1] - grid[period]).days - 1))

    terms = {"issue_date": grid[1], "maturity": grid[-3]}
    if shape == "short first":
        terms |= {"issue_date": within(1), "first_coupon": rng.choice([None, grid[2]])}
    if shape in ("long first", "odd both"):
        terms |= {"issue_date": within(0), "first_coupon": grid[2]}
    if shape in ("short last", "long last", "odd both"):
        terms |= {"maturity": within(-2 if shape == "long last" else -3), "last_coupon": grid[-3]}
    if shape == "rolled forward":
        terms |= {"first_coupon": grid[2], "maturity": grid[-3] + timedelta(rng.randint(12, 24))}
    calendars = [name for name in CALENDARS if name != "US" or terms["maturity"] < LAST_US_DAY]
    has_room = (terms["maturity"] - grid[-3]).days not in range(1, 20)  # For a whole ex-dividend period.
    terms |= {
        "frequency": frequency,
        "day_count": day_count,
        "amortisation": amortisation,
        "coupon_pct": rng.choice([0, 0.125, 2.25, 4.5, 11]),
        "calendar": rng.choice(calendars),
        "settlement_days": rng.randint(0, 3),
        "ex_dividend_days": rng.choice([0, 0, 2, 7]) if has_room else 0,
    }
    return Bond(**bond_event(**terms)), grid


def quantlib_bond(bond, grid, shape, payments=ql.Following):
    tenor, none = ql.Period(12 // bond.frequency, ql.Months), ql.NullCalendar()
    schedule = ql.Schedule(
        to_ql(bond.issue_date),
        to_ql(bond.maturity),
        tenor,
        none,
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Forward if shape == "rolled forward" else ql.DateGeneration.Backward,
        True,
        to_ql(bond.first_coupon) if bond.first_coupon else ql.Date(),
        to_ql(bond.last_coupon) if bond.last_coupon else ql.Date(),
    )
    # Given the bond's own schedule, QuantLib steps from 28 February to a notional 31 August, also where the coupons
    # fall on the 28th or 30th. So it is given the regular dates.
    regular = ql.Schedule(
        list(map(to_ql, grid)),
        none,
        ql.Unadjusted,
        ql.Unadjusted,
        tenor,
        ql.DateGeneration.Backward,
        False,
        [True] * (len(grid) - 1),
    )
    counter = {
        "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA, regular),
        "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
        "ACT/360": ql.Actual360(),
        "ACT/365F": ql.Actual365Fixed(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
    }[bond.day_count]
    periods, rate, calendar = len(schedule) - 1, bond.coupon_pct / 100, CALENDARS[bond.calendar]
    notionals = [100.0] if bond.amortisation == "bullet" else [100 - 100 * paid / periods for paid in range(periods)]
    if bond.amortisation == "annuity":
        life = ql.Period(periods * 12 // bond.frequency, ql.Months)
        notionals = list(ql.sinkingNotionals(life, bond.frequency, rate, 100.0))[:-1]
    # QuantLib counts to the first day without the coupon, and the terms to the last day with it.
    ex_dividend = ql.Period(bond.ex_dividend_days - 1, ql.Days) if bond.ex_dividend_days else ql.Period()
    leg = ql.FixedRateLeg(
        schedule,
        counter,
        notionals,
        [rate],
        payments,
        exCouponPeriod=ex_dividend,
        exCouponCalendar=calendar,
        paymentCalendar=calendar,
    )
    return ql.Bond(bond.settlement_days, calendar, to_ql(bond.issue_date), leg), counter


def trade_days(rng, bond, oracle):
    """Around the issue, a coupon and maturity, and anywhere."""
    coupon = rng.choice(oracle.cashflows()).date().to_date()
    life = (bond.maturity - bond.issue_date).days
    return [
        bond.issue_date - timedelta(6),
        *(bond.issue_date + timedelta(rng.randrange(life)) for _ in range(2)),
        *(coupon - timedelta(days) for days in range(0, 15, rng.choice([1, 2, 3]))),
        *(bond.maturity - timedelta(days) for days in (1, 2, 4, 8, 13)),
    ]


def accrued(oracle, bond, settles):
    """QuantLib accrues nothing on the issue date, even to a buyer who loses the first coupon and so is owed it."""
    first = ql.as_coupon(oracle.cashflows()[0])
    if bond.ex_dividend_days and first.exCouponDate() <= settles == first.accrualStartDate():
        return -first.amount()
    return oracle.accruedAmount(settles)


def by_day(flows):
    amounts = {}
    for day, amount in flows:
        amounts[day] = amounts.get(day, 0) + amount
    return {day: amount for day, amount in amounts.items() if amount}


@pytest.mark.parametrize("amortisation", ["bullet", "annuity", "serial"])
@pytest.mark.parametrize("day_count", get_args(DayCount))
@pytest.mark.parametrize("shape", SHAPES)
def test_flows_accrued_yield_and_duration(shape, day_count, amortisation):
    rng = random.Random(f"{shape} {day_count} {amortisation}")
    for _ in range(BONDS_A_CASE):
        bond, grid = generate(rng, shape, day_count, amortisation)
        flows = CashFlows(bond)
        paid, _ = quantlib_bond(bond, grid, shape)
        days, amounts = flows.payments(0)
        expected = by_day((flow.date().to_date().toordinal(), flow.amount() / 100) for flow in paid.cashflows())
        assert by_day(zip(days.tolist(), amounts, strict=True)) == pytest.approx(expected, abs=1e-12), bond

        oracle, counter = quantlib_bond(bond, grid, shape, ql.Unadjusted)
        for day in trade_days(rng, bond, oracle):
            settles, settlement = (
                oracle.settlementDate(to_ql(day)),
                standard_settlement(bond, day.toordinal(), released_calendar(bond.calendar)),
            )
            assert settlement == settles.to_date().toordinal(), (bond, day)
            if settles >= to_ql(bond.maturity):
                assert key_figures(flows, settlement, 100) is None
                continue
            yield_pct = rng.choice([-2.5, -0.4, 0, 0.01, 3.2, 9, 45])
            rate = ql.InterestRate(yield_pct / 100, counter, ql.Compounded, bond.frequency)
            dirty = ql.BondFunctions.cleanPrice(oracle, rate, settles) + oracle.accruedAmount(settles)
            figures = key_figures(flows, settlement, dirty - accrued(oracle, bond, settles))
            duration = ql.BondFunctions.duration(oracle, rate, ql.Duration.Modified, settles)
            assert figures.accrued == pytest.approx(accrued(oracle, bond, settles), abs=1e-10), (bond, day)
            if duration == 0:  # From the 30th to the 31st is no time in 30/360, so every yield gives this price.
                assert figures.yield_pct is None
                continue
            assert figures.yield_pct == pytest.approx(yield_pct, abs=1e-8), (bond, day)
            assert figures.modified_duration == pytest.approx(duration, abs=1e-9), (bond, day)


@pytest.mark.parametrize("amortisation", ["bullet", "annuity", "serial"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_spread_prices_the_buyers_flows(shape, amortisation):
    rng = random.Random(f"{shape} {amortisation}")
    curve = Curve.from_quotes({"3M": -0.5, "2Y": 1.0, "10Y": 4.0})

    def discount(years):
        return (1 + np.interp(years, [0.25, 2, 10], [-0.005, 0.01, 0.04])) ** -years

    for _ in range(BONDS_A_CASE):
        bond, grid = generate(rng, shape, rng.choice(get_args(DayCount)), amortisation)
        flows, (oracle, _) = CashFlows(bond), quantlib_bond(bond, grid, shape, ql.Unadjusted)
        for day in trade_days(rng, bond, oracle)[::2]:
            settles, spread = oracle.settlementDate(to_ql(day)), rng.choice([-0.03, 0, 0.0042, 0.4])
            if settles >= to_ql(bond.maturity):
                assert solve_spread(flows, curve, day.toordinal(), 100) is None
                continue
            value = 0
            for flow in oracle.cashflows():
                coupon = ql.as_coupon(flow)
                is_lost = coupon and bond.ex_dividend_days and coupon.exCouponDate() <= settles
                if flow.date() > settles and not is_lost:
                    years = (CALENDARS[bond.calendar].adjust(flow.date()) - to_ql(day)) / 365
                    value += flow.amount() * discount(years) * math.exp(-spread * years)
            dirty = value / discount((settles - to_ql(day)) / 365) * 100 / oracle.notional(settles)
            clean = dirty - accrued(oracle, bond, settles)
            assert clean_price(flows, curve, day.toordinal(), spread) == pytest.approx(clean, abs=1e-9), (bond, day)
            assert solve_spread(flows, curve, day.toordinal(), clean) == pytest.approx(spread, abs=1e-10), (bond, day)


@pytest.mark.parametrize("frequency", [0, 1, 2])
@pytest.mark.parametrize("clean", [3.5, 61.2, 100, 108.4])
def test_a_zero_coupon_bond(frequency, clean):
    terms = {"coupon_pct": 0, "frequency": frequency, "day_count": "ACT/365F", "maturity": "2052-02-15"}
    settles, counter = ql.Date(4, 3, 2026), ql.Actual365Fixed()
    oracle = ql.ZeroCouponBond(2, ql.TARGET(), 100, ql.Date(15, 2, 2052), ql.Unadjusted)
    convention = (counter, ql.Compounded, frequency or ql.Annual)
    rate = oracle.bondYield(ql.BondPrice(clean, ql.BondPrice.Clean), *convention, settles, 1e-13)
    duration = ql.BondFunctions.duration(oracle, rate, *convention, ql.Duration.Modified, settles)
    figures = key_figures(CashFlows(Bond(**bond_event(**terms))), settles.to_date().toordinal(), clean)
    assert figures == pytest.approx((clean, 0, 100 * rate, duration), abs=1e-9)
