"""Turns gains by scenario into VaR and expected shortfall, both of which are positive for a loss."""

import math
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kronevagt.models.risk import Estimate
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.risk.moves import Moves

_PATHS_AT_ONCE = 2_000


def tail_share(confidence_pct: float) -> Fraction:
    """Returns 1 less the confidence as an exact fraction, because in floats 5 % of 260 falls short of 13."""
    return 1 - Fraction(str(confidence_pct)) / 100


def root_weights(count: int, decay: float) -> Floats:
    """Returns the square roots of exponentially decaying weights that sum to one, oldest first."""
    weights = decay ** np.arange(count - 1, -1, -1, dtype=np.float64)
    return np.sqrt(weights / weights.sum())  # type: ignore[no-any-return]


class LossDistribution(NamedTuple):
    """How an array of gains is read as a distribution.

    Without `decay`, the gains are equally likely scenarios. With `decay`, they are past observations, exponentially
    weighted, of a normal distribution with mean zero.
    """

    confidence_pct: float
    scale: float = 1.0  # Scales one period's gains to the horizon.
    decay: float | None = None
    # Only with `decay`: the array ends with an extra entry, the gain from convexity at the horizon and confidence.
    has_convexity: bool = False

    def _deviation(self, gains: Floats) -> float:
        days = gains[: len(gains) - self.has_convexity]
        return float(np.linalg.norm(days * root_weights(len(days), self.decay or 1)))

    def _convexity_loss(self, gains: Floats) -> float:
        return -float(gains[-1]) if self.has_convexity else 0.0

    @property
    def quantile(self) -> float:
        return NormalDist().inv_cdf(self.confidence_pct / 100)

    def rank(self, count: int) -> int:
        """Returns the rank of the loss that is VaR, where the worst is 1. At 95 % of 260 scenarios it is 14."""
        return math.floor(count * tail_share(self.confidence_pct)) + 1

    def scenario(self, gains: Floats) -> int:
        """Returns the index of the scenario whose loss is VaR."""
        return int(np.argsort(gains, kind="stable")[self.rank(len(gains)) - 1])

    def var(self, gains: Floats) -> float:
        if not len(gains):
            return 0.0
        if self.decay:
            return self.quantile * self._deviation(gains) * self.scale + self._convexity_loss(gains)
        place = self.rank(len(gains)) - 1
        return 0.0 - float(np.partition(gains, place)[place]) * self.scale

    def shortfall(self, gains: Floats) -> float:
        """Returns the expected shortfall, the mean loss in the tail.

        If the tail holds 2.5 scenarios, the two worst count fully and the third counts by half.
        """
        if not len(gains):
            return 0.0
        tail = float(tail_share(self.confidence_pct))
        if self.decay:
            mean = NormalDist().pdf(self.quantile) / tail
            # The convexity loss is quadratic in the move, whose square has the tail mean 1 + quantile x mean.
            convexity = (
                self._convexity_loss(gains) * (1 + self.quantile * mean) / self.quantile**2
                if self.has_convexity
                else 0.0
            )
            return mean * self._deviation(gains) * self.scale + convexity
        worst, mass = np.sort(gains)[: self.rank(len(gains))], len(gains) * tail
        return 0.0 - float(worst[:-1].sum() + (mass - len(worst) + 1) * worst[-1]) / mass * self.scale

    def histogram(self, gains: Floats, bins: int = 48) -> list[tuple[float, float, float]]:
        """Returns each bin's lowest loss, highest loss and probability.

        The outer bins include the tails beyond them.
        """
        losses = -gains * self.scale
        if not losses.any():
            return []
        if self.decay:
            normal = NormalDist(0, self._deviation(gains) * self.scale)
            edges = np.linspace(-1, 1, bins + 1) * max(4 * normal.stdev, 1.1 * self.shortfall(gains))
            shares = np.diff([0, *map(normal.cdf, edges[1:-1].tolist()), 1])
        else:
            counts, edges = np.histogram(losses, bins)
            shares = counts / len(losses)
        return list(zip(edges[:-1].tolist(), edges[1:].tolist(), shares.tolist(), strict=True))

    def component_weights(self, gains: Floats) -> Floats:
        """Returns the weights that turn a part's gains into its component VaR. The components sum to VaR."""
        weights = np.zeros(len(gains))
        if self.decay and (deviation := self._deviation(gains)):
            days = len(gains) - self.has_convexity
            weights[:days] = (
                gains[:days] * root_weights(days, self.decay) ** 2 * (self.quantile * self.scale / deviation)
            )
        if self.has_convexity:
            weights[-1] = -1
        if not self.decay and len(gains):
            weights[self.scenario(gains)] = -self.scale
        return weights


def simulated(past: Moves, estimate: Estimate) -> Moves:
    """Returns Monte Carlo scenarios, each a sum of the weighted past changes times independent normal draws.

    The scenarios have the past changes' covariances, and no matrix needs to be factorised.
    """
    generator = np.random.RandomState(estimate.seed)  # RandomState gives the same numbers in every NumPy release.
    weights = root_weights(past.size, estimate.decay)
    drawn = {name: np.empty((estimate.paths, changes.shape[1])) for name, changes in past.of.items()}
    for start in range(0, estimate.paths, _PATHS_AT_ONCE):
        draws = generator.standard_normal((min(_PATHS_AT_ONCE, estimate.paths - start), past.size)) * weights
        for name, changes in past.of.items():
            drawn[name][start : start + _PATHS_AT_ONCE] = np.maximum(draws @ changes, -0.9999)
    return Moves(estimate.paths, drawn)
