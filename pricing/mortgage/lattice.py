"""A tree whose steps end on the days when borrowers must give notice."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.mortgage.tree import Tree, fit_tree
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, LEAST_GROWTH, Curve, Floats, interpolated

_MOST_CURVES_KEPT = 64


class TreeMarket(NamedTuple):
    curve: Curve
    today: int
    volatility: Volatility
    moves: Floats  # Of the curve's rates, by scenario.
    volatility_factors: Floats


class Timetable(NamedTuple):
    """Of the payments still to come. A bond can use the lattice of any whose timetable starts with its own."""

    frequency: int
    notice_days: tuple[int, ...]  # One more than there are payments.
    pay_days: tuple[int, ...]

    def starts(self, longer: "Timetable") -> bool:
        count = len(self.pay_days)
        return self == (longer.frequency, longer.notice_days[: count + 1], longer.pay_days[:count])


@dataclass(frozen=True)
class Lattice:
    tree: Tree
    years: Floats  # To each payment.
    zeros: Floats  # By payment and curve.
    steps: list[int]  # At whose nodes each payment's prepayments are decided.
    to_payment: list[Floats]  # From those nodes, the discount factor to the payment.


_kept: deque[tuple[object, Timetable, Lattice]] = deque(maxlen=3)


def discount_factors(curve: Curve, moves: Floats, years: Floats) -> Floats:
    """By time, and by row of moves in the curve's rates."""
    growth = 1 + np.interp(years, curve.years, curve.rates) + interpolated(moves, curve.years, years)
    factors: Floats = np.exp(np.log(np.maximum(np.ascontiguousarray(growth.T), LEAST_GROWTH)) * -years[:, None])
    return factors


def _grid(timetable: Timetable, today: int, usual_days: float) -> tuple[Floats, list[int]]:
    """Days to the start of every step and the end of the last, and the step that starts on each notice day."""
    days, steps = [0.0], []
    for notice in timetable.notice_days:
        if (length := notice - today - days[-1]) > 0:
            count = max(round(length / usual_days), 1)
            each = usual_days if len(days) == 1 else length / count  # The first step takes up the odd days.
            days += [notice - today - each * left for left in range(count - 1, -1, -1)]
        steps.append(len(days) - 1)
    if steps[-1] == steps[-2]:  # Every notice day has passed.
        days.append(usual_days)
    return np.array(days), steps[:-1]


def fit_lattice(timetable: Timetable, market: TreeMarket, steps_a_period: int) -> Lattice:
    """Bonds are often valued one by one in the same market, so the last few small lattices are kept."""
    curve, today, volatility, moves, factors = market
    if len(moves) > _MOST_CURVES_KEPT:
        return _fitted(timetable, market, steps_a_period)
    key = (today, volatility, steps_a_period, *(each.tobytes() for each in (curve.years, curve.rates, moves, factors)))
    for kept_key, longer, lattice in tuple(_kept):
        if kept_key == key and timetable.starts(longer):
            return lattice
    lattice = _fitted(timetable, market, steps_a_period)
    _kept.append((key, timetable, lattice))
    return lattice


def _fitted(timetable: Timetable, market: TreeMarket, steps_a_period: int) -> Lattice:
    curve, today, volatility, moves, volatility_factors = market
    usual_years = 1 / timetable.frequency / steps_a_period
    days, steps = _grid(timetable, today, usual_years * DAYS_A_YEAR)
    times, years = days / DAYS_A_YEAR, (np.array(timetable.pay_days) - today) / DAYS_A_YEAR
    step_years = np.diff(times)
    # The first step is of any length. Three nodes give it the variance of that length at the spacing of all the others.
    outer = float(step_years[0]) / usual_years / 8
    spacings = np.full(len(step_years), 2 * volatility.short_rate * math.sqrt(usual_years))
    ends = discount_factors(curve, moves, times[1:])
    tree = fit_tree(step_years, ends, spacings, volatility.shift, (outer, 1 - 2 * outer, outer), volatility_factors)

    zeros, to_payment = discount_factors(curve, moves, years), []
    for step, part, zero in zip(steps, ((years - times[steps]) / step_years[steps]).tolist(), zeros, strict=True):
        factors = np.exp(np.log(tree.discounts[step]) * part) if step else np.ones_like(tree.prices[0])
        factors *= zero / np.add.reduce(tree.prices[step] * factors)
        to_payment.append(factors)
    return Lattice(tree, years, zeros, steps, to_payment)
