"""A measure of a book, holding by holding, for statements that split it in ways of their own. It changes nothing."""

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
    """What one lot counts for in one currency; a lot in a basket currency has a line for each part."""

    position: PositionKey
    currency: str
    attributes: Attributes
    hundredths: int  # Of the base currency.
    rate: float  # From the lot's currency.


def lines(holdings: Holdings, measure: MeasureName, liquidity_days: int | None = None) -> list[StatementLine]:
    """A currency's running sum is converted, not each line, so that they add up to the book's own total."""
    groupings, reference = [Grouping(measure, ["currency"])], holdings.market.reference
    days = holdings.settings.liquidity_days if liquidity_days is None else liquidity_days
    router, timer = (
        Router(groupings, reference, holdings.currencies, holdings.emitters),
        Timer(groupings, holdings.today, days, reference),
    )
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
    """For a line of market value: each payment's present value times the years until it, in hundredths."""
    _, days, amounts = holdings.equivalent(line.position)
    if not len(days):
        return 0.0
    discounts, _ = holdings.market.curves[line.position.curve].latest.curve.factors(days)
    size = holdings.positions[line.position].quantity / HUNDREDTH
    return float((amounts * discounts * days).sum()) / DAYS_A_YEAR * size * line.rate
