"""Approximates the tree's results in a nearby market from runs on one fixed market, the *anchor*.

The tree is run on parallel shifts of the anchor's curve, and on some of those shifts again with one tenor or the
volatility bumped. Any other curve is split into a parallel shift, which is interpolated with cubic splines, and a
remaining twist, which is taken to first order.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.mortgage.tree import LEAST_LEVEL
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.rates.scenarios import CurveScenarios

_SHIFTS_BP = (-400, -300, -250, -200, -150, -100, -75, -50, -25, 0, 25, 50, 75, 100, 150, 200, 250, 300, 400)
_VOLATILITY_AT_BP = (-200, -150, -100, -50, 0, 50, 100, 200)  # Covers the allowed drift plus a convexity shift.
FAR_TWISTS_AT_BP = (-400, -300, -250, -200, -150, -100, -50, 0, 100, 200, 400)
_TENOR_STEP = 1e-6
_VOLATILITY_STEP = 1e-4  # Relative to the volatility.
_MOST_TENORS = 16


class Drift(NamedTuple):
    """How far a market is from an anchor."""

    shift_bp: float
    twist_bp: float
    volatility_pct: float  # Relative to the anchor's volatility.
    days: int

    def exceeds(self, bound: "Drift") -> bool:
        return any(own > most for own, most in zip(self, bound, strict=True))


@cache
def _spline(knots: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Returns the knots, and the matrix from values at the knots to a natural cubic spline's second derivatives."""
    left, right = np.eye(len(knots)), np.zeros((len(knots), len(knots)))
    for at, (before, after) in enumerate(pairwise(np.diff(knots)), 1):
        left[at, at - 1 : at + 2] = before / 6, (before + after) / 3, after / 6
        right[at, at - 1 : at + 2] = 1 / before, -1 / before - 1 / after, 1 / after
    return np.array(knots, dtype=np.float64), np.linalg.solve(left, right).astype(np.float64)


def _spline_weights(knots_bp: tuple[int, ...], shifts_bp: Floats) -> Floats:
    """Returns for each shift the weights of the values at the knots. The spline is flat beyond the outer knots."""
    if len(knots_bp) == 1:
        return np.ones((len(shifts_bp), 1))
    knots, curvatures = _spline(knots_bp)
    shifts, rows = shifts_bp.clip(knots[0], knots[-1]), np.arange(len(shifts_bp))
    low = np.minimum(knots.searchsorted(shifts, "right"), len(knots) - 1) - 1
    width = knots[low + 1] - knots[low]
    upper = (shifts - knots[low]) / width
    weights = np.zeros((len(shifts), len(knots)))
    for place, share in ((low, 1 - upper), (low + 1, upper)):
        weights += curvatures[place] * ((share * share - 1) * share * width * width / 6)[:, None]
        weights[rows, place] += share
    return weights


