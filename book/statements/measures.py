"""Breaks a measure down by holding, for statements that group holdings in their own way."""

from collections import defaultdict
from typing import NamedTuple

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import HUNDREDTH, PositionKey
from kronevagt.book.totals.attributes import Attributes
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.routing import Conversion, Router
from kronevagt.book.totals.timing import Timer
from kronevagt.models.limits.measures import MeasureName
from kronevagt.pricing.rates.curves import DAYS_A_YEAR


class StatementLine(NamedTuple):
    """One position's contribution in one currency. A position in a basket currency has a line for each component."""

    position: PositionKey
    currency: str
    attributes: Attributes
    hundredths: int  # In the base currency.
    rate: float  # From the position's currency to the base currency.


def lines(holdings: Holdings, measure: MeasureName, liquidity_days: int | None = None) -> list[StatementLine]:
    """Returns each position's contribution to a measure.

    Each currency's running sum is converted and rounded, not each line, so the lines add up to the book's own total.
    """
    groupings, reference = [Grouping(measure, ["currency"])], holdings.market.reference
    days = holdings.settings.liquidity_days if liquidity_days is None else liquidity_days
    router = Router(groupings, holdings.standing, holdings.currencies, holdings.emitters)
    timer = Timer(groupings, holdings.today, days, reference)
    sums: defaultdict[tuple[str, Conversion], float] = defaultdict(float)
    found = []
    for position in sorted(position for position in holdings.positions if router.counts(position.role)):
        holding, timing = holdings.positions[position], timer.timing(position)
        for contribution in router.contributions(position, timing):
            cell, rate = (contribution.key[0], contribution.conversion), holdings.rate(contribution.conversion)
            before = sums[cell]
            sums[cell] += holding.route.block.summed[contribution.column][holding.slot]
            hundredths = round(sums[cell] * rate) - round(before * rate)
            if holding.counted or hundredths:
                found.append(
                    StatementLine(position, contribution.key[0], router.attributes(position, timing), hundredths, rate)
                )
    return found


def value_years(holdings: Holdings, line: StatementLine) -> float:
    """Returns, for a market-value line, the sum of each payment's present value times its years, in hundredths."""
    _, days, amounts = holdings.equivalent(line.position)
    if not len(days):
        return 0.0
    discounts, _ = holdings.market.curves[line.position.curve].latest.curve.factors(days)
    size = holdings.positions[line.position].quantity / HUNDREDTH
    return float((amounts * discounts * days).sum()) / DAYS_A_YEAR * size * line.rate
