"""Splits a central bank's result by business area, and distributes the profit.

The method is that of *Financial Management at Danmarks Nationalbank*.
"""

from typing import Literal, NamedTuple

from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve

# Banknotes bear no interest. Every other holding is either domestic or part of the foreign-exchange reserve.
Side = Literal["notes", "domestic", "reserve"]


class Funding(NamedTuple):
    """One holding's overnight contribution to seigniorage, the cost of the reserve and the money-market return.

    The first two, plus the holding's share of the return on net capital, sum to `money_market`.
    """

    seigniorage: float
    reserve_cost: float
    money_market: float  # What the holding would earn on deposit. Carry is the direct return above this.


class ProfitDistribution(NamedTuple):
    profit: float
    to_reserve: float  # Negative if the reserve covers a loss.
    closing_reserve: float
    distributable: float
    to_government: float
    to_general_reserves: float


def overnight(rate: float) -> float:
    """Returns one night's interest on 1 at a simple yearly rate: 365 nights at 3.50 % on 48 make 1.68."""
    return rate / DAYS_A_YEAR


def shortest_rate(curve: Curve) -> float:
    """Returns the curve's overnight rate, as a simple yearly rate."""
    return float((1 + curve.forward(0, 1 / DAYS_A_YEAR)) ** (1 / DAYS_A_YEAR) - 1) * DAYS_A_YEAR


def funding(side: Side, value: float, policy_rate: float, money_market_rate: float) -> Funding:
    """Returns a holding's funding result for one night.

    `value` is negative for a liability. `money_market_rate` is that of the holding's currency.
    """
    at_home = value * overnight(policy_rate)
    if side == "notes":
        return Funding(-at_home, 0.0, 0.0)
    if side == "domestic":
        return Funding(0.0, 0.0, at_home)
    abroad = value * overnight(money_market_rate)
    return Funding(0.0, abroad - at_home, abroad)


def distribute(profit: float, value_adjustments: float, reserve: float, government_share: float) -> ProfitDistribution:
    """Returns the distribution of `profit`, which includes the value adjustments.

    The value-adjustment reserve takes all value gains, and covers value losses until it is empty. A remaining profit is
    shared with the government. A remaining loss falls on the general reserves alone.
    """
    to_reserve = max(value_adjustments, -reserve)
    left = profit - to_reserve
    to_government = round(max(left, 0.0) * government_share, 2)
    return ProfitDistribution(profit, to_reserve, reserve + to_reserve, left, to_government, left - to_government)
