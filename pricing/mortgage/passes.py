"""The two passes over a lattice: back for the borrowers' gains, and forward for the debt that they leave.

A column is one bond on one curve. Only elementwise arithmetic and sums down a column are used, so a bond's result
is the same to the last bit whatever it is valued with.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.curves import Floats, Ints
from kronevagt.pricing.mortgage import behaviour
from kronevagt.pricing.mortgage.lattice import Lattice
from kronevagt.pricing.mortgage.terms import Prepayment, Series


class Loans(NamedTuple):
    """The last axis is the bond, or the column. Shorter bonds are padded with payments of nothing."""

    payments: Floats  # By date, discounted at the debtor spread alone.
    per_debt: Floats  # By date, 1 over the debt that can be prepaid, discounted likewise; 0 if there is none.
    hurdles: Floats  # By date and group.
    shares: Floats  # By speed and group.


def loans_of(bonds: Sequence[tuple[Series, int]], years: Floats, prepayment: Prepayment) -> Loans:
    """Each series comes with the number of its next payment."""
    dates = max(len(series.pay_days) - first for series, first in bonds)
    payments, debts, sizes = np.zeros((3, dates, len(bonds)))
    borrowers = [behaviour.borrowers(prepayment, series.debtors, series.left) for series, _ in bonds]
    for column, (series, first) in enumerate(bonds):
        amounts, count = series.amounts[2 * first :], len(series.pay_days) - first
        payments[:count, column] = amounts[0::2] + amounts[1::2]
        debts[:count, column] = series.prepayable[first:]
        sizes[:count, column] = series.outstanding[first + 1 :] / series.outstanding[first]
    spread = np.exp(-prepayment.debtor_spread * years[:dates, None])
    per_debt = np.divide(1, debts * spread, out=np.zeros_like(debts), where=debts > 0)
    hurdles = behaviour.hurdles(prepayment, sizes[:, None, :] * np.stack([size for _, size in borrowers], axis=-1))
    return Loans(payments * spread, per_debt, hurdles, np.stack([shares for shares, _ in borrowers], axis=-1))


def _gains(lattice: Lattice, loans: Loans, curves: Ints, prepayment: Prepayment) -> list[Floats]:
    """By date, at its nodes: G^n, or with rational borrowers 1 where they prepay and 0 elsewhere."""
    tree, gains = lattice.tree, []
    step = lattice.steps[len(loans.payments) - 1]
    values = np.zeros((len(tree.discounts[step]), len(curves)))  # Of the later payments.
    for date in reversed(range(len(loans.payments))):
        while step > lattice.steps[date]:
            step -= 1
            values = tree.expected(step, values)
            values *= tree.discounts[step].take(curves, axis=1)
        to_payment = lattice.to_payment[date].take(curves, axis=1)
        ratios = values * loans.per_debt[date] / to_payment
        if prepayment.rational:
            gains.append((ratios > 1).astype(np.float64))
            values /= np.maximum(ratios, 1)
        else:
            gains.append(behaviour.powered(ratios - 1, prepayment.steepness))
        values += to_payment * loans.payments[date]
    return gains[::-1]


def survival(lattice: Lattice, loans: Loans, curves: Ints, prepayment: Prepayment) -> tuple[Floats, Floats]:
    """By date and column, the share of the scheduled debt that is left before its prepayments, and after them.

    Paths are weighted by what a payment on that date is worth on them. `curves` has each column's curve.
    """
    tree, gains = lattice.tree, _gains(lattice, loans, curves, prepayment)
    before, after = np.empty((2, len(gains), len(curves)))
    speeds = behaviour.speeds(prepayment)[:, None, None, None]
    # Today's value of the debt that is left in each node, by speed and group, and in all.
    held = np.ones((1, 1, 1, len(curves))) if prepayment.rational else loans.shares[:, :, None, :].copy()
    total, step = np.ones((1, len(curves))), 0
    for date, gain in enumerate(gains):
        while step < lattice.steps[date]:
            discounts = tree.discounts[step].take(curves, axis=1)
            held *= discounts
            held, total = tree.forward(step, held), tree.forward(step, total * discounts)
            step += 1
        to_payment = lattice.to_payment[date].take(curves, axis=1)
        np.add.reduce(total * to_payment, out=before[date])
        rates = gain.copy() if prepayment.rational else behaviour.willing(gain, loans.hurdles[date, :, None]) * speeds
        held *= np.subtract(1, rates, out=rates)
        total = np.add.reduce(held.reshape(-1, *total.shape))
        np.add.reduce(total * to_payment, out=after[date])
    zeros = lattice.zeros[: len(gains), curves]
    return before / zeros, np.minimum(after, before) / zeros
