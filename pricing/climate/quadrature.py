"""Expected losses and CPIC by numerical integration.

The discount factor times the carbon price is lognormal, so weighting by it only shifts the means of the Gaussians in
the netting set's value. The value is then projected on two directions. Along the direction in which it moves most, its
positive part is integrated in closed form between its roots. Across that direction, Gauss-Hermite quadrature is used.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so a book with no CPIC does not wait for them.

from kronevagt.pricing.climate.grid import FINE, FOR_CHECKS, Grid, grid_of
from kronevagt.pricing.climate.model import Claims, CpicModel, NettingSet, capital, life_years
from kronevagt.pricing.climate.terms import terms_of
from kronevagt.pricing.rates.curves import Floats

_ACROSS, _ACROSS_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_ACROSS_WEIGHTS /= _ACROSS_WEIGHTS.sum()
# Roots are bracketed between these points, in standard deviations.
_BRACKETS = np.array([-12, -7, -4.5, -3, -2, -1.2, -0.6, 0, 0.6, 1.2, 2, 3, 4.5, 7, 12])
_NEWTON_STEPS = 2  # Enough, as the value is zero at a root and so an error in the root is of second order.
_MOST_PROFILE_STEPS = 20


class Charge(NamedTuple):
    expected_loss: float
    cpic: float


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _positive_part(means: Floats, along: Floats, across: Floats) -> Floats:
    """Returns E[max(V, 0)] for each row. V sums lognormal terms with these means and loadings on two Gaussians."""
    slices = means[:, None] * np.exp(across[:, None] * (_ACROSS[:, None] - across[:, None] / 2))
    values = slices @ np.exp(along[..., None] * (_BRACKETS - along[..., None] / 2))
    is_positive = values > 0
    found = np.where(is_positive[..., 0], slices.sum(axis=2), 0.0)
    row, node, cell = np.nonzero(is_positive[..., 1:] != is_positive[..., :-1])
    low, high, before, after = (
        _BRACKETS[cell],
        _BRACKETS[cell + 1],
        values[row, node, cell],
        values[row, node, cell + 1],
    )
    amounts, slopes = slices[row, node], along[row]
    roots = low + (high - low) * before / (before - after)
    for _ in range(_NEWTON_STEPS):
        parts = amounts * np.exp(slopes * (roots[:, None] - slopes / 2))
        gradient = np.einsum("ij,ij->i", parts, slopes)
        roots = np.clip(roots - parts.sum(axis=1) / np.where(gradient == 0, np.inf, gradient), low, high)
    beyond = np.einsum("ij,ij->i", amounts, scipy.special.ndtr(slopes - roots[:, None]))
    np.add.at(found, (row, node), np.where(after > 0, beyond, -beyond))
    return np.maximum(found @ _ACROSS_WEIGHTS, 0)


class _Exposure:
    """The distribution of a netting set's value at each node of a grid."""

    def __init__(self, netting_set: NettingSet, model: CpicModel, grid: Grid, currencies: Sequence[int] = ()) -> None:
        self.model, self.grid, self.discount = model, grid, netting_set[0].discount
        self.terms = terms = terms_of(netting_set, model, grid, currencies)
        self.count = count = int(terms.integral_currencies.max()) + 1
        rates, now, taken = model.rates, grid.years[:, None], terms.integral_years
        # The currencies' rates move together only through the carbon price.
        owners = np.concatenate([np.arange(count), terms.integral_currencies])
        self.correlations = np.where(owners[:, None] == owners, 1, model.correlation**2)
        size, width = len(owners), terms.loadings.shape[2]
        covariance = np.zeros((len(now), width, width))
        covariance[:, :count, :count] = rates.factor_variance(now)[..., None]
        mixed = rates.factor_with_integral(now, taken)
        covariance[:, :count, count:size], covariance[:, count:size, :count] = mixed[:, None], mixed[..., None]
        covariance[:, count:size, count:size] = rates.integral_with_integral(taken[:, None], taken[..., None])
        covariance[:, :size, :size] *= self.correlations
        # Each currency has a shock of its own, so that every pair has the same volatility.
        covariance[:, size:, size:] = model.fx_volatility**2 * now[..., None] * (1 + np.eye(count - 1)) / 2
        self.with_gaussians = terms.loadings @ covariance
        with_carbon = np.hstack([np.repeat(rates.factor_with_driver(now), count, 1), rates.integral_with_driver(taken)])
        shift = _times(terms.loadings[..., :size], model.correlation * model.carbon_volatility * with_carbon)
        self.variances = np.einsum("nkd,nkd->nk", self.with_gaussians, terms.loadings)
        # The mean of each term, weighted by the carbon price and by the discount factor to today.
        self.means = terms.amounts * np.exp(self.variances / 2 + shift - self.with_gaussians[..., count])

    def plane(self, means: Floats) -> tuple[Floats, Floats]:
        """Returns each term's loadings on the two directions of integration."""

        def with_sum(weights: Floats) -> Floats:
            return _times(self.with_gaussians, (weights[:, None] @ self.terms.loadings)[:, 0])

        def scaled(covariances: Floats, weights: Floats) -> Floats:
            variance = np.einsum("nk,nk->n", covariances, weights)
            is_noise = variance <= 1e-13 * np.einsum("nk,nk->n", self.variances, weights**2)
            return covariances / np.sqrt(np.where(is_noise, np.inf, variance))[:, None]

        along = scaled(with_sum(means), means)
        if self.count == 1:  # The plane then contains z(u), the only factor that fixed payments depend on.
            rest = self.with_gaussians[..., 0]
            variance = self.model.rates.factor_variance(self.grid.years)
            gradient = np.einsum("nk,nk->n", along, means)
            shared = np.einsum("nk,nk->n", rest, means) / np.where(gradient > 0, gradient, np.inf)
            left = variance - shared**2
            spread = np.sqrt(np.where(left > 1e-12 * variance, left, np.inf))
            return along, (rest - along * shared[:, None]) / spread[:, None]
        curvature = means * along
        return along, scaled(with_sum(curvature) - along * np.einsum("nk,nk->n", along, curvature)[:, None], curvature)

    def growth(self, horizons: Floats, first: int = 0) -> Floats:
        """Returns the factor on each term's mean when discounting is to a horizon instead of today.

        `horizons` has one horizon for each node from number `first` on.
        """
        rates, now, then = self.model.rates, self.grid.years[first:, None], horizons[:, None]
        factors = np.repeat(rates.factor_with_integral(now, then), self.count, axis=1)
        shift = np.hstack([factors, rates.integral_with_integral(self.terms.integral_years[first:], then)])
        return np.exp(_times(self.terms.loadings[first:, :, : shift.shape[1]], shift * self.correlations[0]))

    def weights(self, horizons: Floats) -> Floats:
        """Returns for each horizon the weights that turn the nodes' expected positive values into its expected loss."""
        model, rates, now = self.model, self.model.rates, self.grid.years
        then = np.zeros((1, 1)) if model.discounts_to_today else horizons[:, None]
        tilt = model.correlation * model.carbon_volatility
        at_node = np.exp(-tilt * rates.integral_with_driver(now) - model.discount_spread * now) * self.discount(now)
        at_node *= self.grid.weights * model.charge(now) * model.tax_probability(now)
        carried = rates.duration(np.maximum(now - then, 0)) * rates.factor_with_integral(then, then)
        back = np.exp(tilt * rates.integral_with_driver(then) + model.discount_spread * then - carried)
        return np.where(now > horizons[:, None], at_node * back / self.discount(then[:, 0])[:, None], 0.0)


