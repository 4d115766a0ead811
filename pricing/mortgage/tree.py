"""Black-Derman-Toy short-rate trees, fitted to many curves at once.

At each step, the short rate plus a shift differs by a fixed ratio from one node to the next, and moves up or down with
equal probability. A node's rate r discounts by 1 / (1 + r dt). Arrays have a row for each node and a column for each
curve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kronevagt.pricing.rates.curves import Floats

LEAST_LEVEL = 0.0025  # Where a forward rate plus the shift falls below this, that step's shift is widened.

_DEVIATIONS = 4.2  # The tree is cut off this many standard deviations from its middle; paths that go further turn back.
_EVEN_ODDS = (0.5, 0.5)
_WIDEST_EXPONENT = 50.0


@dataclass(frozen=True)
class Tree:
    step_years: Floats
    opening: Floats  # The probabilities of the first step's branches.
    discounts: list[Floats]  # For each step, the one-step discount factor at each node.
    prices: list[Floats]  # The state prices at each step's nodes, and at the end of the last step.

    def rates(self, step: int) -> Floats:
        rates: Floats = (1 / self.discounts[step] - 1) / self.step_years[step]
        return rates

    def forward(self, step: int, halves: Floats) -> Floats:
        """Returns amounts carried from a step's nodes to the next step's. `halves` is half the amount at each node.

        The nodes lie along the second-last axis.
        """
        return _branch(halves, self.opening, step)

    def expected(self, step: int, later: Floats) -> Floats:
        """Returns at each of a step's nodes the expectation of `later`, the values at the next step's nodes."""
        if step == 0:
            return np.add.reduce(later * self.opening[:, None], keepdims=True)
        means: Floats = (later[:-1] + later[1:]) * 0.5
        return means if len(means) == len(self.discounts[step]) else np.concatenate((later[:1], means, later[-1:]))


def _branch(halves: Floats, opening: Floats, step: int) -> Floats:
    if step == 0:
        return halves * (2 * opening[:, None])
    *outer, nodes, columns = halves.shape
    if nodes < _DEVIATIONS * math.sqrt(step + 1):
        result = np.empty((*outer, nodes + 1, columns))
        np.add(halves[..., :-1, :], halves[..., 1:, :], out=result[..., 1:-1, :])
        result[..., ::nodes, :] = halves[..., :: nodes - 1, :]
    else:
        result = halves[..., :-1, :] + halves[..., 1:, :]
        result[..., :: nodes - 2, :] += halves[..., :: nodes - 1, :]
    return result


def fit_tree(
    step_years: Floats,
    zeros: Floats,
    spacings: Floats,
    shift: float = 0.0,
    opening: Sequence[float] = _EVEN_ODDS,
    factors: Floats | float = 1.0,
    rounds: int = 2,
) -> Tree:
    """Returns the tree that reprices `zeros`, which has a row of discount factors for the end of each step.

    `spacings` gives each step's ln(ratio) between neighbouring nodes, which `factors` scales for each curve.

    Each step's level is solved in a fixed number of `rounds`, so that it is smooth in the curve and independent of the
    other columns. The small remaining error is scaled out of all the step's nodes, which makes the fit exact.
    """
    years, odds = step_years[:, None], np.array(opening)
    starts = np.concatenate((np.ones_like(zeros[:1]), zeros[:-1]))
    forwards = (starts / zeros - 1) / years
    wanted = forwards + shift
    floored = LEAST_LEVEL**2 / (2 * LEAST_LEVEL - np.minimum(wanted, LEAST_LEVEL))  # Joins `wanted` smoothly.
    interests = np.where(wanted < LEAST_LEVEL, floored, wanted) * years
    bases = np.maximum(starts / zeros - interests, 1e-3)  # 1 - shift x dt
    # With v = 1 / (base + level x ratio), the step is fitted when the prices times (1 / base - v) sum to this.
    targets = np.maximum(starts - zeros * bases, 1e-300)
    guesses = interests / bases

    discounts: list[Floats] = []
    prices, scale = [np.ones_like(zeros[:1])], np.ones(zeros.shape[1])
    ratios: dict[tuple[int, float], Floats] = {}
    for step, spacing in enumerate(spacings.tolist()):
        held, nodes = prices[-1], len(prices[-1])
        if (ratio := ratios.get((nodes, spacing))) is None:
            exponents = (np.arange(nodes)[:, None] - (nodes - 1) / 2) * spacing * factors
            ratio = ratios[nodes, spacing] = np.exp(np.minimum(exponents, _WIDEST_EXPONENT))
        shape, target = ratio * guesses[step], targets[step]
        weights = held * shape
        for _ in range(rounds):
            scale = target / np.add.reduce(weights / (1 + shape * scale))
        discount = 1 / (1 + shape * scale)
        values = held * discount
        rest = zeros[step] / np.add.reduce(values)
        discounts.append(discount * rest)
        prices.append(_branch(values * (rest / 2), odds, step))
    return Tree(step_years, odds, discounts, prices)


def yield_volatility(tree: Tree, steps: int, shift: float = 0.0) -> float:
    """Returns the yield volatility of the zero-coupon bond that matures after `steps`, on the first curve.

    It is half the log ratio of the bond's two possible yields one step from now, scaled to a year.
    """
    values = np.ones_like(tree.prices[steps])
    for step in range(steps - 1, 0, -1):
        values = tree.expected(step, values) * tree.discounts[step]
    low, high = values[:, 0] ** (-1 / tree.step_years[1:steps].sum()) - 1 + shift
    return math.log(high / low) / 2 / math.sqrt(tree.step_years[0])


def fit_to_yield_volatilities(
    yields: Sequence[float], volatilities: Sequence[float], step_years: float = 1.0, shift: float = 0.0
) -> Tree:
    """Returns the tree that fits the annual zero yield to each step's end, and each later yield's volatility."""
    from scipy.optimize import brentq  # Slow to import, and not needed to value a book.

    if len(volatilities) != len(yields) - 1:
        raise ValueError(f"{len(yields)} yields need {len(yields) - 1} volatilities, not {len(volatilities)}")
    years = np.full(len(yields), step_years)
    zeros, spacings = ((1 + np.array(yields)) ** -years.cumsum())[:, None], np.zeros(len(yields))

    def fitted(steps: int) -> Tree:
        return fit_tree(years[:steps], zeros[:steps], spacings[:steps], shift, rounds=20)

    def excess(spacing: float, steps: int) -> float:
        spacings[steps - 1] = spacing
        return yield_volatility(fitted(steps), steps, shift) - volatilities[steps - 2]

    widest = 4 * math.sqrt(step_years)
    for steps in range(2, len(yields) + 1):
        if excess(0, steps) > 0 or excess(widest, steps) < 0:
            raise ValueError(f"No tree gives yield {steps} a volatility of {volatilities[steps - 2]:.2%}")
        spacings[steps - 1] = brentq(excess, 0, widest, args=(steps,), xtol=1e-14)
    return fitted(len(yields))
