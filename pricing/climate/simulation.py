"""CPIC by seeded Monte Carlo, for netting sets in several currencies and for how often the capital covers the tax."""

from typing import NamedTuple

import numpy as np

from kronevagt.pricing.climate.grid import FOR_PATHS, Grid, grid_of
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.climate.model import CpicModel, NettingSet, capital
from kronevagt.pricing.climate.terms import terms_of
from kronevagt.pricing.rates.curves import Floats

CONFIDENCE = 0.975
_BATCH = 5_000


class SimulatedFigure(NamedTuple):
    value: float
    standard_error: float


class CpicSimulation(NamedTuple):
    cpic: SimulatedFigure
    profile: list[SimulatedFigure]  # The expected loss from each horizon that was asked for.
    costs: Floats  # The tax on each path, discounted to today; sorted.

    def coverage(self, held: float) -> SimulatedFigure:
        """Returns the share of paths on which the capital `held` covers the tax."""
        share = int(np.searchsorted(self.costs, held, "right")) / len(self.costs)
        return SimulatedFigure(share, (share * (1 - share) / len(self.costs)) ** 0.5)

    def percentile(self) -> SimulatedFigure:
        """Returns the 97.5th percentile of the cost.

        Its standard error is a quarter of the gap between the costs whose ranks lie two standard errors below and
        above.
        """
        reach = 2 * (CONFIDENCE * (1 - CONFIDENCE) / len(self.costs)) ** 0.5
        low, middle, high = np.quantile(self.costs, [CONFIDENCE - reach, CONFIDENCE, min(CONFIDENCE + reach, 1)])
        return SimulatedFigure(float(middle), float(high - low) / 4)


def _step_loadings(rates: HullWhite, steps: Floats) -> Floats:
    """Returns each step's increments of z, I and W, as loadings on two independent normal variables."""
    unit = rates._replace(volatility=1)
    mixed, factor, integral = (
        unit.factor_with_integral(steps, steps),
        unit.factor_with_driver(steps),
        unit.integral_with_driver(steps),
    )
    rows = [[unit.factor_variance(steps), mixed, factor], [mixed, unit.integral_variance(steps), integral]]
    # Since dz = dW - a dI the matrix has rank two, and the smallest eigenvalue is dropped.
    values, vectors = np.linalg.eigh(np.array([*rows, [factor, integral, steps]]).transpose(2, 0, 1))
    loadings = (vectors * np.sqrt(np.maximum(values, 0))[:, None])[..., 1:]
    return np.asarray(loadings * np.array([rates.volatility, rates.volatility, 1])[:, None])