def is_exact(netting_set: NettingSet) -> bool:
    """Returns whether two directions capture the set's risk: it has one currency, or is a single exchange of two."""
    return len(netting_set) == 1 or (
        not any(len(claims.accruals) or len(claims.balances) for claims in netting_set)
        and sum(len(np.unique(claims.dates)) for claims in netting_set) <= 2
    )


def charge(netting_set: NettingSet, model: CpicModel) -> Charge:
    """Returns the netting set's expected loss from today on, and its CPIC."""
    if life_years(netting_set) <= 0:
        return Charge(0.0, 0.0)
    grid = grid_of(netting_set, model, FINE)
    exposure = _Exposure(netting_set, model, grid)
    weights, plane = exposure.weights(grid.horizons), exposure.plane(exposure.means)
    positive = _positive_part(exposure.means, *plane)
    losses = weights @ positive
    if not model.discounts_to_today:
        # The horizon's effect is small and quadratic, so two horizons are enough for the whole first year.
        last = np.minimum(grid.years, grid.horizons[-1])
        shifted = _positive_part(exposure.means * exposure.growth(last), *plane)
        losses += weights @ ((shifted - positive) / last**2) * grid.horizons**2
    return Charge(float(losses[0]), capital(grid.horizons, losses, model.alpha))


def added_by(
    held: Mapping[str, Claims], new: Mapping[str, Claims], model: CpicModel, life_after: float
) -> Callable[[float], float]:
    """Returns a fast approximation of the CPIC that `new` adds to `held`, as a function of a multiple of `new`.

    Both are keyed by currency, with exchange rates into the first currency held. `life_after` is the set's life with
    `new` added once, which is shorter than before if `new` unwinds what is held.

    The grid follows the new claims alone, so its size is bounded, and its error on the held claims almost cancels in
    the difference. The small effect of discounting to each horizon is left out.
    """
    claims, names = [*held.values(), *new.values()], [*held, *new]
    before, longest = life_years(claims[: len(held)]), life_years(claims)
    grid = grid_of(claims[len(held) :], model, FOR_CHECKS, np.array([before, life_after]))
    exposure = _Exposure(claims, model, grid, [list(dict.fromkeys(names)).index(name) for name in names])
    weights, is_new = exposure.weights(grid.horizons), exposure.terms.sources >= len(held)

    def cpic(times: float, life: float) -> float:
        means, lived = np.where(is_new, times, 1) * exposure.means, grid.horizons <= life + 1e-9
        return capital(
            grid.horizons[lived], weights[lived] @ _positive_part(means, *exposure.plane(means)), model.alpha
        )

    if not held:
        return partial(operator.mul, cpic(1, longest))
    standing = cpic(0, before)
    return lambda times: cpic(times, life_after if times == 1 else longest) - standing


def profile_years(life: float) -> Floats:
    """Returns the horizons at which the expected loss is reported: about 20 round steps at most, ending at `life`."""
    step = next(step for step in (1 / 52, 1 / 12, 1 / 4, 1 / 2, 1, 2, 5, 20) if life <= step * _MOST_PROFILE_STEPS)
    return np.append(np.arange(0, max(life - step / 10, 1e-9), step), life)


def expected_losses(netting_set: NettingSet, model: CpicModel, horizons: Floats) -> Floats:
    """Returns today's expectation of the loss from each horizon on."""
    grid = grid_of(netting_set, model, FINE, horizons)
    exposure = _Exposure(netting_set, model, grid)
    (along, across), losses = exposure.plane(exposure.means), []
    for horizon, weights in zip(horizons, exposure.weights(horizons), strict=True):
        first = int(np.searchsorted(grid.years, horizon))
        then = np.full(len(grid.years) - first, 0 if model.discounts_to_today else horizon)
        means = exposure.means[first:] * exposure.growth(then, first)
        losses.append(weights[first:] @ _positive_part(means, along[first:], across[first:]))
    return np.array(losses)
