"""Fits the required-gain model to observed prepayment rates, and reports which parameters they cannot identify."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from kronevagt.pricing.mortgage import behaviour
from kronevagt.pricing.mortgage.inputs import LoanGroup, MortgageSeries, Prepayment
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints

Status = Literal["fitted", "at_bound", "not_identified", "held"]

ROWS_A_PARAMETER = 3
# Rates are taken to have at least this error, so that an exact fit cannot identify every parameter.
_LEAST_NOISE = 0.001


class _Range(NamedTuple):
    low: float
    high: float
    widest_error: float  # With a larger standard error, the parameter counts as not identified.


_GAIN = _Range(0.001, 1, 0.1)
SHARED = {
    "steepness": _Range(1.5, 12, 2),
    "fastest_rate": _Range(0, 1, 0.25),
    "slow_share": _Range(0, 1, 0.25),
    "slow_speed": _Range(0, 1, 0.25),
}


@dataclass(frozen=True)
class Observations:
    """Observed prepayments as arrays. The last axis is the observation: one pool of loans on one date."""

    rates: Floats  # The share prepaid of the debt that is left after the scheduled repayment.
    gains: Floats  # Before costs.
    shares: Floats  # Of the debt, by loan group, when the pool's history starts.
    loan_sizes: Floats  # By group.
    earlier: Ints  # The index of the pool's previous observation, always a lower one; -1 for its first.
    pool_factors: Floats  # Read only for a pool's first observation.
    weights: Floats

    @cached_property
    def generations(self) -> list[Ints]:
        """The indices of every pool's first observation, then those of every pool's second, and so on."""
        depths = [0] * len(self.earlier)
        for place, earlier in enumerate(self.earlier.tolist()):
            depths[place] = depths[earlier] + 1 if earlier >= 0 else 0
        return np.split(np.argsort(depths, kind="stable"), np.bincount(depths).cumsum()[:-1])


class ParameterEstimate(NamedTuple):
    name: str
    value: float
    standard_error: float | None
    status: Status


class Fit(NamedTuple):
    prepayment: Prepayment
    estimates: list[ParameterEstimate]  # Each group's required gain, and then those in `SHARED`.
    error: float  # The weighted root-mean-square error of the rates.
    error_at_start: float


def gain_before_costs(series: MortgageSeries, period: int, curve: Curve, debtor_spread: float) -> float:
    """Returns the borrower's gain: the present value of the payments after `period` over the debt, less 1.

    `curve` is the curve on that period's notice day.
    """
    days, amounts = series.flows.payments(2 * period)
    ahead = days - series.notice_days[period]
    discounts = curve.factors(ahead)[0] * np.exp(-debtor_spread * ahead / DAYS_A_YEAR)
    return float(amounts[1:] @ discounts[1:] / discounts[0] / series.outstanding[period + 1] - 1)


def predicted(observed: Observations, prepayment: Prepayment) -> Floats:
    """Returns the model's prepayment rate for each observation. Each pool burns out from date to date."""
    gains = behaviour.powered(observed.gains, prepayment.steepness)
    hurdles = behaviour.hurdles(prepayment, observed.loan_sizes)
    rates = behaviour.prepaying(gains, hurdles, behaviour.speeds(prepayment)[:, None, None])
    left, (first, *later) = np.empty_like(rates), observed.generations
    slow = behaviour.slow_shares(prepayment.slow_share, prepayment.slow_speed, observed.pool_factors[first])
    left[:, :, first] = np.array([1 - slow, slow])[:, None]
    stays = 1 - rates
    for rows in later:
        left[:, :, rows] = left[:, :, observed.earlier[rows]] * stays[:, :, observed.earlier[rows]]
    left *= observed.shares
    result: Floats = (left * rates).sum(axis=(0, 1)) / np.maximum(left.sum(axis=(0, 1)), 1e-300)
    return result


def _with(start: Prepayment, values: Floats) -> Prepayment:
    *gains, steepness, fastest, share, speed = values.tolist()
    groups = tuple(LoanGroup(group.loans_from, gain) for group, gain in zip(start.groups, gains, strict=True))
    return replace(start, groups=groups, steepness=steepness, fastest_rate=fastest, slow_share=share, slow_speed=speed)


def _sensitivities(slopes: Floats) -> Floats:
    """Returns each estimate's derivative by each observation. It is huge for a parameter that is not identified."""
    left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
    result: Floats = (right.T / np.maximum(sizes, 1e-12)) @ left.T
    return result


def fit(observed: Observations, start: Prepayment, hold: Collection[str] = ()) -> Fit:
    """Returns the weighted least-squares fit. Costs, the debtor spread and the groups' bounds stay as in `start`.

    While any parameter's standard error is too wide, the worst such parameter is fixed at its starting value and the
    others are fitted again.
    """
    names = ["required_gain"] * len(start.groups) + list(SHARED)
    low, high, widest = np.array([SHARED.get(name, _GAIN) for name in names]).T
    first = np.array([group.required_gain for group in start.groups] + [getattr(start, name) for name in SHARED])
    free, roots = [place for place, name in enumerate(names) if name not in hold], np.sqrt(observed.weights)
    roots /= np.sqrt(observed.weights.mean())
    if len(observed.rates) < ROWS_A_PARAMETER * len(free):
        raise ValueError(f"{len(free)} parameters need {ROWS_A_PARAMETER * len(free)} observations or more")

    def filled(chosen: Floats) -> Floats:
        values = first.copy()
        values[free] = chosen
        return values

    def residuals(chosen: Floats) -> Floats:
        return (predicted(observed, _with(start, filled(chosen))) - observed.rates) * roots

    # The sum of squares can have several local minima, so two more starting points are tried.
    guesses = [first, *(np.array([gain] * len(start.groups) + [3, 0.6, 0.4, 0.2]) for gain in (0.05, 0.15))]
    errors = np.zeros(len(names))
    while free:
        bounds = (low[free], high[free])
        tries = (
            least_squares(residuals, np.clip(each[free], *bounds), "2-point", bounds, x_scale=widest[free])
            for each in guesses
        )
        best = min(tries, key=lambda found: found.cost)
        derivatives = _sensitivities(best.jac)
        # Low rates scatter far less than high ones, so the errors are heteroscedasticity-consistent (HC3).
        left_out = best.fun / np.maximum(1 - (derivatives.T * best.jac).sum(axis=1), 1e-3)
        errors[free] = np.sqrt(derivatives**2 @ left_out**2)
        relative_errors = np.maximum(errors[free], _LEAST_NOISE * np.sqrt((derivatives**2).sum(axis=1))) / widest[free]
        if relative_errors.max() <= 1:
            break
        guesses = [filled(best.x), *guesses[-2:]]
        del free[int(relative_errors.argmax())]
    chosen = best.x if free else np.empty(0)

    estimates = []
    for place, (name, value) in enumerate(zip(names, filled(chosen).tolist(), strict=True)):
        status: Status = "fitted" if place in free else "held" if name in hold else "not_identified"
        if place in free and min(value - low[place], high[place] - value) < 1e-3 * widest[place]:
            status = "at_bound"
        estimates.append(ParameterEstimate(name, value, float(errors[place]) if status == "fitted" else None, status))
    error, error_at_start = (float(np.sqrt(np.mean(residuals(each) ** 2))) for each in (chosen, first[free]))
    return Fit(_with(start, filled(chosen)), estimates, error, error_at_start)
