"""A day's gain in its parts, by Appendix D of *Financial Management at Danmarks Nationalbank*."""

from typing import NamedTuple

import numpy as np

from kronevagt.pricing.rates.curves import Curve, Floats

_PARALLEL_YEARS = (2, 5, 10)
_LOWEST_RATE = -0.99
_LEAST_ANNUITY = 1e-12


class Parts(NamedTuple):
    """The first ten are those of equation 15."""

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
    fixings: float = 0.0  # And drawings: news of what will be paid.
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
    """What holdings are worth on one curve, with accrued interest and with what they pay during the day."""

    before: Floats  # Yesterday, in yesterday's market.
    aged: Floats  # Today, in yesterday's market.
    after: Floats  # Today, in today's market.


class Coupons(NamedTuple):
    earned: Floats  # During the day: the change in accrued interest, and what was paid.
    unit_earned: Floats  # The same, had the coupon rate been 1.
    # What that coupon rate added to yesterday's clean value, on either curve:
    general_annuity: Floats
    sector_annuity: Floats


def shifted_in_parallel(before: Curve, after: Curve) -> Curve:
    """By the mean change of the 2, 5 and 10-year rates."""
    old, new = (np.interp(_PARALLEL_YEARS, curve.years, curve.rates) for curve in (before, after))
    return Curve(before.tenors, np.maximum(before.rates + (new - old).mean(), _LOWEST_RATE).tolist())


def moved_like(curve: Curve, before: Curve, after: Curve) -> Curve:
    """As another curve has moved."""
    if curve is before:
        return after
    old, new = (np.interp(curve.years, other.years, other.rates) for other in (before, after))
    return Curve(curve.tenors, np.maximum(curve.rates + new - old, _LOWEST_RATE).tolist())


def _premium(coupons: Coupons, on_curve: Floats, own: Floats, annuity: Floats) -> Floats:
    """Equation 7. A price is linear in the coupon, so the coupon that a curve needs to give the price has no search."""
    rate = np.divide(on_curve - own, annuity, out=np.zeros(len(own)), where=np.abs(annuity) > _LEAST_ANNUITY)
    return np.asarray(rate * coupons.unit_earned)


def decompose(
    general: CurveValues, sector: CurveValues, own: CurveValues, parallel: Floats, coupons: Coupons
) -> Floats:
    """A row of PARTS for each holding, with equation 15's filled in. `parallel` is today's value on the shifted curve.

    Equation 13 as printed prices yesterday's sector curve at t. It must be at t - 1, or the parts do not add up.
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