@dataclass(frozen=True, eq=False)
class Anchor:
    """The curve, day and volatility that the tree is run on."""

    number: int  # Later anchors have higher numbers.
    curve: Curve
    day: int
    volatility: Volatility
    twists_at_bp: tuple[int, ...] = (0,)  # The parallel shifts at which each tenor is bumped.

    @cached_property
    def is_at_the_floor(self) -> bool:
        """Whether a rate is so low that the tree must widen its shift, which leaves that rate almost no volatility."""
        return bool(self.curve.rates.min() + self.volatility.shift < LEAST_LEVEL)

    @cached_property
    def _bumped_years(self) -> Floats:
        years = self.curve.years
        return years[np.linspace(0, len(years) - 1, min(len(years), _MOST_TENORS)).round().astype(np.int64)]

    def _shares(self, years: Floats) -> Floats:
        """Returns for each bumped tenor the share of its bump that reaches the zero rate at each of `years`."""
        return np.array([np.interp(years, self._bumped_years, row) for row in np.eye(len(self._bumped_years))])

    @cached_property
    def _bumped_from(self) -> list[int]:
        """For each bumped run, the index of the parallel shift that it starts from."""
        starts = [shift for shift in self.twists_at_bp for _ in self._bumped_years] + list(_VOLATILITY_AT_BP)
        return [_SHIFTS_BP.index(shift) for shift in starts]

    @cached_property
    def runs(self) -> tuple[Floats, Floats]:
        """The inputs of each run of the tree: the moves of the curve's rates, and the factor on the volatility."""
        shifts = np.outer(_SHIFTS_BP, np.ones(len(self.curve.years))) / 10_000
        moves, last = np.vstack((shifts, shifts[self._bumped_from])), -len(_VOLATILITY_AT_BP)
        moves[len(shifts) : last] += np.tile(self._shares(self.curve.years) * _TENOR_STEP, (len(self.twists_at_bp), 1))
        factors = np.ones(len(moves))
        factors[last:] += _VOLATILITY_STEP
        return moves, factors

    def slopes(self, results: Floats) -> Floats:
        """Returns the results of the runs, with each bumped run replaced by its derivative. `weights` combines them."""
        shifted, bumped = results[: len(_SHIFTS_BP)], results[len(_SHIFTS_BP) :]
        steps = np.full((len(bumped), 1), _TENOR_STEP)
        steps[-len(_VOLATILITY_AT_BP) :] = _VOLATILITY_STEP
        return np.vstack((shifted, (bumped - shifted[self._bumped_from]) / steps))

    @cached_property
    def _parallel_weights_cache(self) -> dict[int, Floats]:
        return {}

    def _parallel_weights(self, years_left: int) -> Floats:
        """Returns each tenor's weight in the parallel shift: its share of the duration of a `years_left` annuity."""
        if years_left not in self._parallel_weights_cache:
            years = np.arange(1, 4 * years_left + 1) / 4
            shares = self._shares(years) @ (years * 1.04**-years)
            self._parallel_weights_cache[years_left] = shares / shares.sum()
        return self._parallel_weights_cache[years_left]

    def weights(self, scenarios: CurveScenarios, volatility: Volatility, years_left: int) -> Floats:
        """Returns a row for each scenario such that `weights @ slopes` approximates the tree's result in it."""
        moves = scenarios.moves_from(self.curve, self._bumped_years)
        shifts = moves @ self._parallel_weights(years_left)
        shifts_bp, rise = shifts * 10_000, self._rise_to(volatility)
        twists = _spline_weights(self.twists_at_bp, shifts_bp)[:, :, None] * (moves - shifts[:, None])[:, None, :]
        shape = (len(moves), len(_VOLATILITY_AT_BP))
        rises = _spline_weights(_VOLATILITY_AT_BP, shifts_bp) * rise if rise else np.zeros(shape)
        return np.hstack((_spline_weights(_SHIFTS_BP, shifts_bp), twists.reshape(len(moves), -1), rises))

    def _rise_to(self, volatility: Volatility) -> float:
        """Returns the relative rise from the anchor's volatility, or infinity if the two cannot be compared."""
        own = self.volatility
        if volatility == own:
            return 0.0
        return (
            volatility.short_rate / own.short_rate - 1 if own.short_rate and own.shift == volatility.shift else np.inf
        )

    def drift_to(self, curve: Curve, day: int, volatility: Volatility) -> Drift:
        years = curve.years if curve.tenors == self.curve.tenors else np.union1d(curve.years, self.curve.years)
        moves = np.interp(years, curve.years, curve.rates) - np.interp(years, self.curve.years, self.curve.rates)
        # A rate below one year is weighted by its term, since it moves a discount factor that much less.
        moves += (np.interp(1, years, moves) - moves) * np.maximum(1 - years, 0)
        low, high = float(moves.min()) * 10_000, float(moves.max()) * 10_000
        return Drift(abs(high + low) / 2, (high - low) / 2, abs(self._rise_to(volatility)) * 100, abs(day - self.day))
