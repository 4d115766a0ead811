"""The CPIC of the paper's 20-year swap: by quadrature, beside a vectorised simulation with a 0.5 % standard error."""

import math
import statistics
import time

import numpy as np

from kronevagt.models.capital import CpicCase
from kronevagt.pricing.climate import cases, paper, quadrature

TARGET_ERROR = 0.005
STEPS_A_YEAR = 4
BATCH = 5_000  # Small enough to stay in the processor's cache.


def _batch(case: CpicCase, random: np.random.Generator) -> np.ndarray:
    """Returns each path's expected loss from the start of each quarter of the first year, and from that year's end.

    The simulation is as lean as possible: one swap, exact steps, and the tax date and balance sheet averaged out.
    """
    model, (swap,) = cases.model_of(case), case.trades
    rates, step, flat = model.rates, 1 / STEPS_A_YEAR, case.zero_pct[0][1] / 100
    times = np.arange(round(swap.pay_years[-1] / step) + 1) * step
    span = np.array(step)
    mixed = rates.factor_with_integral(span, span)
    root = np.linalg.cholesky([[rates.factor_variance(span), mixed], [mixed, rates.integral_variance(span)]])
    drift = flat * times + rates.integral_variance(times) / 2
    charges = model.charge(times) * model.tax_probability(times) * np.exp(-model.discount_spread * times)
    dates = np.array(swap.pay_years)
    amounts = swap.fixed_rate_pct / 100 + (dates == dates[-1])
    factor, integral, own, at_reset = np.zeros((4, BATCH))
    areas, growths, opening = [], [np.ones(BATCH)], 0.0
    for number, now in enumerate(times[1:], 1):
        normals = random.standard_normal((3, BATCH))
        moves = root @ normals[:2]
        integral = integral + rates.duration(span) * factor + moves[1]
        factor = math.exp(-rates.mean_reversion * step) * factor + moves[0]
        own += normals[2] * step**0.5
        driver = (factor + rates.mean_reversion * integral) / rates.volatility
        carbon = model.correlation * driver + (1 - model.correlation**2) ** 0.5 * own
        logs = integral + drift[number]
        weight = charges[number] * np.exp(model.carbon_volatility * (carbon - model.carbon_volatility * now / 2) - logs)
        left = dates[dates >= now] - now
        convexity = rates.integral_variance(left) - rates.integral_variance(left + now) + rates.integral_variance(now)
        prices = amounts[dates >= now] * np.exp(convexity / 2 - flat * left)
        value = np.exp(logs - at_reset) - prices @ np.exp(np.outer(-rates.duration(left), factor))
        closing = weight * np.maximum(value, 0)
        areas.append((opening + closing) * step / 2)
        opening = closing
        if number % STEPS_A_YEAR == 0:  # The coupons are paid, and the value jumps.
            opening = weight * np.maximum(value - np.exp(logs - at_reset) + 1 + swap.fixed_rate_pct / 100, 0)
            at_reset = logs
        if now <= 1:
            growths.append(np.exp(logs + model.discount_spread * now))
    return swap.notional * np.cumsum(areas[::-1], axis=0)[::-1][: len(growths)] * growths


def _simulated(case: CpicCase) -> tuple[float, float, int]:
    """Returns the simulated CPIC, its standard error and the paths used, adding batches until the error is small.

    The CPIC is a plain average here, because this swap's expected loss rises all through its first year.
    """
    random, batches = np.random.default_rng(1), []
    while True:
        batches.append(np.trapezoid(_batch(case, random), dx=1 / STEPS_A_YEAR, axis=0))
        samples = np.concatenate(batches)
        if (error := samples.std() / len(samples) ** 0.5) <= TARGET_ERROR * samples.mean():
            return samples.mean(), error, len(samples)


def run() -> None:
    case = paper.example("airline", 20)
    ours, theirs = [], []
    for _ in range(3):
        for _ in range(20):
            started = time.thread_time()
            exact = quadrature.charge([cases.claims_of(case)], cases.model_of(case)).cpic
            ours.append(time.thread_time() - started)
        started = time.thread_time()
        mean, error, paths = _simulated(case)
        theirs.append(time.thread_time() - started)
    if abs(mean - exact) > 4 * error:
        raise SystemExit(f"The answers differ: {exact} by quadrature, and {mean} +- {error} by simulation")
    own, peer, to_bp = statistics.median(ours), statistics.median(theirs), 1e4 / case.reference_notional
    print(f"CPIC of a 20-year swap: {exact * to_bp:.2f} bp in {own * 1e3:.2f} ms by quadrature")
    print(f"  {mean * to_bp:.2f} +- {error * to_bp:.2f} bp in {peer * 1e3:.0f} ms by simulation, on {paths:,} paths")
    print(f"  {peer / own:.0f} times faster")
