"""A bond's terms, resolved once to dated cash flows."""

from bisect import bisect_left, bisect_right
from datetime import date
from itertools import accumulate, pairwise

import numpy as np

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events import Bond
from kronevagt.pricing.calendars import add_business_days
from kronevagt.pricing.curves import Floats, Ints
from kronevagt.pricing.daycounts import add_months, year_fraction


def _period_months(bond: Bond) -> int:
    return 12 // (bond.frequency or 1)


def _is_regular(anchor: date, months: int, day: date) -> bool:
    apart = (day.year - anchor.year) * 12 + day.month - anchor.month
    return apart % months == 0 and add_months(anchor, apart) == day


def roll_anchor(bond: Bond) -> date:
    """The date that regular coupons are counted from: maturity, unless the terms show an odd last period."""
    anchor = bond.last_coupon or bond.maturity
    months = _period_months(bond)
    if bond.first_coupon is None or _is_regular(anchor, months, bond.first_coupon):
        return anchor
    if bond.last_coupon and not _is_regular(bond.first_coupon, months, bond.last_coupon):
        raise InvalidEvent(f"last_coupon: {bond.last_coupon} is no whole number of periods after first_coupon")
    return bond.first_coupon


def coupon_dates(bond: Bond) -> list[date]:
    """Unadjusted, ending with maturity."""
    anchor, months = roll_anchor(bond), _period_months(bond)
    first, last = bond.first_coupon or bond.issue_date, bond.last_coupon or bond.maturity
    steps = (((day.year - anchor.year) * 12 + day.month - anchor.month) // months for day in (first, last))
    regular = (add_months(anchor, step * months) for step in range(next(steps), next(steps) + 1))
    return [day for day in regular if first <= day <= last and bond.issue_date < day < bond.maturity] + [bond.maturity]


def standard_settlement(bond: Bond, trade_day: int) -> int:
    return max(add_business_days(bond.calendar, trade_day, bond.settlement_days), bond.issue_date.toordinal())


def _outstanding(bond: Bond, periods: int) -> list[float]:
    """The share of the original nominal that is outstanding in each period, and 0 after the last."""
    rate = bond.coupon_pct / 100 / (bond.frequency or 1)
    if bond.amortisation == "bullet":
        return [1.0] * periods + [0.0]
    if bond.amortisation == "serial" or abs(rate) < 1e-12:
        return [(periods - paid) / periods for paid in range(periods + 1)]
    # An annuity's repayments grow by the rate; scaled to the largest so that no power overflows.
    largest = periods - 1 if rate > 0 else 0
    repayments = [max((1 + rate) ** (period - largest), 1e-12) for period in range(periods)]
    left = list(accumulate(reversed(repayments)))[::-1]
    return [share / left[0] for share in left] + [0.0]


class CashFlows:
    """Payments per unit of original nominal.

    They are numbered in the order in which a buyer loses them: 2k is period k's coupon and 2k + 1 its repayment.
    A *claim* is such a number, and stands for that payment and all later ones. So an ex-dividend buyer's is odd.
    """

    def __init__(self, bond: Bond) -> None:
        self.bond = bond
        self._anchor, self._months = roll_anchor(bond), _period_months(bond)
        self.dates = [bond.issue_date, *coupon_dates(bond)]
        self._ends = [day.toordinal() for day in self.dates[1:]]
        self.pay_days = [add_business_days(bond.calendar, day, 0) for day in self._ends]
        self.period_years = [self._years(start, end) for start, end in pairwise(self.dates)]
        self.outstanding = _outstanding(bond, len(self._ends))
        self.amounts: list[float] = []
        for years, (before, after) in zip(self.period_years, pairwise(self.outstanding), strict=True):
            self.amounts += (before * bond.coupon_pct / 100 * years, before - after)

    def _years(self, start: date, end: date) -> float:
        return year_fraction(self.bond.day_count, start, end, self._anchor, self._months)

    def buyers_claim(self, settlement: int) -> int | None:
        """None from maturity on, when there is nothing left to buy."""
        period = bisect_right(self._ends, settlement)
        if period == len(self._ends):
            return None
        days = self.bond.ex_dividend_days
        return 2 * period + bool(days and settlement > add_business_days(self.bond.calendar, self._ends[period], -days))

    def unpaid_claim(self, day: int) -> int:
        """The claim to every payment made after `day`."""
        return 2 * bisect_left(self.pay_days, day + 1)

    def accrued(self, settlement: int, claim: int) -> float:
        """Per 100 outstanding; negative in the ex-dividend days."""
        day = date.fromordinal(settlement)
        start, end = self.dates[claim // 2 : claim // 2 + 2]
        years = -self._years(max(day, start), end) if claim % 2 else self._years(start, max(day, start))
        return self.bond.coupon_pct * years

    def _per_period(self, claim: int) -> Floats:
        amounts: Floats = np.array(self.amounts[claim - claim % 2 :])
        if claim % 2:
            amounts[0] = 0.0
        return amounts[0::2] + amounts[1::2]

    def payments(self, claim: int) -> tuple[Ints, Floats]:
        """The days on which a claim is paid, and how much."""
        return np.array(self.pay_days[claim // 2 :], dtype=np.int64), self._per_period(claim)

    def yield_flows(self, settlement: int, claim: int) -> tuple[Floats, Floats]:
        """Years to the unadjusted dates by the bond's own day count, and amounts per 100 outstanding."""
        period = claim // 2
        start, day = self.dates[period], date.fromordinal(settlement)
        elapsed = self._years(start, day) if day >= start else -self._years(day, start)
        years = np.cumsum(self.period_years[period:]) - elapsed
        return years, self._per_period(claim) * (100 / self.outstanding[period])
