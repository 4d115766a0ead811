"""The required-gain model: who prepays, at what gain.

With G the loan's present value over its debt, less 1, a group's borrowers prepay at a rate in proportion to
G^n / (G^n + H^n). The hurdle H is the G at which the gain after costs is the group's required gain.

Burn-out needs no memory of the path: each group has alert and slow borrowers, and as the alert leave, the slow remain.
"""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kronevagt.pricing.mortgage.inputs import DebtorBand, LoanGroup, Prepayment
from kronevagt.pricing.rates.curves import Floats

_GAINS = (1e-20, 1e3)  # Within these, no power of a gain leaves the range of floats.
_HALVINGS = 60


def powered(gains: Floats, steepness: float) -> Floats:
    """G^n, and next to nothing for a loss."""
    result: Floats = np.maximum(gains, _GAINS[0])
    np.minimum(result, _GAINS[1], out=result)
    np.log(result, out=result)
    result *= steepness
    np.exp(result, out=result)
    return result


def hurdles(prepayment: Prepayment, loan_sizes: Floats) -> Floats:
    """H^n. The groups are along the last axis but one."""
    required = np.array([[1 + group.required_gain] for group in prepayment.groups])
    costs = prepayment.cost_rate + prepayment.fixed_cost / np.maximum(loan_sizes, 1e-9)
    return powered((1 + costs) * required - 1, prepayment.steepness)


def prepaying(powered_gains: Floats, powered_hurdles: Floats, speeds: Floats) -> Floats:
    """The speeds, times the share of a group for whom the gain is enough."""
    return powered_gains * speeds / (powered_gains + powered_hurdles)


def speeds(prepayment: Prepayment) -> Floats:
    """The rates at which the willing prepay: the alert, then the slow."""
    return np.array([prepayment.fastest_rate, prepayment.fastest_rate * prepayment.slow_speed])


def slow_shares(slow_share: float, slow_speed: float, pool_factors: Floats) -> Floats:
    """Of what is left. Where prepayments have left y of the alert, they leave about y^slow_speed of the slow."""
    low, high = np.full(pool_factors.shape, -700.0), np.zeros(pool_factors.shape)  # Of ln y.
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = (1 - slow_share) * np.exp(middle) + slow_share * np.exp(slow_speed * middle) > pool_factors
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    slow = slow_share * np.exp(slow_speed * high)
    shares: Floats = slow / (slow + (1 - slow_share) * np.exp(high))
    return shares


def grouped(debtors: Sequence[DebtorBand], groups: Sequence[LoanGroup]) -> tuple[Floats, Floats]:
    """Each group's share of the debt, and its mean loan size."""
    bounds = [group.loans_from for group in groups[1:]]
    debts, loans = np.zeros(len(groups)), np.zeros(len(groups))
    for band in debtors:
        place = bisect_right(bounds, band.loan_size)
        debts[place] += band.debt
        loans[place] += band.debt / band.loan_size
    return debts / debts.sum(), np.divide(debts, loans, out=np.ones(len(groups)), where=loans > 0)


@lru_cache(maxsize=4096)
def borrowers(prepayment: Prepayment, debtors: tuple[DebtorBand, ...], pool_factor: float) -> tuple[Floats, Floats]:
    """Shares of today's debt, alert and slow by group, and each group's loan size."""
    shares, sizes = grouped(debtors, prepayment.groups)
    slow = prepayment.slow_share
    if pool_factor < 1:
        slow = float(slow_shares(slow, prepayment.slow_speed, np.array([pool_factor]))[0])
    return np.outer((1 - slow, slow), shares), sizes
