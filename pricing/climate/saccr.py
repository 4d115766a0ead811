"""The standardised approach to counterparty credit risk (Basel framework, CRE52), for interest rates and FX."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from kronevagt.models.capital import Derivative, Margin, Option

ALPHA = 1.4
CAPITAL_RATIO = 0.08
BUSINESS_DAYS = 250
_FLOOR_YEARS = 10 / BUSINESS_DAYS
_MULTIPLIER_FLOOR = 0.05
_LARGE_SET_TRADES = 5_000
_FACTORS = {"rates": 0.005, "fx": 0.04}
_OPTION_VOLATILITIES = {"rates": 0.5, "fx": 0.15}
_SCALES = {"plain": 1.0, "basis": 0.5, "volatility": 5.0}


class SaccrExposure(NamedTuple):
    replacement_cost: float
    add_on: float
    multiplier: float
    ead: float
    is_margined: bool  # Also false if the lower, unmargined figure applies.

    def capital(self, risk_weight_pct: float) -> float:
        return self.ead * risk_weight_pct / 100 * CAPITAL_RATIO

    def shown(self, risk_weight_pct: float) -> dict[str, float]:
        figures = {name.removeprefix("is_"): value for name, value in self._asdict().items()}
        return figures | {"capital": self.capital(risk_weight_pct)}


def _option_delta(option: Option, volatility: float) -> float:
    moneyness = math.log((option.underlying + option.shift) / (option.strike + option.shift))
    d1 = (moneyness + volatility**2 * option.exercise_years / 2) / (volatility * math.sqrt(option.exercise_years))
    return NormalDist().cdf(d1) if option.kind == "call" else -NormalDist().cdf(-d1)


def _risk_position(trade: Derivative, maturity_factor: float | None) -> float:
    delta = 1.0 if trade.side == "long" else -1.0
    if trade.option:
        delta *= _option_delta(trade.option, _OPTION_VOLATILITIES[trade.asset_class])
    if trade.delta is not None:
        delta = trade.delta
    notional = trade.notional
    if trade.asset_class == "rates":
        duration = (math.exp(-0.05 * trade.start_years) - math.exp(-0.05 * trade.end_years)) / 0.05
        notional *= max(duration, _FLOOR_YEARS)
    elif trade.underlying[:3] > trade.underlying[3:]:  # Long USDEUR is short EURUSD.
        delta = -delta if trade.kind != "volatility" else delta
    life = trade.maturity_years or trade.end_years
    return delta * notional * (maturity_factor or math.sqrt(min(max(life, _FLOOR_YEARS), 1)))


def _add_on(trades: Sequence[Derivative], maturity_factor: float | None) -> float:
    hedging_sets: defaultdict[tuple[str, str, str, str], list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
    for trade in trades:
        name, bucket = trade.underlying, (trade.end_years >= 1) + (trade.end_years > 5)
        if trade.asset_class == "fx":
            name, bucket = "".join(sorted((name[:3], name[3:]))), 0
        key = (trade.asset_class, trade.kind, name, trade.basis or "")
        hedging_sets[key][bucket] += _risk_position(trade, maturity_factor)
    total = 0.0
    for (asset_class, kind, *_), (short, middle, long) in hedging_sets.items():
        square = short**2 + middle**2 + long**2 + 1.4 * middle * (short + long) + 0.6 * short * long
        total += _FACTORS[asset_class] * _SCALES[kind] * math.sqrt(square)
    return total


def _exposure(surplus: float, replacement_cost: float, add_on: float, is_margined: bool) -> SaccrExposure:
    multiplier = 1.0
    if surplus < 0 and add_on:
        kept = 1 - _MULTIPLIER_FLOOR
        multiplier = _MULTIPLIER_FLOOR + kept * math.exp(surplus / (2 * kept * add_on))
    return SaccrExposure(
        replacement_cost, add_on, multiplier, ALPHA * (replacement_cost + multiplier * add_on), is_margined
    )


def margin_period_days(margin: Margin, trades: int) -> int:
    """Returns the margin period of risk in business days (Basel framework, CRE52.50 and 52.51).

    The floor is 10 days, 5 if cleared, or 20 if illiquid or large, plus the further days between margin calls. Disputes
    double that whole floor.
    """
    is_large = trades > _LARGE_SET_TRADES and not margin.cleared
    floor = (20 if margin.illiquid or is_large else 5 if margin.cleared else 10) + margin.remargin_days - 1
    return max(floor * (2 if margin.disputed else 1), margin.margin_period_days or 0)


def exposure_at_default(trades: Sequence[Derivative], margin: Margin | None = None) -> SaccrExposure:
    """Returns 1.4 x (replacement cost + multiplier x add-on), with its parts. All amounts are in one currency.

    A margined set's exposure is capped at its unmargined exposure.
    """
    held = margin.variation_margin + margin.independent_collateral if margin else 0
    surplus = math.fsum(trade.value for trade in trades) - held
    unmargined = _exposure(surplus, max(surplus, 0), _add_on(trades, None), False)
    if margin is None or not margin.margined:
        return unmargined
    uncalled = margin.threshold + margin.minimum_transfer - margin.independent_collateral
    factor = 1.5 * math.sqrt(margin_period_days(margin, len(trades)) / BUSINESS_DAYS)
    margined = _exposure(surplus, max(surplus, uncalled, 0), _add_on(trades, factor), True)
    return margined if margined.ead <= unmargined.ead else unmargined
