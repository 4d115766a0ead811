"""QuantLib's callable bond on its lognormal tree, which with no mean reversion is Black-Derman-Toy's model."""

from datetime import date

import numpy as np
import QuantLib as ql


def _date(ordinal):
    day = date.fromordinal(ordinal)
    return ql.Date(day.day, day.month, day.year)


def model(curve, today, volatility):
    ql.Settings.instance().evaluationDate = _date(today)
    days = np.arange(0, 52 * 365, 15)
    discounts = ql.DiscountCurve([_date(today + int(day)) for day in days], curve.factors(days)[0], ql.Actual365Fixed())
    return ql.BlackKarasinski(ql.YieldTermStructureHandle(discounts), 1e-8, volatility)


def callable_bullet(flows, today):
    """The same quarterly bullet, callable at par on every coupon date."""
    dates = [_date(day.toordinal()) for day in flows.dates]
    schedule = ql.Schedule(
        dates[0],
        dates[-1],
        ql.Period(3, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        False,
    )
    calls = ql.CallabilitySchedule()
    for day in dates[1:-1]:
        if day > _date(today):
            calls.append(ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, day))
    count = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    return ql.CallableFixedRateBond(
        0, 100, schedule, [flows.bond.coupon_pct / 100], count, ql.Unadjusted, 100, dates[0], calls
    )


def value(bond, short_rates, steps):
    """Per 100, with accrued interest."""
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(short_rates, steps))
    return bond.NPV()
