"""Turns the terms of a swap leg into dated cash flows.

Dates keep month ends and are adjusted by modified following. Interest runs between the adjusted dates, except that
ACT/ACT ICMA pays equal coupons, as a bond does. One curve both projects and discounts.
"""

from collections.abc import Mapping
from datetime import date
from itertools import count, pairwise
from typing import Literal, NamedTuple

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.derivatives import Leg, SwapTrade
from kronevagt.pricing.basics.calendars import Calendar, add_business_days, modified_following
from kronevagt.pricing.basics.daycounts import add_months, year_fraction
from kronevagt.pricing.rates.bonds import outstanding_shares

MAX_YEARS = 100
_DAYS_A_MONTH = 365.25 / 12


class AccrualPeriod(NamedTuple):
    start: int
    end: int
    years: float
    fixing_day: int
    outstanding: float  # As a share of the notional.
    repaid: float


class LegFlow(NamedTuple):
    """A flow per unit of notional, signed for the receiver of the leg.

    A `reset` is never paid. Two of them, at a period's start and end, stand for a coupon that is not yet fixed.
    """

    what: Literal["interest", "principal", "reset"]
    day: int
    share: float
    until: int  # The day on which the coupon or principal is paid.


def _roll_anchor(swap: SwapTrade, months: int, calendar: Calendar) -> date:
    """Returns the date that periods are counted from: maturity, unless only the start gives whole periods.

    The exception is needed because a maturity is often stated after its adjustment for holidays.
    """
    apart = round((swap.maturity - swap.start).days / _DAYS_A_MONTH / months) * months
    for anchor, other, step in ((swap.maturity, swap.start, -apart), (swap.start, swap.maturity, apart)):
        if modified_following(calendar, add_months(anchor, step)) == modified_following(calendar, other):
            return anchor
    return swap.maturity


def periods_of(swap: SwapTrade, leg: Leg, calendar: Calendar) -> list[AccrualPeriod]:
    if swap.maturity.year - swap.start.year > MAX_YEARS:
        raise InvalidEvent(f"maturity: a swap can run for at most {MAX_YEARS} years")
    months = 12 // leg.frequency
    anchor = _roll_anchor(swap, months, calendar)
    first, last = (modified_following(calendar, day) for day in (swap.start, swap.maturity))
    if first == last:
        raise InvalidEvent("maturity: falls on the same business day as start, so the swap has no period")
    unmoved = {first: swap.start, last: swap.maturity}
    for step in count(0, months if anchor == swap.start else -months):
        regular = add_months(anchor, step)
        if not first <= (day := modified_following(calendar, regular)) <= last:
            break
        unmoved[day] = regular
    days = sorted(unmoved)
    accrual = pairwise(unmoved[day] if leg.day_count == "ACT/ACT ICMA" else date.fromordinal(day) for day in days)
    shares = outstanding_shares(leg.amortisation, (leg.rate_pct or 0) / 100 / leg.frequency, len(days) - 1)
    return [
        AccrualPeriod(
            start,
            end,
            year_fraction(leg.day_count, *dates, anchor, months),
            add_business_days(calendar, start, -leg.fixing_days),
            before,
            before - after,
        )
        for (start, end), dates, (before, after) in zip(pairwise(days), accrual, pairwise(shares), strict=True)
    ]


def leg_flows(
    leg: Leg, periods: list[AccrualPeriod], rates_pct: Mapping[int, float], *, with_principal: bool
) -> list[LegFlow]:
    flows = [LegFlow("principal", periods[0].start, -1.0, periods[0].start)] if with_principal else []
    for start, end, years, fixing_day, outstanding, repaid in periods:
        rate_pct = rates_pct.get(fixing_day) if leg.index else leg.rate_pct
        if rate_pct is None:  # Forward interest is worth the notional at the start less the notional at the end.
            flows += (LegFlow("reset", start, outstanding, end), LegFlow("reset", end, -outstanding, end))
        flows.append(LegFlow("interest", end, outstanding * ((rate_pct or 0) + leg.spread_bp / 100) / 100 * years, end))
        if with_principal:
            flows.append(LegFlow("principal", end, repaid, end))
    return [flow for flow in flows if flow.share]
