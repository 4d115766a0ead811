"""The required-gain model of prepayment: the rate at which borrowers prepay, given their gain.

The gain G is the loan's present value over its debt, less 1. A group of borrowers prepays at a rate proportional to G^n
/ (G^n + H^n), where n is the steepness and the hurdle H is the G at which the gain after costs equals the group's
required gain.

Each group has alert and slow borrowers. The alert leave first, which gives burn-out with no memory of the path.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kronevagt.pricing.mortgage.inputs import LoanGroup, LoanSizeBand, Prepayment
from kronevagt.pricing.rates.curves import Floats

_GAINS = (1e-20, 1e3)  # Gains are clipped to this range, so that G^n cannot overflow or underflow.
_HALVINGS = 60


def powered(gains: Floats, steepness: float) -> Floats:
    """Returns G^n, which is almost 0 for a negative gain."""
    result: Floats = np.maximum(gains, _GAINS[0])
    np.minimum(result, _GAINS[1], out=result)
    np.log(result, out=result)
    result *= steepness
    np.exp(result, out=result)
    return result


def hurdles(prepayment: Prepayment, loan_sizes: Floats) -> Floats:
    """Returns H^n for each loan size. The groups lie along the second-last axis."""
    required = np.array([[1 + group.required_gain] for group in prepayment.groups])
    costs = prepayment.cost_rate + prepayment.fixed_cost / np.maximum(loan_sizes, 1e-9)
    return powered((1 + costs) * required - 1, prepayment.steepness)


def prepaying(powered_gains: Floats, powered_hurdles: Floats, speeds: Floats) -> Floats:
    """Returns the prepayment rates: speed x G^n / (G^n + H^n)."""
    return powered_gains * speeds / (powered_gains + powered_hurdles)


def speeds(prepayment: Prepayment) -> Floats:
    """Returns the highest prepayment rates of the alert and of the slow borrowers."""
    return np.array([prepayment.fastest_rate, prepayment.fastest_rate * prepayment.slow_speed])


def slow_shares(slow_share: float, slow_speed: float, pool_factors: Floats) -> Floats:
    """Returns the slow borrowers' share of the remaining debt at each pool factor.

    Where a share y of the alert borrowers is left, about y^slow_speed of the slow are. Bisection finds y.
    """
    low, high = np.full(pool_factors.shape, -700.0), np.zeros(pool_factors.shape)  # Bounds on ln y.
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = (1 - slow_share) * np.exp(middle) + slow_share * np.exp(slow_speed * middle) > pool_factors
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    slow = slow_share * np.exp(slow_speed * high)
    shares: Floats = slow / (slow + (1 - slow_share) * np.exp(high))
    return shares


def grouped(debtors: Sequence[LoanSizeBand], groups: Sequence[LoanGroup]) -> tuple[Floats, Floats]:
    """Returns each loan group's share of the debt, and its mean loan size."""
    bounds = [group.loans_from for group in groups[1:]]
    debts, loans = np.zeros(len(groups)), np.zeros(len(groups))
    for band in debtors:
        place = bisect_right(bounds, band.loan_size)
        debts[place] += band.debt
        loans[place] += band.debt / band.loan_size
    return debts / debts.sum(), np.divide(debts, loans, out=np.ones(len(groups)), where=loans > 0)


@lru_cache(maxsize=4096)
def borrowers(prepayment: Prepayment, debtors: tuple[LoanSizeBand, ...], pool_factor: float) -> tuple[Floats, Floats]:
    """Returns the shares of today's debt by speed (alert, slow) and group, and each group's mean loan size."""
    shares, sizes = grouped(debtors, prepayment.groups)
    slow = prepayment.slow_share
    if pool_factor < 1:
        slow = float(slow_shares(slow, prepayment.slow_speed, np.array([pool_factor]))[0])
    return np.outer((1 - slow, slow), shares), sizes
