"""Writes a netting set's value at a future time u as a sum of lognormal terms, for quadrature and simulation alike.

The Gaussians behind the terms are, in order: the Hull-White factor z(u) of each currency; its integral I(u) for each
currency; I at the starts of the running floating periods; and the shock to each exchange rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.climate.grid import Grid
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.climate.model import Claims, CpicModel, NettingSet
from kronevagt.pricing.rates.curves import Floats, Ints

# A discount factor is smooth in its date, so many payments can be replaced by a few on the Chebyshev nodes of each
# span.
_SPAN_YEARS = 4
_NODES = (1 - np.cos((np.arange(5) + 0.5) * np.pi / 5)) / 2
_TO_LAGRANGE = np.linalg.inv(np.vander(_NODES))


class Terms(NamedTuple):
    """The value at time number n is the sum of `amounts[n] * exp(loadings[n] @ gaussians)`."""

    amounts: Floats
    loadings: Floats
    integral_years: Floats  # For each time, the time at which each I is taken.
    integral_currencies: Ints
    sources: Ints  # For each term, the index of its `Claims` in the netting set.


def _payments(claims: Claims, years: Floats, rates: HullWhite) -> tuple[Floats, Floats]:
    """Returns payment dates, and for each of `years` the present value of what is still to be paid on each date."""
    rows = np.concatenate([claims.payments, claims.accruals[:, ::2]])
    dates, places = np.unique(rows[:, 0], return_inverse=True)
    amounts = np.bincount(places, rows[:, 1], len(dates))
    is_live = (np.abs(amounts) > 1e-13 * np.abs(rows[:, 1]).max(initial=0)) & (dates > 0)
    dates = dates[is_live]
    values = amounts[is_live] * claims.discount(dates)
    span = min(_SPAN_YEARS, 0.5 / max(rates.mean_reversion, 1e-9))
    spans = int(dates.max(initial=0) // span) + 1
    if len(dates) <= spans * len(_NODES):
        return dates, np.where(dates > years[:, None], values, 0.0)
    whole, part = np.divmod(dates / span, 1)
    shares = np.vander(part, len(_NODES)) @ _TO_LAGRANGE * values[:, None]
    from_here = np.vstack([np.cumsum(shares[::-1], axis=0)[::-1], np.zeros(len(_NODES))])
    firsts = np.maximum(np.searchsorted(dates, years, "right")[:, None], np.searchsorted(whole, np.arange(spans + 1)))
    by_node = -np.diff(from_here[firsts], axis=1)
    return ((np.arange(spans)[:, None] + _NODES) * span).ravel(), by_node.reshape(len(years), -1)


def _running(periods: Floats, anchors: Floats, values: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Returns for each of `years` the distinct anchors of the periods running then, and the summed value of each."""
    distinct, columns = np.unique(anchors, return_inverse=True)
    first, last = np.searchsorted(years, periods[:, :2].T)
    changes = np.zeros((len(years) + 1, len(distinct)))
    np.add.at(changes, (first, columns), values)
    np.add.at(changes, (last, columns), -values)
    sums = np.cumsum(changes[:-1], axis=0)
    sums[np.abs(sums) <= 1e-12 * np.abs(values).max(initial=0)] = 0
    slots = np.argsort(sums == 0, axis=1, kind="stable")[:, : np.count_nonzero(sums, axis=1).max(initial=0)]
    found = np.take_along_axis(sums, slots, axis=1)
    return np.where(found == 0, 0, np.minimum(distinct[slots], years[:, None])), found


def _accruals(claims: Claims, years: Floats, most: int) -> tuple[Floats, Floats]:
    """Returns for each of `years` the starts of the floating periods running then, and their notionals' values."""
    periods = claims.accruals
    starts = periods[:, 0]
    values = periods[:, 2] * claims.discount(starts)
    ordered = np.sort(periods[:, :2], axis=0)
    at_once = np.searchsorted(ordered[:, 0], years, "right") - np.searchsorted(ordered[:, 1], years, "right")
    if at_once.max() <= most:
        return _running(periods, starts, values, years)
    # Too many periods overlap, so each is split between the two nearest of `most` starts a year.
    early, late = np.divmod(starts * most, 1)
    shared = np.concatenate([values * (1 - late), values * late])
    return _running(np.vstack([periods, periods]), np.concatenate([early, early + 1]) / most, shared, years)


def terms_of(netting_set: NettingSet, model: CpicModel, grid: Grid, currencies: Sequence[int] = ()) -> Terms:
    """Returns the terms at each time of the grid.

    `currencies` numbers the currency of each `Claims` from 0. It is needed only if two have the same currency.
    """
    currencies, years = currencies or range(len(netting_set)), grid.years
    rates, count, now = model.rates, max(currencies) + 1, years[:, None]
    variance = rates.integral_variance
    accruals = [_accruals(claims, years, grid.starts_a_year) for claims in netting_set]
    integral_years = np.hstack([np.repeat(now, count, axis=1), *(starts for starts, _ in accruals)])
    owners = np.repeat(currencies, [starts.shape[1] for starts, _ in accruals])
    width = count + integral_years.shape[1] + count - 1
    all_amounts, all_loadings, slot = [], [], 2 * count
    for currency, claims, (starts, notionals) in zip(currencies, netting_set, accruals, strict=True):
        dates, values = _payments(claims, years, rates)
        left = np.where(values == 0, 0, dates - now)
        durations = rates.duration(left)
        # Half of Var I(T - u) - Var I(T) + Var I(u), which makes the mean of a discounted bond today's price.
        convexity = -durations * (rates.factor_with_integral(now, now) + durations * rates.factor_variance(now) / 2)
        parts = [values * np.exp(convexity), notionals * np.exp((variance(now) - variance(starts)) / 2)]
        if len(claims.balances):
            outstanding = (claims.balances[:, 0] > now) @ claims.balances[:, 1]
            parts.append((outstanding * claims.discount(years))[:, None])
        amounts = np.hstack(parts) * claims.fx_rate
        loadings = np.zeros((*amounts.shape, width))
        loadings[:, : len(dates), currency] = -durations
        floating = np.arange(starts.shape[1])
        loadings[:, len(dates) + floating, count + currency] = 1
        loadings[:, len(dates) + floating, slot + floating] = -1
        slot += len(floating)
        if currency:  # The exchange rate drifts by the difference between the two short rates.
            loadings[:, :, [count, count + currency, width - count + currency]] += [1, -1, 1]
            amounts *= np.exp(-(model.fx_volatility**2) * now / 2)
        all_amounts.append(amounts)
        all_loadings.append(loadings)
    return Terms(
        np.hstack(all_amounts) / netting_set[0].discount(years)[:, None],
        np.concatenate(all_loadings, axis=1),
        integral_years,
        np.concatenate([np.arange(count), owners]),
        np.repeat(np.arange(len(netting_set)), [amounts.shape[1] for amounts in all_amounts]),
    )
