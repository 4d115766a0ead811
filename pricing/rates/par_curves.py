"""Bootstraps zero rates from par yields."""

import math
from collections.abc import Mapping

import numpy as np

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import tenor_years
from kronevagt.pricing.rates.curves import Curve

_RATE_RANGE = (-0.3, 20.0)


def bootstrap(par_pct: Mapping[str, float], frequency: int) -> Curve:
    """Returns the zero curve on which a bond of each tenor, with the par yield as its coupon, is worth par.

    Coupons are counted back from the tenor, so the first may be short, and a tenor within one period pays simple
    interest. The zero rates are solved from the shortest tenor up, with linear interpolation between tenors.
    """
    tenors = sorted(par_pct, key=tenor_years)
    years = [tenor_years(tenor) for tenor in tenors]
    rates: list[float] = []
    for tenor, end in zip(tenors, years, strict=True):
        rate = _solve(years[: len(rates) + 1], rates, par_pct[tenor] / 100, frequency) if end else par_pct[tenor] / 100
        if rate is None:
            raise InvalidEvent(f"par_pct.{tenor}: no zero rate makes {par_pct[tenor]:g} % par, given the tenors before")
        rates.append(rate)
    return Curve(tenors, rates)


def _solve(years: list[float], earlier: list[float], coupon: float, frequency: int) -> float | None:
    """Returns the zero rate of the last tenor in `years` by Newton's method, or None if there is none."""
    times = years[-1] - np.arange(math.ceil(years[-1] * frequency - 1e-9))[::-1] / frequency
    amounts = coupon * np.diff(times, prepend=0.0)
    amounts[-1] += 1
    settled, weight = np.interp(times, years, [*earlier, 0.0]), np.interp(times, years, [0.0] * len(earlier) + [1.0])
    rate = coupon
    for _ in range(100):
        growth = 1 + settled + weight * rate
        present = amounts * growth**-times
        slope = float((present * times * weight / growth).sum())
        if slope <= 0:
            return None
        step = (float(present.sum()) - 1) / slope
        rate = min(max(rate + step, _RATE_RANGE[0]), _RATE_RANGE[1])
        if abs(step) < 1e-11:
            return rate
    return None
