"""Statistics of return series. A figure is None if the series is too short or too flat to give it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats

WEEKDAYS_A_YEAR = 365.25 * 5 / 7
_NOISE = 1e-10  # Returns that differ by less differ only by rounding.


class Significance(NamedTuple):
    t_statistic: float | None = None
    p_value: float | None = None  # Two-sided, against a true mean of zero.


class Relative(NamedTuple):
    beta: float | None
    tracking_error: float | None
    information_ratio: float | None
    significance: Significance


def _deviation(returns: Floats) -> float | None:
    return float(returns.std(ddof=1)) if len(returns) > 1 else None


def volatility(returns: Floats, a_year: float) -> float | None:
    """Returns the annualised standard deviation. `a_year` is the number of such returns in a year."""
    deviation = _deviation(returns)
    return None if deviation is None else deviation * math.sqrt(a_year)


def significance(excess: Floats) -> Significance:
    """Returns Student's t-test of the mean excess return. The statistic is the information ratio x sqrt(years)."""
    deviation = _deviation(excess)
    if deviation is None or not deviation > _NOISE:
        return Significance()
    statistic = float(excess.mean()) / deviation * math.sqrt(len(excess))
    return Significance(statistic, float(2 * stdtr(len(excess) - 1, -abs(statistic))))


def relative(own: Floats, benchmark: Floats, a_year: float) -> Relative:
    excess, deviation = own - benchmark, _deviation(benchmark)
    beta = float(np.cov(own, benchmark)[0, 1]) / deviation**2 if deviation and deviation > _NOISE else None
    tracking_error, test = volatility(excess, a_year), significance(excess)
    ratio = float(excess.mean()) * a_year / tracking_error if tracking_error and test.p_value is not None else None
    return Relative(beta, tracking_error, ratio, test)


def rolled_zeros(before: Curve, after: Curve, years: Floats) -> tuple[Floats, Floats]:
    """Returns the one-day growth factor and the modified duration of zero-coupon bonds that mature in `years`."""
    value, duration = before.factors(years * DAYS_A_YEAR)
    return after.factors(years * DAYS_A_YEAR - 1)[0] / value, duration / value * 100
