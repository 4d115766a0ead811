"""The interest that a bond's holder earns over time, per unit of original nominal."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Floats, Ints


class Earned(NamedTuple):
    interest: float
    unit_interest: float  # The interest at a coupon rate of 1 (100 %). It is 0 for a bond without coupons.


def _unit_coupon(flows: CashFlows, period: int) -> float:
    ratio = flows.index_ratio(flows.dates[period + 1].toordinal())
    return flows.outstanding[period] * flows.period_years[period] * ratio


@lru_cache(maxsize=1 << 15)  # Each day's figure is needed again on the next day.
def earned(flows: CashFlows, claim: int, day: int) -> Earned:
    """Returns the interest earned under the claim until `day`, paid or accrued. Ex-dividend days count negatively."""
    if not flows.bond.frequency:
        return Earned(0.0, 0.0)
    interest = unit_interest = 0.0
    for period in range(claim // 2, len(flows.pay_days)):
        own_claim = max(claim, 2 * period)
        if day < flows.dates[period + 1].toordinal():
            years = flows.accrued_years(day, own_claim) * flows.outstanding[period] * flows.index_ratio(day)
            return Earned(interest + flows.coupons_pct[period] / 100 * years, unit_interest + years)
        if own_claim % 2 == 0:
            interest += flows.amounts[own_claim]
            unit_interest += _unit_coupon(flows, period)
    return Earned(interest, unit_interest)


@lru_cache(maxsize=1 << 15)
def unit_coupons(flows: CashFlows, claim: int) -> tuple[Ints, Floats]:
    """Returns the days and amounts of the claim's coupons at a coupon rate of 1 (100 %)."""
    periods = range((claim + 1) // 2, len(flows.pay_days))
    days = np.array(flows.pay_days[periods.start :], dtype=np.int64)
    return days, np.array([_unit_coupon(flows, period) for period in periods])
