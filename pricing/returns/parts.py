"""Attributes a day's gain to coupon, shortening of maturity, curve moves and spreads.

The method is the return decomposition of *Financial Management at Danmarks Nationalbank*. Each holding is valued three
ways: on the general curve, on its sector's curve and at its own price.
"""

from typing import NamedTuple

import numpy as np

from kronevagt.pricing.rates.curves import LOWEST_RATE, Curve, Floats

_PARALLEL_YEARS = (2, 5, 10)
_LEAST_ANNUITY = 1e-12


class Parts(NamedTuple):
    """A gain split by cause. The first ten parts come from `decompose`, and sum to a bond's gain in its currency."""

    coupon_general: float = 0.0
    coupon_sector: float = 0.0
    coupon_specific: float = 0.0
    maturity_general: float = 0.0
    maturity_sector: float = 0.0
    maturity_specific: float = 0.0
    parallel: float = 0.0
    shape: float = 0.0
    sector: float = 0.0
    specific: float = 0.0
    fixings: float = 0.0  # The effect of new fixings and drawings on what will be paid.
    income: float = 0.0
    timing: float = 0.0
    currency: float = 0.0

    @property
    def coupon(self) -> float:
        return self.coupon_general + self.coupon_sector + self.coupon_specific

    @property
    def maturity(self) -> float:
        return self.maturity_general + self.maturity_sector + self.maturity_specific

    @property
    def market(self) -> float:
        return self.parallel + self.shape + self.sector + self.specific + self.fixings

    @property
    def total(self) -> float:
        return sum(self)


PARTS: tuple[str, ...] = Parts._fields


class CurveValues(NamedTuple):
    """The holdings' values on one curve, including accrued interest and what they pay during the day."""

    before: Floats  # Yesterday, in yesterday's market.
    aged: Floats  # Today, in yesterday's market.
    after: Floats  # Today, in today's market.


class Coupons(NamedTuple):
    earned: Floats  # The day's change in accrued interest, plus coupons paid.
    unit_earned: Floats  # The same at a coupon rate of 1 (100 %).
    # What a coupon rate of 1 adds to yesterday's clean value, on the general curve and on the sector's:
    general_annuity: Floats
    sector_annuity: Floats


def shifted_in_parallel(before: Curve, after: Curve) -> Curve:
    """Returns `before` shifted by the mean change of the 2, 5 and 10-year rates from `before` to `after`."""
    old, new = (np.interp(_PARALLEL_YEARS, curve.years, curve.rates) for curve in (before, after))
    return Curve(before.tenors, np.maximum(before.rates + (new - old).mean(), LOWEST_RATE).tolist())


def moved_like(curve: Curve, before: Curve, after: Curve) -> Curve:
    """Returns `curve` with each rate moved as another curve's rate moved from `before` to `after`."""
    if curve is before:
        return after
    old, new = (np.interp(curve.years, other.years, other.rates) for other in (before, after))
    return Curve(curve.tenors, np.maximum(curve.rates + new - old, LOWEST_RATE).tolist())


def _premium(coupons: Coupons, on_curve: Floats, own: Floats, annuity: Floats) -> Floats:
    """Returns the day's coupon income above that of a bond which, valued on the curve, has the same price.

    A price is linear in the coupon rate, so the difference in rates is (value on the curve - own value) / annuity.
    """
    rate = np.divide(on_curve - own, annuity, out=np.zeros(len(own)), where=np.abs(annuity) > _LEAST_ANNUITY)
    return np.asarray(rate * coupons.unit_earned)


def decompose(
    general: CurveValues, sector: CurveValues, own: CurveValues, parallel: Floats, coupons: Coupons
) -> Floats:
    """Returns a row of PARTS for each holding, with the first ten filled in.

    `parallel` is today's value on yesterday's general curve shifted in parallel. For the sector spread, the published
    formula values yesterday's sector curve at today's date. Yesterday's date is used here, or the parts would not add
    up.
    """
    over_general = _premium(coupons, general.before, own.before, coupons.general_annuity)
    over_sector = _premium(coupons, sector.before, own.before, coupons.sector_annuity)
    on_general, on_sector, on_own = (level.aged - level.before - coupons.earned for level in (general, sector, own))
    sector_reduction, own_reduction = on_sector - on_general, on_own - on_sector
    columns = {
        "coupon_general": coupons.earned - over_general,
        "coupon_sector": over_general - over_sector,
        "coupon_specific": over_sector,
        "maturity_general": on_general,
        "maturity_sector": sector_reduction,
        "maturity_specific": own_reduction,
        "parallel": parallel - general.aged,
        "shape": general.after - parallel,
        "sector": (sector.after - general.after) - (sector.before - general.before) - sector_reduction,
        "specific": (own.after - sector.after) - (own.before - sector.before) - own_reduction,
    }
    parts = np.zeros((len(parallel), len(PARTS)))
    for name, column in columns.items():
        parts[:, PARTS.index(name)] = column
    return parts
