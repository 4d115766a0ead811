"""A book's gain in each scenario, by full revaluation or to first order.

Between two tenors, a scenario's effect on a discount factor is a smooth function of time. The payments there are
therefore moved onto a few Chebyshev nodes, with weights that keep every scenario's value to about twelve digits. Thirty
years of daily payments then cost as much to revalue as a hundred payments.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.polynomial import chebyshev

from kronevagt.pricing.rates.curves import DAYS_A_YEAR, LEAST_GROWTH, Curve, Floats, Ints, interpolated
from kronevagt.pricing.rates.scenarios import CurveScenarios
from kronevagt.pricing.risk.moves import Moves
from kronevagt.pricing.risk.snapshot import Exposure, Snapshot

_NODES = chebyshev.chebpts1(10)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_LONGEST_YEARS = 4
_CELLS_AT_ONCE = 1_000_000
_CALLABLE_SCENARIOS_AT_ONCE = 500

K = TypeVar("K", bound=Hashable)


def _compressed(curve: Curve, years: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Returns fewer times, and rows of values that replace `values`, which has a row for each of the rising `years`."""
    edges = np.union1d(curve.years, np.arange(0, years[-1] + 2 * _LONGEST_YEARS, _LONGEST_YEARS))
    times, weights = [], []
    for (low, high), (start, end) in zip(pairwise(edges), pairwise(np.searchsorted(years, edges)), strict=True):
        if end - start <= len(_NODES):
            times.append(years[start:end])
            weights.append(values[start:end])
        else:
            middle, half = (high + low) / 2, (high - low) / 2
            shares = chebyshev.chebvander((years[start:end] - middle) / half, len(_NODES) - 1) @ _TO_NODES
            times.append(middle + half * _NODES)
            weights.append(shares.T @ values[start:end])
    return np.concatenate(times), np.concatenate(weights)


def _curve_gains(curve: Curve, days: Ints, values: Floats, shifts: Floats) -> Floats:
    """Returns the gain by scenario for each column of the present values in `values`."""
    years, weights = _compressed(curve, days / DAYS_A_YEAR, values)
    growth = 1 + np.interp(years, curve.years, curve.rates)
    shares = interpolated(np.eye(len(curve.years)), curve.years, years) / growth
    gains, step = np.empty((len(shifts), values.shape[1])), max(_CELLS_AT_ONCE // len(years), 1)
    for start in range(0, len(shifts), step):
        relative = np.maximum(shifts[start : start + step] @ shares, LEAST_GROWTH - 1)
        gains[start : start + step] = np.expm1(np.log1p(relative) * -years) @ weights
    return gains


def _on_one_curve(
    snapshot: Snapshot, name: str, bundles: list[list[Exposure]], moves: Moves
) -> Iterator[Floats | float]:
    """Returns each bundle's gains from the moves of the named curve alone."""
    shifts = moves.of.get(f"curve/{name}")
    days = np.unique(np.concatenate([exposure.days for bundle in bundles for exposure in bundle]))
    if shifts is None or not len(days):
        return iter([0.0] * len(bundles))
    values = np.zeros((len(days), len(bundles)))
    for column, bundle in enumerate(bundles):
        for exposure in bundle:
            if not exposure.callable_position:
                np.add.at(values[:, column], np.searchsorted(days, exposure.days), snapshot.present_values(exposure))
    gains = _curve_gains(snapshot.curves[name], days, values, shifts).T
    if any(exposure.callable_position for bundle in bundles for exposure in bundle):
        gains = gains + _callable_gains(snapshot, snapshot.curves[name], bundles, shifts)
    return iter(gains)


def _callable_gains(snapshot: Snapshot, curve: Curve, bundles: list[list[Exposure]], shifts: Floats) -> Floats:
    """Returns each bundle's gains on callable bonds.

    One day's change is too small to show the convexity over the horizon. So the changes are multiplied by
    `horizon_scale` before revaluing, and the gains are divided by it afterwards.
    """
    gains = np.zeros((len(bundles), len(shifts)))
    for start in range(0, len(shifts), _CALLABLE_SCENARIOS_AT_ONCE):
        some = slice(start, start + _CALLABLE_SCENARIOS_AT_ONCE)
        scenarios = CurveScenarios(
            curve, np.vstack((np.zeros(len(curve.rates)), shifts[some] * snapshot.horizon_scale))
        )
        for row, bundle in zip(gains, bundles, strict=True):
            for exposure in bundle:
                if position := exposure.callable_position:
                    values = position.bond.far_values(scenarios, position.claim)
                    row[some] += (values[1:] - values[0]) * (position.size * snapshot.rates[exposure.currency])
    return gains / snapshot.horizon_scale


def revalued(
    snapshot: Snapshot, exposures: Iterable[Exposure], moves: Moves, key: Callable[[Exposure], K]
) -> dict[K, Floats]:
    """Returns the gains by full revaluation, in the base currency and summed by `key`."""
    by_curve: dict[str, dict[tuple[K, str, str], list[Exposure]]] = {}
    for exposure in exposures:
        bundles = by_curve.setdefault(exposure.curve, {})
        bundles.setdefault((key(exposure), exposure.currency, exposure.price), []).append(exposure)
    gains: dict[K, Floats] = {}
    for curve, bundles in by_curve.items():
        from_curve = _on_one_curve(snapshot, curve, list(bundles.values()), moves)
        for ((part, currency, price), bundle), gain in zip(bundles.items(), from_curve, strict=True):
            value, ratio = snapshot.value(bundle), (1 + moves.ratio(f"fx/{currency}")) * (1 + moves.ratio(price))
            gains[part] = gains.get(part, 0.0) + gain * ratio + value * (ratio - 1)
    return gains


def linear(
    snapshot: Snapshot, exposures: Iterable[Exposure], moves: Moves, key: Callable[[Exposure], K]
) -> dict[K, Floats]:
    """Returns the gains to first order, from key-rate durations and market values, summed by `key`."""
    gains: dict[K, Floats] = {}
    for exposure in exposures:
        sensitivities = snapshot.sensitivities([exposure])
        total = gains.setdefault(key(exposure), np.zeros(moves.size))
        for series in snapshot.series_of(exposure):
            if series in moves.of:
                total += moves.of[series] @ [sensitivities[factor] for factor in snapshot.factors_of(series)]
    return gains


def curvature(snapshot: Snapshot, exposures: Iterable[Exposure], moves: Moves) -> Floats:
    """Returns the callable bonds' gain from convexity: the mean of their gains under each change and its opposite."""
    callables, rates = (
        [exposure for exposure in exposures if exposure.callable_position],
        moves.of_group("interest_rates"),
    )
    opposite = Moves(rates.size, {name: -changes for name, changes in rates.of.items()})
    return (total(snapshot, callables, rates) + total(snapshot, callables, opposite)) / 2


def total(snapshot: Snapshot, exposures: Iterable[Exposure], moves: Moves, is_linear: bool = False) -> Floats:
    gains = (linear if is_linear else revalued)(snapshot, exposures, moves, lambda _: "")
    return gains.get("", np.zeros(moves.size))
