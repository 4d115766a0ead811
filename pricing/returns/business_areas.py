"""A central bank's result by business area, and its distribution: chapter 2 of *Financial Management*."""

from typing import Literal, NamedTuple

from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve

# Banknotes bear no interest. All else is either at home, or part of the reserve.
Side = Literal["notes", "domestic", "reserve"]


class Funding(NamedTuple):
    """What one holding adds to three areas over a night. With its share of the return on net capital, the first two
    come to `money_market`."""

    seigniorage: float
    reserve_cost: float
    money_market: float  # What it would have earned on deposit. Carry is its direct return above that.


class ProfitDistribution(NamedTuple):
    profit: float
    to_reserve: float  # Negative if the reserve covers a loss.
    closing_reserve: float
    distributable: float
    to_government: float
    to_general_reserves: float


def overnight(rate: float) -> float:
    """A night's interest at a simple yearly rate: 365 nights at 3.50 % on 48 make 1.68."""
    return rate / DAYS_A_YEAR


def shortest_rate(curve: Curve) -> float:
    """The simple yearly rate at which money grows overnight on this curve."""
    return float((1 + curve.forward(0, 1 / DAYS_A_YEAR)) ** (1 / DAYS_A_YEAR) - 1) * DAYS_A_YEAR


def funding(side: Side, value: float, policy_rate: float, money_market_rate: float) -> Funding:
    """`value` is negative for what is owed. The money-market rate is that of the holding's currency."""
    at_home = value * overnight(policy_rate)
    if side == "notes":
        return Funding(-at_home, 0.0, 0.0)
    if side == "domestic":
        return Funding(0.0, 0.0, at_home)
    abroad = value * overnight(money_market_rate)
    return Funding(0.0, abroad - at_home, abroad)


def distribute(profit: float, value_adjustments: float, reserve: float, government_share: float) -> ProfitDistribution:
    """`profit` includes the value adjustments. The reserve takes them all, and covers them as far as it reaches.

    What is left is shared with the government. A loss falls on the general reserves alone.
    """
    to_reserve = max(value_adjustments, -reserve)
    left = profit - to_reserve
    to_government = round(max(left, 0.0) * government_share, 2)
    return ProfitDistribution(profit, to_reserve, reserve + to_reserve, left, to_government, left - to_government)
