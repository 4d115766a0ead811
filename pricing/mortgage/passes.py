"""The two passes over a lattice: backward for the borrowers' gains, and forward for the debt that survives.

A column is one bond on one curve. Only elementwise arithmetic and sums down a column are used, so a bond's result is
the same to the last bit whichever bonds are valued with it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.mortgage import behaviour
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Prepayment
from kronevagt.pricing.mortgage.lattice import Lattice
from kronevagt.pricing.rates.curves import Floats, Ints

_Picker = Callable[[Floats], Floats]


class Loans(NamedTuple):
    """The loans behind several bonds. The last axis is the bond or column; shorter bonds are padded with zeros."""

    payments: Floats  # By date, discounted at the debtor spread alone.
    per_debt: Floats  # By date: 1 over the prepayable debt, discounted likewise; 0 if there is none.
    hurdles: Floats  # By date and group.
    shares: Floats  # By speed and group.


def loans_of(bonds: Sequence[tuple[MortgageSeries, int]], years: Floats, prepayment: Prepayment) -> Loans:
    """Returns the loans as arrays. `bonds` pairs each series with the index of its next payment."""
    dates = max(len(series.pay_days) - first for series, first in bonds)
    payments, debts, sizes = np.zeros((3, dates, len(bonds)))
    borrowers = [behaviour.borrowers(prepayment, series.debtors, series.left) for series, _ in bonds]
    for column, (series, first) in enumerate(bonds):
        amounts, count = series.amounts[2 * first :], len(series.pay_days) - first
        payments[:count, column] = amounts[0::2] + amounts[1::2]
        debts[:count, column] = series.prepayable[first:]
        sizes[:count, column] = series.scheduled[first + 1 : first + 1 + count] / series.scheduled[first]
    spread = np.exp(-prepayment.debtor_spread * years[:dates, None])
    per_debt = np.divide(1, debts * spread, out=np.zeros_like(debts), where=debts > 0)
    hurdles = behaviour.hurdles(prepayment, sizes[:, None, :] * np.stack([size for _, size in borrowers], axis=-1))
    return Loans(payments * spread, per_debt, hurdles, np.stack([shares for shares, _ in borrowers], axis=-1))


def _picker(curves: Ints, fitted: int) -> _Picker:
    """Returns a function that selects each column's curve from a lattice array, without a copy where possible."""
    if not curves.any():
        return lambda factors: factors[:, :1]
    return (lambda factors: factors) if len(curves) == fitted else (lambda factors: factors.take(curves, axis=1))


def _gains(lattice: Lattice, loans: Loans, picked: _Picker, prepayment: Prepayment) -> list[Floats]:
    """Returns for each date G^n at its nodes. For rational borrowers it is 1 where they prepay and 0 elsewhere."""
    tree, gains, (dates, columns) = lattice.tree, [], loans.payments.shape
    step = lattice.steps[dates - 1]
    values = np.zeros((len(tree.discounts[step]), columns))  # The value of the later payments at each node.
    for date in reversed(range(dates)):
        while step > lattice.steps[date]:
            step -= 1
            values = tree.expected(step, values)
            values *= picked(tree.discounts[step])
        to_payment = picked(lattice.to_payment[date])
        ratios = values * loans.per_debt[date]
        ratios /= to_payment
        if prepayment.rational:
            gains.append((ratios > 1).astype(np.float64))
            values /= np.maximum(ratios, 1)
        else:
            gains.append(behaviour.powered(ratios - 1, prepayment.steepness))
        values += to_payment * loans.payments[date]
    return gains[::-1]


def survival(lattice: Lattice, loans: Loans, curves: Ints, prepayment: Prepayment) -> tuple[Floats, Floats]:
    """Returns the share of the scheduled debt that survives, by date and column, before and after prepayments.

    Each path is weighted by its discount factor to the date. `curves` gives the lattice's curve for each column.
    """
    tree, picked = lattice.tree, _picker(curves, lattice.zeros.shape[1])
    gains = _gains(lattice, loans, picked, prepayment)
    before, after = np.empty((2, len(gains), len(curves)))
    speeds = behaviour.speeds(prepayment)[:, None, None, None]
    # The present value of the surviving debt at each node: `held` by speed and group, and `total` summed.
    held = np.ones((1, 1, 1, len(curves))) if prepayment.rational else loans.shares[:, :, None, :].copy()
    total, step = np.ones((1, len(curves))), 0
    # Passes over `held` take most of the time, so one pass applies discounting, halving and prepayments.
    carried, is_carried = picked(tree.discounts[0]) / 2, False
    for date, gain in enumerate(gains):
        while step < lattice.steps[date]:
            if not is_carried:
                held, total = held * carried, total * carried
            held, total = tree.forward(step, held), tree.forward(step, total)
            step += 1
            carried, is_carried = picked(tree.discounts[step]) / 2, False
        to_payment = picked(lattice.to_payment[date])
        np.add.reduce(total * to_payment, out=before[date])
        whole, is_carried = (carried, True) if step else (np.ones((1, 1)), False)  # The root can have several dates.
        if prepayment.rational:
            leaving = gain * whole
        else:
            leaving = behaviour.prepaying(gain, loans.hurdles[date, :, None], speeds * whole)
        held *= np.subtract(whole, leaving, out=leaving)
        total = np.add.reduce(held.reshape(-1, *total.shape))
        np.add.reduce(total * (to_payment / whole), out=after[date])
    zeros = lattice.zeros[: len(gains), curves]
    before = np.maximum(before, 0)  # Rounding can overshoot where all prepay.
    return before / zeros, np.clip(after, 0, before) / zeros
