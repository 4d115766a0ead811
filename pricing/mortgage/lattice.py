"""Builds the lattice: a short-rate tree whose steps end on the days when borrowers must give notice to prepay."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.mortgage.tree import Tree, fit_tree
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, LEAST_GROWTH, Curve, Floats, interpolated

_MAX_CURVES_CACHED = 64


class TreeMarket(NamedTuple):
    curve: Curve
    today: int
    volatility: Volatility
    moves: Floats  # The moves of the curve's rates, with a row for each scenario.
    volatility_factors: Floats


class Timetable(NamedTuple):
    """The notice and payment days that a bond has left. Bonds whose timetables start alike can share a lattice."""

    frequency: int
    notice_days: tuple[int, ...]  # One more than there are payments.
    pay_days: tuple[int, ...]

    def starts(self, longer: "Timetable") -> bool:
        """Returns whether this timetable is the beginning of `longer`."""
        count = len(self.pay_days)
        return self == (longer.frequency, longer.notice_days[: count + 1], longer.pay_days[:count])


@dataclass(frozen=True)
class Lattice:
    tree: Tree
    years: Floats  # To each payment.
    zeros: Floats  # Discount factors, by payment and curve.
    steps: list[int]  # For each payment, the step at which its prepayments are decided.
    to_payment: list[Floats]  # For each payment, its discount factors from the nodes of that step.


_cache: deque[tuple[object, Timetable, Lattice]] = deque(maxlen=3)


def discount_factors(curve: Curve, moves: Floats, years: Floats) -> Floats:
    """Returns discount factors, with a row for each of `years` and a column for each row of `moves`."""
    growth = 1 + np.interp(years, curve.years, curve.rates) + interpolated(moves, curve.years, years)
    factors: Floats = np.exp(np.log(np.maximum(np.ascontiguousarray(growth.T), LEAST_GROWTH)) * -years[:, None])
    return factors


def _grid(timetable: Timetable, today: int, usual_days: float) -> tuple[Floats, list[int]]:
    """Returns the days from today to each step's boundary, and the step that starts on each notice day."""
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
    """Returns the lattice for a market. The last few small ones are cached, as bonds are often valued one by one."""
    curve, today, volatility, moves, factors = market
    if len(moves) > _MAX_CURVES_CACHED:
        return _fitted(timetable, market, steps_a_period)
    key = (today, volatility, steps_a_period, *(each.tobytes() for each in (curve.years, curve.rates, moves, factors)))
    for cached_key, longer, lattice in tuple(_cache):
        if cached_key == key and timetable.starts(longer):
            return lattice
    lattice = _fitted(timetable, market, steps_a_period)
    _cache.append((key, timetable, lattice))
    return lattice


def _fitted(timetable: Timetable, market: TreeMarket, steps_a_period: int) -> Lattice:
    curve, today, volatility, moves, volatility_factors = market
    usual_years = 1 / timetable.frequency / steps_a_period
    days, steps = _grid(timetable, today, usual_years * DAYS_A_YEAR)
    times, years = days / DAYS_A_YEAR, (np.array(timetable.pay_days) - today) / DAYS_A_YEAR
    step_years = np.diff(times)
    # The first step has any length. Three branches give it the right variance at the usual node spacing.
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
