"""Cash flows of floating-rate and index-linked bonds."""

from bisect import bisect_right
from collections.abc import Mapping
from copy import copy
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from kronevagt.models.products.instruments import FloatingRateBond, IndexLinkedBond
from kronevagt.pricing.basics.calendars import Calendar, add_business_days
from kronevagt.pricing.basics.daycounts import days_in_month
from kronevagt.pricing.rates.bonds import CashFlows, MissingFixing
from kronevagt.pricing.rates.curves import Floats, Ints

_RATIO_DECIMALS = 5  # Debt offices publish index ratios to five decimals.
_RATIO_RANGE = (1e-5, 1e5)


def month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def awaited_rate(index: str, fixing_day: int) -> MissingFixing:
    """Returns a missing rate fixing, which is overdue from the day after its fixing day."""
    return MissingFixing(fixing_day + 1, f"{index} of {date.fromordinal(fixing_day)}")


class FloatingFlows(CashFlows):
    """A floating-rate bond's payments. For an unfixed coupon `amounts` holds only the margin; see `projected`."""

    def __init__(
        self, bond: FloatingRateBond, drawn_pct: Mapping[int, float], rates_pct: Mapping[int, float], calendar: Calendar
    ) -> None:
        self._terms, self._rates_pct = bond, rates_pct
        self._projected: dict[int, tuple[Ints, Floats, Ints]] = {}  # By claim. Every price needs one.
        super().__init__(bond, drawn_pct, calendar)

    def refixed(self, rates_pct: Mapping[int, float]) -> "FloatingFlows":
        """Returns the payments on other fixings, without working out the dates again."""
        flows = copy(self)
        flows._rates_pct, flows._projected = rates_pct, {}
        flows._set_amounts()
        return flows

    @cached_property
    def _starts(self) -> list[int]:
        return [add_business_days(self.calendar, day.toordinal(), 0) for day in self.dates[:-1]]

    @cached_property
    def fixing_days(self) -> list[int]:
        return [add_business_days(self.calendar, start, -self._terms.fixing_days) for start in self._starts]

    def _coupons_pct(self) -> list[float]:
        spread_pct = self._terms.coupon_pct
        return [self._rates_pct.get(day, 0.0) + spread_pct for day in self.fixing_days]

    def _unfixed(self, first: int) -> list[int]:
        return [period for period in range(first, len(self._starts)) if self.fixing_days[period] not in self._rates_pct]

    def awaited(self, claim: int, settlement: int | None) -> MissingFixing | None:
        unfixed = self._unfixed(claim // 2)
        return awaited_rate(self._terms.index, self.fixing_days[unfixed[0]]) if unfixed else None

    def projected(self, claim: int) -> tuple[Ints, Floats, Ints]:
        """Adds each unfixed coupon as two flows: plus the principal at the period's start, and minus it at the end.

        The pair is worth the interest at the forward rate, since one curve both projects and discounts.
        """
        if claim not in self._projected:
            self._projected[claim] = self._project(claim)
        return self._projected[claim]

    def _project(self, claim: int) -> tuple[Ints, Floats, Ints]:
        flows = []
        for period in self._unfixed((claim + 1) // 2):
            start, end = self._starts[period], self.pay_days[period]
            if (lent_years := self._years(date.fromordinal(start), date.fromordinal(end))) > 0:
                principal = self.outstanding[period] * self.period_years[period] / lent_years
                flows += [(start, principal, end), (end, -principal, end)]
        flows += [(day, amount, day) for day, amount in zip(*self.payments(claim), strict=True)]
        days, amounts, pay_days = zip(*flows, strict=True)
        return np.array(days, dtype=np.int64), np.array(amounts), np.array(pay_days, dtype=np.int64)


class IndexedFlows(CashFlows):
    """An index-linked bond's payments. Past the last known index level, `amounts` grow at the assumed inflation."""

    def __init__(
        self, bond: IndexLinkedBond, drawn_pct: Mapping[int, float], levels: Mapping[int, float], calendar: Calendar
    ) -> None:
        super().__init__(bond, drawn_pct, calendar)
        self._terms, self._levels, self._months_known = bond, levels, sorted(levels)
        self.amounts = []
        for period, (_, end) in enumerate(pairwise(self.dates)):
            coupon, repayment = self._quoted_amounts[2 * period : 2 * period + 2]
            ratio = self.index_ratio(end.toordinal())
            self.amounts += (coupon * ratio, repayment * (max(ratio, 1.0) if bond.deflation_floor else ratio))

    def _weights(self, ordinal: int) -> dict[int, float]:
        """Returns the months whose index levels make up the day's reference index, with the weight of each."""
        day = date.fromordinal(ordinal)
        month = month_number(day) - self._terms.lag_months
        later = (day.day - 1) / days_in_month(day.year, day.month) if self._terms.interpolated else 0
        return {month: 1 - later, month + 1: later} if later else {month: 1.0}

    def _level(self, month: int) -> float:
        known = self._months_known[max(bisect_right(self._months_known, month) - 1, 0)]
        return float(self._levels[known] * (1 + self._terms.inflation_pct / 100) ** ((month - known) / 12))

    def index_ratio(self, day: int) -> float:
        weights = self._weights(day)
        ratio = sum(weight * self._level(month) for month, weight in weights.items()) / self._terms.base_level
        ratio = min(max(ratio, _RATIO_RANGE[0]), _RATIO_RANGE[1])
        return round(ratio, _RATIO_DECIMALS) if weights.keys() <= self._levels.keys() else ratio

    def awaited(self, claim: int, settlement: int | None) -> MissingFixing | None:
        year, month = divmod(self._months_known[-1] + self._terms.lag_months + 1 - self._terms.interpolated, 12)
        beyond_the_last = date(year, month + 1, 1 + self._terms.interpolated).toordinal()
        days = [*self._ends[claim // 2 :], min(beyond_the_last, self._ends[-1]), *([settlement] if settlement else [])]
        for day in sorted(days):
            if lacking := self._weights(day).keys() - self._levels.keys():
                year, month = divmod(min(lacking), 12)
                return MissingFixing(day, f"{self._terms.index} of {year}-{month + 1:02}")
        return None
