"""Turns a bond's terms into dated cash flows, with accrued interest and settlement dates."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from datetime import date
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import Amortisation
from kronevagt.models.products.instruments import Debt, FloatingRateBond, MortgageBond, Share
from kronevagt.pricing.basics.calendars import Calendar, add_business_days, modified_following, released_calendar
from kronevagt.pricing.basics.daycounts import add_months, year_fraction
from kronevagt.pricing.rates.curves import Floats, Ints

_NOTHING_LEFT = 1e-12
_MONEY_MARKET_COUNTS = ("ACT/360", "ACT/365F")  # Floaters on these day counts accrue between adjusted dates.


def _period_months(bond: Debt) -> int:
    return 12 // (bond.frequency or 1)


def _is_regular(anchor: date, months: int, day: date) -> bool:
    apart = (day.year - anchor.year) * 12 + day.month - anchor.month
    return apart % months == 0 and add_months(anchor, apart) == day


def roll_anchor(bond: Debt) -> date:
    """Returns the date that regular coupons are counted from: maturity, unless the last period is irregular."""
    anchor = bond.last_coupon or bond.maturity
    months = _period_months(bond)
    if bond.first_coupon is None or _is_regular(anchor, months, bond.first_coupon):
        return anchor
    if bond.last_coupon and not _is_regular(bond.first_coupon, months, bond.last_coupon):
        raise InvalidEvent(f"last_coupon: {bond.last_coupon} is no whole number of periods after first_coupon")
    return bond.first_coupon


def coupon_dates(bond: Debt) -> list[date]:
    """Returns the coupon dates, not adjusted for holidays. The last one is the maturity."""
    anchor, months = roll_anchor(bond), _period_months(bond)
    first, last = bond.first_coupon or bond.issue_date, bond.last_coupon or bond.maturity
    steps = (((day.year - anchor.year) * 12 + day.month - anchor.month) // months for day in (first, last))
    regular = (add_months(anchor, step * months) for step in range(next(steps), next(steps) + 1))
    return [day for day in regular if first <= day <= last and bond.issue_date < day < bond.maturity] + [bond.maturity]


def settlement_lag(security: Debt | Share, trade_day: int) -> int:
    """Returns the business days from trade to settlement under the convention in force on `trade_day`."""
    if not security.settlement_days_from:
        return security.settlement_days
    begun = [day for day in security.settlement_days_from if day.toordinal() <= trade_day]
    return security.settlement_days_from[max(begun)] if begun else security.settlement_days


def standard_settlement(security: Debt | Share, trade_day: int, calendar: Calendar) -> int:
    day = add_business_days(calendar, trade_day, settlement_lag(security, trade_day))
    return day if isinstance(security, Share) else max(day, security.issue_date.toordinal())


def outstanding_shares(amortisation: Amortisation, rate: float, periods: int) -> list[float]:
    """Returns the share of the original nominal that is outstanding in each period, followed by a final 0."""
    if amortisation == "bullet":
        return [1.0] * periods + [0.0]
    if amortisation == "serial" or abs(rate) < 1e-12:
        return [(periods - paid) / periods for paid in range(periods + 1)]
    # An annuity's repayments grow at the rate. They are scaled to the largest so that no power overflows.
    largest = periods - 1 if rate > 0 else 0
    repayments = [max((1 + rate) ** (period - largest), 1e-12) for period in range(periods)]
    left = list(accumulate(reversed(repayments)))[::-1]
    return [share / left[0] for share in left] + [0.0]


def _after_drawings(scheduled: list[float], ends: list[int], drawn_pct: Mapping[int, float]) -> list[float]:
    """Returns the outstanding shares after the published drawings, ending with 0 once the bond is repaid.

    Later instalments shrink in proportion to the debt that a drawing leaves.
    """
    shares = [1.0]
    for end, (before, after) in zip(ends, pairwise(scheduled), strict=True):
        left = shares[-1] * (1 - drawn_pct[end] / 100 if end in drawn_pct and after else after / before)
        if left < _NOTHING_LEFT:
            break
        shares.append(left)
    return [*shares, 0.0]


class MissingFixing(NamedTuple):
    """A rate or index fixing that has not arrived, and the day from which it is overdue."""

    overdue_from: int
    name: str


class CashFlows:
    """A bond's payments per unit of original nominal.

    Payments are numbered: 2k is period k's coupon and 2k + 1 is its repayment. A *claim* is such a number, and stands
    for the right to that payment and all later ones. A buyer in period 3 gets claim 6, or claim 7 if the bond trades ex
    dividend.
    """

    def __init__(
        self, bond: Debt, drawn_pct: Mapping[int, float] | None = None, calendar: Calendar | None = None
    ) -> None:
        self.bond, self.calendar = bond, calendar or released_calendar(bond.calendar)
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
        self.coupon_dates = self.dates[1:]  # Not adjusted for holidays.
        if isinstance(bond, FloatingRateBond) and bond.day_count in _MONEY_MARKET_COUNTS:
            self.dates = [date.fromordinal(modified_following(self.calendar, day)) for day in self.dates]
            self._ends = [day.toordinal() for day in self.dates[1:]]
        self.pay_days = [add_business_days(self.calendar, day, 0) for day in self._ends]
        self.period_years = [self._years(start, end) for start, end in pairwise(self.dates)]
        self._set_amounts()

    def _set_amounts(self) -> None:
        self.coupons_pct = self._coupons_pct()
        self.amounts: list[float] = []
        periods = zip(self.coupons_pct, self.period_years, pairwise(self.outstanding), strict=True)
        for coupon_pct, years, (before, after) in periods:
            self.amounts += (before * coupon_pct / 100 * years, before - after)
        self._quoted_amounts = self.amounts  # Before any indexation, as prices are quoted.

    def _coupons_pct(self) -> list[float]:
        return [self.bond.coupon_pct] * len(self._ends)

    def index_ratio(self, day: int) -> float:
        """Returns the indexation factor of a price that settles on `day`: 1 unless the bond is index-linked."""
        return 1.0

    def awaited(self, claim: int, settlement: int | None) -> MissingFixing | None:
        """Returns the first missing fixing that the claim or its settlement depends on, if there is one."""
        return None

    def _years(self, start: date, end: date) -> float:
        return year_fraction(self.bond.day_count, start, end, self._anchor, self._months)

    def standard_settlement(self, trade_day: int) -> int:
        return standard_settlement(self.bond, trade_day, self.calendar)

    def depends_on(self, day: int) -> bool:
        """Returns whether opening or closing the market on `day` could move a payment, fixing or ex-dividend date."""
        lead = max(self._ex_dividend_days, getattr(self.bond, "fixing_days", 0)) + 1
        dates = [self.bond.issue_date, *self.coupon_dates]
        place = bisect_left(dates, date.fromordinal(day))
        near = (each.toordinal() for each in dates[max(place - 1, 0) : place + 1])
        return any(
            add_business_days(self.calendar, each, -lead) <= day <= add_business_days(self.calendar, each, 1)
            for each in near
        )

    def buyers_claim(self, settlement: int) -> int | None:
        """Returns the claim of a purchase that settles on `settlement`, or None from maturity on."""
        period = bisect_right(self._ends, settlement)
        if period == len(self._ends):
            return None
        days = self._ex_dividend_days
        return 2 * period + bool(days and settlement > add_business_days(self.calendar, self._ends[period], -days))

    def unpaid_claim(self, day: int) -> int:
        """Returns the claim to every payment made after `day`."""
        return 2 * bisect_left(self.pay_days, day + 1)

    def accrued(self, settlement: int, claim: int) -> float:
        """Returns the accrued interest per 100 outstanding. It is negative in the ex-dividend days."""
        return self.coupons_pct[claim // 2] * self.accrued_years(settlement, claim)

    def accrued_years(self, settlement: int, claim: int) -> float:
        period, ends = claim // 2, self._ends
        # Only the first and last periods can be irregular.
        if self._is_icma and not claim % 2 and 0 < period < len(ends) - 1:
            begun, ending = ends[period - 1], ends[period]
            if begun <= settlement < ending:
                return (settlement - begun) / (ending - begun) * self._months / 12
        day, (start, end) = date.fromordinal(settlement), self.dates[period : period + 2]
        return -self._years(max(day, start), end) if claim % 2 else self._years(start, max(day, start))

    def payments(self, claim: int) -> tuple[Ints, Floats]:
        """Returns the claim's payment days, and the coupon plus repayment on each."""
        return np.array(self.pay_days[claim // 2 :], dtype=np.int64), _per_period(self.amounts, claim)

    def projected(self, claim: int) -> tuple[Ints, Floats, Ints]:
        """Returns days and amounts that have the claim's value on any curve, and the day each is paid.

        The curve discounts an amount from its day, and a spread from the day it is paid. The two differ only for a
        floating coupon that is not yet fixed.
        """
        days, amounts = self.payments(claim)
        return days, amounts, days

    def yield_flows(self, settlement: int, claim: int) -> tuple[Floats, Floats]:
        """Returns the years to each unadjusted date, by the bond's day count, and the amounts per 100 outstanding."""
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
