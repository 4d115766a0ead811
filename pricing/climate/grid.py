"""The time grid for integrating the carbon tax: Gauss-Legendre nodes, on panels that end where the integrand jumps."""

from functools import cache
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.climate.model import CpicModel, NettingSet, check_range, life_years
from kronevagt.pricing.rates.curves import Floats

# Monthly panel edges. Exposure first grows as the square root of time, so the first panels are shorter.
_MONTHS = (0, 1 / 256, 1 / 48, *(month / 12 for month in range(1, 13)))


class GridResolution(NamedTuple):
    nodes: int  # On each panel.
    most_dates: int  # With more payment dates than this, only those of the largest payments end a panel.
    starts_a_year: int  # If more floating periods than this overlap, their starts are moved to this many dates a year.
    first_year: tuple[float, ...] = _MONTHS


FINE = GridResolution(3, 1_000, 24)
FOR_PATHS = GridResolution(2, 200, 12)
FOR_CHECKS = GridResolution(2, 20, 4, (0, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1))


class Grid(NamedTuple):
    years: Floats
    weights: Floats
    horizons: Floats  # The panels' edges within CPIC's first year.
    starts_a_year: int


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _jumps(netting_set: NettingSet, most: int) -> Floats:
    dates = np.unique(np.concatenate([claims.dates for claims in netting_set]))
    if len(dates) <= most:
        return dates
    sizes = np.zeros(len(dates))
    for claims in netting_set:
        # A floating coupon's end and its notional's return cancel, but for the interest.
        moves = np.concatenate([claims.payments, claims.accruals[:, 1:], claims.balances])
        sizes += claims.fx_rate * np.abs(np.bincount(np.searchsorted(dates, moves[:, 0]), moves[:, 1], len(dates)))
    return dates[np.argsort(-sizes, kind="stable")[:most]]


def grid_of(netting_set: NettingSet, model: CpicModel, fineness: GridResolution, also: Floats | None = None) -> Grid:
    """Returns the grid over the netting set's life. The times in `also` end panels too, and may extend the grid."""
    also = np.zeros(1) if also is None else also
    own_life = life_years(netting_set)
    life = max(own_life, float(also.max()))
    check_range(model, life)
    first_year = min(1.0, life)
    wanted = [np.array(fineness.first_year) * min(1.0, own_life), [first_year, life], np.arange(1, life), also]
    edges = np.unique(
        np.clip(np.concatenate([*wanted, _jumps(netting_set, fineness.most_dates), model.knots]), 0, life)
    )
    edges = edges[np.diff(edges, append=np.inf) > 1e-9]
    nodes, weights = _legendre(fineness.nodes)
    widths = np.diff(edges)[:, None]
    years = edges[:-1, None] + widths * nodes
    return Grid(years.ravel(), (widths * weights).ravel(), edges[edges <= first_year + 1e-9], fineness.starts_a_year)