class _Paths:
    """Draws paths. Each step has the exact distribution, so the only errors are those of sampling and of the grid."""

    def __init__(self, netting_set: NettingSet, model: CpicModel, grid: Grid, horizons: Floats) -> None:
        self.model, self.grid, self.horizons, self.count = model, grid, horizons, len(netting_set)
        self.terms = terms_of(netting_set, model, grid)
        self.times = np.unique(np.concatenate([[0], self.terms.integral_years.ravel(), horizons]))
        self.steps = np.diff(self.times)
        self.loadings = _step_loadings(model.rates, self.steps)
        self.places = np.searchsorted(self.times, self.terms.integral_years)
        variance, spread = model.rates.integral_variance(self.times), model.discount_spread
        self.discounts = netting_set[0].discount(self.times) * np.exp(-variance / 2 - spread * self.times)

    def draw(self, random: np.random.Generator, paths: int) -> tuple[Floats, Floats]:
        """Returns for each path the loss from each horizon on, and the realised cost of the tax.

        The losses are averaged over tax dates and balance sheets. The cost uses one draw of each.
        """
        model, grid, count, terms = self.model, self.grid, self.count, self.terms
        factors, integrals = np.zeros((count, paths)), np.zeros((len(self.times), count, paths))
        carbon, fx_shocks, balance_sheet_shock = np.zeros(paths), np.zeros((count - 1, paths)), np.zeros(paths)
        tax_years = random.standard_exponential(paths) / max(model.tax_hazard, 1e-300)
        charges, ends = model.charge(grid.years) * grid.weights, np.cumsum(grid.weights)
        decays, durations = np.exp(-model.rates.mean_reversion * self.steps), model.rates.duration(self.steps)
        taxes, costs, node, last = np.zeros((len(grid.years) + 1, paths)), np.zeros(paths), 0, 0.0
        for step, now in enumerate(self.times[1:]):
            normals = random.standard_normal((count + 1, 2, paths))
            own = model.correlation * normals[0] + (1 - model.correlation**2) ** 0.5 * normals[1:]
            moves = self.loadings[step, :2] @ own
            integrals[step + 1] = integrals[step] + durations[step] * factors + moves[:, 1]
            factors = decays[step] * factors + moves[:, 0]
            carbon += self.loadings[step, 2] @ normals[0]
            if node == len(grid.years) or now != grid.years[node]:
                continue
            if count > 1:
                shocks = random.standard_normal((count, paths)) * model.fx_volatility * ((now - last) / 2) ** 0.5
                fx_shocks += shocks[1:] - shocks[0]
            gaussians = np.vstack([factors, integrals[self.places[node], terms.integral_currencies], fx_shocks])
            live = np.flatnonzero(terms.amounts[node])
            value = terms.amounts[node, live] @ np.exp(terms.loadings[node, live] @ gaussians)
            price = model.carbon_volatility * (carbon - model.carbon_volatility * now / 2)
            tax = charges[node] * self.discounts[step + 1] * np.maximum(value, 0)
            taxes[node] = tax = tax * np.exp(price - integrals[step + 1, 0])
            balance_sheet_shock += random.standard_normal(paths) * (now - last) ** 0.5
            balance_sheet_factor = np.exp(
                -model.balance_sheet_volatility * (balance_sheet_shock + model.balance_sheet_volatility * now / 2)
            )
            costs += tax * balance_sheet_factor * np.clip((ends[node] - tax_years) / grid.weights[node], 0, 1)
            node, last = node + 1, now
        taxes[:-1] *= model.tax_probability(grid.years)[:, None]
        losses = np.cumsum(taxes[::-1], axis=0)[::-1][np.searchsorted(grid.years, self.horizons)]
        if not model.discounts_to_today:
            at = np.searchsorted(self.times, self.horizons)
            losses *= np.exp(integrals[at, 0]) / self.discounts[at, None]
        return losses, costs


def _mean(samples: Floats) -> SimulatedFigure:
    return SimulatedFigure(float(samples.mean()), float(samples.std(ddof=1) / len(samples) ** 0.5))


def simulate(netting_set: NettingSet, model: CpicModel, profile_years: Floats, paths: int, seed: int) -> CpicSimulation:
    """Returns the simulated CPIC, loss profile and costs. The netting set must have a payment left."""
    grid = grid_of(netting_set, model, FOR_PATHS, profile_years)
    first_year = len(grid.horizons)
    source = _Paths(netting_set, model, grid, np.concatenate([grid.horizons, profile_years]))
    random = np.random.default_rng(seed)
    batches = [source.draw(random, min(_BATCH, paths - done)) for done in range(0, paths, _BATCH)]
    losses, costs = (np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True))
    means = losses[:first_year].mean(axis=1)
    peaks = np.maximum.accumulate(np.where(means == np.maximum.accumulate(means), np.arange(first_year), 0))
    error = _mean(model.alpha * np.trapezoid(losses[peaks], grid.horizons, axis=0)).standard_error
    cpic = SimulatedFigure(capital(grid.horizons, means, model.alpha), error)
    return CpicSimulation(cpic, [_mean(row) for row in losses[first_year:]], np.sort(costs))
