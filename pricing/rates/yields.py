"""Converts between a bond's price, its spread over a curve and its yield. Prices are per 100 outstanding."""

import math
from typing import NamedTuple

import numpy as np

from kronevagt.models.products.instruments import Bill, FloatingRateBond
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats

_MAX_EXPONENT = 200.0


class KeyFigures(NamedTuple):
    clean: float
    accrued: float
    yield_pct: float | None
    modified_duration: float | None


def solve_rate(years: Floats, amounts: Floats, value: float) -> float | None:
    """Returns the continuous rate r at which the amounts, each times exp(-r t), sum to `value`; None if none does.

    Newton's method runs on the logarithm of the sum, which is convex and nearly linear, so it converges for any term
    from a day to a century.
    """
    if value <= 0:
        return None
    rate, longest = 0.0, float(years[-1])
    lowest = -_MAX_EXPONENT / longest if longest > 0 else 0.0
    present = amounts
    for _ in range(60):
        total, moment = float(np.add.reduce(present)), float(np.add.reduce(present * years))
        if total <= 0 or moment <= 0:
            return None
        error = math.log(total / value)
        if rate == lowest and error < 0:
            return None
        rate = max(rate + error * total / moment, lowest)  # The first step overshoots a negative rate.
        if abs(error) < 1e-9:  # The error after this last step is about the square of `error`.
            return rate
        present = amounts * np.exp(-rate * years)
    return None


class _Purchase(NamedTuple):
    settlement: int
    claim: int
    years: Floats
    values: Floats  # Discounted to settlement, with no spread.


def _purchase(flows: CashFlows, curve: Curve, day: int) -> _Purchase | None:
    settlement = flows.standard_settlement(day)
    claim = flows.buyers_claim(settlement)
    if claim is None:
        return None
    days, amounts, pay_days = flows.projected(claim)
    discount, _ = curve.factors(np.maximum(np.concatenate((days, (settlement,))) - day, 0))
    per_100 = 100 / flows.outstanding[claim // 2] / discount[-1] / flows.index_ratio(settlement)
    return _Purchase(settlement, claim, (pay_days - day) / DAYS_A_YEAR, amounts * discount[:-1] * per_100)


def solve_spread(flows: CashFlows, curve: Curve, day: int, clean: float) -> float | None:
    """Returns the continuous spread at which the bond, bought on `day` for standard settlement, costs `clean`."""
    bought = _purchase(flows, curve, day)
    if bought is None:
        return None
    return solve_rate(bought.years, bought.values, clean + flows.accrued(bought.settlement, bought.claim))


def clean_price(flows: CashFlows, curve: Curve, day: int, spread: float) -> float | None:
    """Returns the clean price at a continuous spread over the curve. This is the inverse of `solve_spread`."""
    bought = _purchase(flows, curve, day)
    if bought is None:
        return None
    dirty = float((bought.values * np.exp(-spread * bought.years)).sum())
    return dirty - flows.accrued(bought.settlement, bought.claim)


def key_figures(flows: CashFlows, settlement: int, clean: float) -> KeyFigures | None:
    """Returns accrued interest, yield and modified duration at a clean price, or None from maturity on.

    The yield compounds at the coupon frequency, and is simple for a bill. Yield and duration are None for a
    floating-rate bond, and for a price that no plausible yield gives.
    """
    claim = flows.buyers_claim(settlement)
    if claim is None:
        return None
    accrued = flows.accrued(settlement, claim)
    if isinstance(flows.bond, FloatingRateBond):
        return KeyFigures(clean, accrued, None, None)
    years, amounts = flows.yield_flows(settlement, claim)
    rate, frequency = solve_rate(years, amounts, clean + accrued), flows.bond.frequency or 1
    if rate is None or abs(rate) / frequency > 10:
        return KeyFigures(clean, accrued, None, None)
    if isinstance(flows.bond, Bill):
        term = float(years[-1])
        return KeyFigures(clean, accrued, 100 * (100 / clean - 1) / term, term * clean / 100)
    macaulay = float((years * amounts * np.exp(-rate * years)).sum()) / (clean + accrued)
    growth = math.exp(rate / frequency)
    return KeyFigures(clean, accrued, 100 * frequency * (growth - 1), macaulay / growth)
