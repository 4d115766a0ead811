"""Runs the tree to find callable bonds' expected payments.

The investor's spread only discounts, so the payments do not depend on it. Once they are known for a curve, a price, a
spread or a trade needs no further run of the tree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from kronevagt.pricing.mortgage.inputs import MortgageSeries, Prepayment, Volatility
from kronevagt.pricing.mortgage.lattice import Lattice, Timetable, TreeMarket, fit_lattice
from kronevagt.pricing.mortgage.passes import Loans, loans_of, survival
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints

STEPS_A_PERIOD = 1

_CURVES_AT_ONCE = 128
_COLUMNS_AT_ONCE = 128  # Few enough for the arrays to stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class ExpectedFlows:
    """A bond's expected payments, a row for each scenario. Discounted on that curve, they give the tree's value."""

    series: MortgageSeries
    curve: Curve
    today: int
    first_claim: int
    discounts: Floats  # To each of `days`.
    before: Floats  # The share of the scheduled debt that survives until each of `days`.
    after: Floats

    @property
    def days(self) -> Ints:
        return self.series.pay_days[self.first_claim // 2 :]

    @property
    def amounts(self) -> Floats:
        """Coupons and repayments alternately, per unit of original nominal, as in `CashFlows.amounts`."""
        amounts: Floats = self.before.repeat(2, axis=1) * self.series.amounts[self.first_claim :]
        amounts[:, 1::2] += (self.before - self.after) * self.series.prepayable[self.first_claim // 2 :]
        return amounts

    @property
    def prepaid(self) -> Floats:
        """The prepayment rate on each date, as a share of the debt left after the scheduled repayment."""
        return 1 - np.divide(self.after, self.before, out=np.ones_like(self.before), where=self.before > 0)

    def payments(self, claim: int) -> tuple[Ints, Floats]:
        """Returns the claim's payment days, and its expected amounts in each scenario.

        A claim that starts after the next payment is scaled to the debt that is still outstanding by then.
        """
        claim = max(claim, self.first_claim)
        skipped = (claim - self.first_claim) // 2
        amounts = self.amounts[:, 2 * skipped :]
        if skipped and amounts.size:
            left = self.before[:, skipped, None]
            scheduled = np.tile(self.series.amounts[claim - claim % 2 :], (len(left), 1))
            amounts = np.divide(amounts, left, out=scheduled, where=left > 0)
        amounts[:, : claim % 2] = 0.0
        return self.days[skipped:], amounts[:, 0::2] + amounts[:, 1::2]

    def discounted(self, claim: int) -> tuple[Floats, Floats]:
        """Returns the years to the claim's payments, and their present values with no spread."""
        days, amounts = self.payments(claim)
        return (days - self.today) / DAYS_A_YEAR, amounts * self.discounts[:, len(self.days) - len(days) :]

    def values(self, claim: int, spread: float) -> Floats:
        """Returns the claim's present value in each scenario, per unit of original nominal."""
        years, values = self.discounted(claim)
        total: Floats = (values * np.exp(-spread * years)).sum(axis=1)
        return total


def _families(bonds: Sequence[tuple[MortgageSeries, int]]) -> dict[Timetable, dict[Prepayment, list[int]]]:
    """Returns the bonds' indices, longest first, grouped by the lattice they can share and by prepayment model."""
    families: dict[Timetable, dict[Prepayment, list[int]]] = {}
    for place in sorted(range(len(bonds)), key=lambda place: bonds[place][1] - len(bonds[place][0].pay_days)):
        series, first = bonds[place]
        flows = series.flows
        own = Timetable(flows.bond.frequency, series.notice_days[first:], tuple(flows.pay_days[first:]))
        if own.pay_days:
            family = next((members for longer, members in families.items() if own.starts(longer)), None)
            family = families.setdefault(own, {}) if family is None else family
            family.setdefault(series.prepayment, []).append(place)
    return families


def _two_or_more(rows: Ints) -> Ints:
    """Repeats a lone row, because NumPy sums one column in another order than several, which changes the last bit."""
    return rows if len(rows) > 1 else rows.repeat(2)


def _survivals(
    lattice: Lattice, curves: int, bonds: Sequence[tuple[MortgageSeries, int]], prepayment: Prepayment
) -> Iterator[Floats]:
    """Yields for each bond its surviving shares before and after prepayments, by curve and date."""
    at_once = max(_COLUMNS_AT_ONCE // curves, 1)
    for start in range(0, len(bonds), at_once):
        some = bonds[start : start + at_once]
        of_bond, of_curve = np.divmod(_two_or_more(np.arange(len(some) * curves)), curves)
        loans = Loans(*(array.take(of_bond, axis=-1) for array in loans_of(some, lattice.years, prepayment)))
        left = np.array(survival(lattice, loans, of_curve, prepayment)).transpose(0, 2, 1)
        for place, (series, first) in enumerate(some):
            yield left[:, place * curves : (place + 1) * curves, : len(series.pay_days) - first]


def expected_flows(
    series: Sequence[MortgageSeries],
    curve: Curve,
    today: int,
    volatility: Volatility,
    moves: Floats | None = None,
    volatility_factors: Floats | None = None,
    steps_a_period: int = STEPS_A_PERIOD,
) -> list[ExpectedFlows]:
    """Returns each series' expected payments in every scenario.

    A scenario adds its row of `moves` to the curve's rates, and multiplies the volatility by its factor.
    """
    moves = np.zeros((1, len(curve.rates))) if moves is None else moves
    factors = np.ones(len(moves)) if volatility_factors is None else volatility_factors
    bonds = [(each, each.flows.unpaid_claim(today) // 2) for each in series]
    results = [np.empty((3, len(moves), len(each.pay_days) - first)) for each, first in bonds]
    for (timetable, family), start in product(_families(bonds).items(), range(0, len(moves), _CURVES_AT_ONCE)):
        rows = np.arange(start, min(start + _CURVES_AT_ONCE, len(moves)))
        market = TreeMarket(curve, today, volatility, moves[_two_or_more(rows)], factors[_two_or_more(rows)])
        lattice = fit_lattice(timetable, market, steps_a_period)
        for prepayment, places in family.items():
            members = [bonds[place] for place in places]
            for place, left in zip(places, _survivals(lattice, len(rows), members, prepayment), strict=True):
                result = results[place][:, start : start + len(rows)]
                result[0], result[1:] = lattice.zeros[: left.shape[2], : len(rows)].T, left
    return [
        ExpectedFlows(each, curve, today, 2 * first, *result)
        for (each, first), result in zip(bonds, results, strict=True)
    ]
