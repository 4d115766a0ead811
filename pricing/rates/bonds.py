"""A bond's terms, resolved once to dated cash flows."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import Amortisation
from kronevagt.models.products.instruments import Debt, FloatingRateBond, MortgageBond, Share
from kronevagt.pricing.basics.calendars import add_business_days, modified_following
from kronevagt.pricing.basics.daycounts import add_months, year_fraction
from kronevagt.pricing.rates.curves import Floats, Ints

_NOTHING_LEFT = 1e-12
_MONEY_MARKET_COUNTS = ("ACT/360", "ACT/365F")  # A floater on these accrues between moved dates, as its index does.


def _period_months(bond: Debt) -> int:
    return 12 // (bond.frequency or 1)


def _is_regular(anchor: date, months: int, day: date) -> bool:
    apart = (day.year - anchor.year) * 12 + day.month - anchor.month
    return apart % months == 0 and add_months(anchor, apart) == day


def roll_anchor(bond: Debt) -> date:
    """The date that regular coupons are counted from: maturity, unless the terms show an odd last period."""
    anchor = bond.last_coupon or bond.maturity
    months = _period_months(bond)
    if bond.first_coupon is None or _is_regular(anchor, months, bond.first_coupon):
        return anchor
    if bond.last_coupon and not _is_regular(bond.first_coupon, months, bond.last_coupon):
        raise InvalidEvent(f"last_coupon: {bond.last_coupon} is no whole number of periods after first_coupon")
    return bond.first_coupon


def coupon_dates(bond: Debt) -> list[date]:
    """Unadjusted, ending with maturity."""
    anchor, months = roll_anchor(bond), _period_months(bond)
    first, last = bond.first_coupon or bond.issue_date, bond.last_coupon or bond.maturity
    steps = (((day.year - anchor.year) * 12 + day.month - anchor.month) // months for day in (first, last))
    regular = (add_months(anchor, step * months) for step in range(next(steps), next(steps) + 1))
    return [day for day in regular if first <= day <= last and bond.issue_date < day < bond.maturity] + [bond.maturity]


def settlement_lag(security: Debt | Share, trade_day: int) -> int:
    if not security.settlement_days_from:
        return security.settlement_days
    begun = [day for day in security.settlement_days_from if day.toordinal() <= trade_day]
    return security.settlement_days_from[max(begun)] if begun else security.settlement_days


def standard_settlement(security: Debt | Share, trade_day: int) -> int:
    day = add_business_days(security.calendar, trade_day, settlement_lag(security, trade_day))
    return day if isinstance(security, Share) else max(day, security.issue_date.toordinal())


def outstanding_shares(amortisation: Amortisation, rate: float, periods: int) -> list[float]:
    """The share of the original nominal that is outstanding in each period, and 0 after the last."""
    if amortisation == "bullet":
        return [1.0] * periods + [0.0]
    if amortisation == "serial" or abs(rate) < 1e-12:
        return [(periods - paid) / periods for paid in range(periods + 1)]
    # An annuity's repayments grow by the rate; scaled to the largest so that no power overflows.
    largest = periods - 1 if rate > 0 else 0
    repayments = [max((1 + rate) ** (period - largest), 1e-12) for period in range(periods)]
    left = list(accumulate(reversed(repayments)))[::-1]
    return [share / left[0] for share in left] + [0.0]


def _after_drawings(scheduled: list[float], ends: list[int], drawn_pct: Mapping[int, float]) -> list[float]:
    """Later instalments shrink with what a drawing leaves. The list ends where nothing is left."""
    shares = [1.0]
    for end, (before, after) in zip(ends, pairwise(scheduled), strict=True):
        left = shares[-1] * (1 - drawn_pct[end] / 100 if end in drawn_pct and after else after / before)
        if left < _NOTHING_LEFT:
            break
        shares.append(left)
    return [*shares, 0.0]


class MissingFixing(NamedTuple):
    """A fixing that has not come."""

    overdue_from: int
    name: str


class CashFlows:
    """Payments per unit of original nominal.

    They are numbered in the order in which a buyer loses them: 2k is period k's coupon and 2k + 1 its repayment.
    A *claim* is such a number, and stands for that payment and all later ones. So an ex-dividend buyer's is odd.
    """

    def __init__(self, bond: Debt, drawn_pct: Mapping[int, float] | None = None) -> None:
        self.bond = bond
        self._anchor, self._months = roll_anchor(bond), _period_months(bond)
        self._is_icma, self._ex_dividend_days = bond.day_count == "ACT/ACT ICMA", bond.ex_dividend_days
        self.dates = [bond.issue_date, *coupon_dates(bond)]
        self._ends = [day.toordinal() for day in self.dates[1:]]
        rate = bond.coupon_pct / 100 / (bond.frequency or 1)
        until = bond.interest_only_until if isinstance(bond, MortgageBond) else None
        waiting = bisect_right(self._ends[:-1], until.toordinal()) if until else 0
        self.scheduled = [1.0] * waiting + outstanding_shares(bond.amortisation, rate, len(self._ends) - waiting)
        self.outstanding = self.scheduled
        if drawn_pct:
            self.outstanding = _after_drawings(self.outstanding, self._ends, drawn_pct)
            del self.dates[len(self.outstanding) :], self._ends[len(self.outstanding) - 1 :]
        self.coupon_dates = self.dates[1:]  # As the terms state them.
        if isinstance(bond, FloatingRateBond) and bond.day_count in _MONEY_MARKET_COUNTS:
            self.dates = [date.fromordinal(modified_following(bond.calendar, day)) for day in self.dates]
            self._ends = [day.toordinal() for day in self.dates[1:]]
        self.pay_days = [add_business_days(bond.calendar, day, 0) for day in self._ends]
        self.period_years = [self._years(start, end) for start, end in pairwise(self.dates)]
        self.coupons_pct = self._coupons_pct()
        self.amounts: list[float] = []
        periods = zip(self.coupons_pct, self.period_years, pairwise(self.outstanding), strict=True)
        for coupon_pct, years, (before, after) in periods:
            self.amounts += (before * coupon_pct / 100 * years, before - after)
        self._quoted_amounts = self.amounts  # In the terms that prices are quoted in.

    def _coupons_pct(self) -> list[float]:
        return [self.bond.coupon_pct] * len(self._ends)

    def index_ratio(self, day: int) -> float:
        """What a price for settlement on that day is multiplied by."""
        return 1.0

    def awaited(self, claim: int, settlement: int | None) -> MissingFixing | None:
        """The first fixing that such a purchase lacks."""
        return None

    def _years(self, start: date, end: date) -> float:
        return year_fraction(self.bond.day_count, start, end, self._anchor, self._months)

    def buyers_claim(self, settlement: int) -> int | None:
        """None from maturity on, when there is nothing left to buy."""
        period = bisect_right(self._ends, settlement)
        if period == len(self._ends):
            return None
        days = self._ex_dividend_days
        return 2 * period + bool(days and settlement > add_business_days(self.bond.calendar, self._ends[period], -days))

    def unpaid_claim(self, day: int) -> int:
        """The claim to every payment made after `day`."""
        return 2 * bisect_left(self.pay_days, day + 1)

    def accrued(self, settlement: int, claim: int) -> float:
        """Per 100 outstanding; negative in the ex-dividend days."""
        return self.coupons_pct[claim // 2] * self.accrued_years(settlement, claim)

    def accrued_years(self, settlement: int, claim: int) -> float:
        period, ends = claim // 2, self._ends
        if self._is_icma and not claim % 2 and 0 < period < len(ends) - 1:  # Only the first and last can be odd.
            begun, ending = ends[period - 1], ends[period]
            if begun <= settlement < ending:
                return (settlement - begun) / (ending - begun) * self._months / 12
        day, (start, end) = date.fromordinal(settlement), self.dates[period : period + 2]
        return -self._years(max(day, start), end) if claim % 2 else self._years(start, max(day, start))

    def payments(self, claim: int) -> tuple[Ints, Floats]:
        """The days on which a claim is paid, and how much."""
        return np.array(self.pay_days[claim // 2 :], dtype=np.int64), _per_period(self.amounts, claim)

    def projected(self, claim: int) -> tuple[Ints, Floats, Ints]:
        """Flows worth what the claim is on any curve, each with the day to which a spread discounts it."""
        days, amounts = self.payments(claim)
        return days, amounts, days

    def yield_flows(self, settlement: int, claim: int) -> tuple[Floats, Floats]:
        """Years to the unadjusted dates by the bond's own day count, and amounts per 100 outstanding."""
        period = claim // 2
        start, day = self.dates[period], date.fromordinal(settlement)
        elapsed = self._years(start, day) if day >= start else -self._years(day, start)
        years = np.cumsum(self.period_years[period:]) - elapsed
        return years, _per_period(self._quoted_amounts, claim) * (100 / self.outstanding[period])


def _per_period(all_amounts: list[float], claim: int) -> Floats:
    amounts: Floats = np.array(all_amounts[claim - claim % 2 :])
    if claim % 2:
        amounts[0] = 0.0
    return amounts[0::2] + amounts[1::2]
