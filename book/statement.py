"""A measure of a book, holding by holding, for statements that split it in ways of their own. It changes nothing."""

from collections import defaultdict
from typing import NamedTuple

from kronevagt.book.attributes import Attributes
from kronevagt.book.groupings import Grouping
from kronevagt.book.holdings import Holdings
from kronevagt.book.lots import HUNDREDTH, Lot
from kronevagt.book.routing import Conversion, Router
from kronevagt.book.timing import Timer
from kronevagt.models.limits import Measure
from kronevagt.pricing.rates.curves import DAYS_A_YEAR


class Line(NamedTuple):
    """What one lot counts for in one currency; a lot in a basket currency has a line for each part."""

    lot: Lot
    currency: str
    attributes: Attributes
    hundredths: int  # Of the base currency.
    rate: float  # From the lot's currency.


def lines(holdings: Holdings, measure: Measure, liquidity_days: int | None = None) -> list[Line]:
    """A currency's running sum is converted, not each line, so that they add up to the book's own total."""
    groupings, reference = [Grouping(measure, ["currency"])], holdings.market.reference
    days = holdings.settings.liquidity_days if liquidity_days is None else liquidity_days
    router, timer = (
        Router(groupings, reference, holdings.currencies, holdings.emitters),
        Timer(groupings, holdings.today, days, reference),
    )
    sums: defaultdict[tuple[str, Conversion], float] = defaultdict(float)
    found = []
    for lot in sorted(lot for lot in holdings.lots if router.counts(lot.role)):
        holding, timing = holdings.lots[lot], timer.timing(lot)
        for share in router.shares(lot, timing):
            cell, rate = (share.key[0], share.conversion), holdings.rate(share.conversion)
            before = sums[cell]
            sums[cell] += holding.route.sheet.summed[share.column][holding.slot]
            hundredths = round(sums[cell] * rate) - round(before * rate)
            if holding.counted or hundredths:
                found.append(Line(lot, share.key[0], router.attributes(lot, timing), hundredths, rate))
    return found


def value_years(holdings: Holdings, line: Line) -> float:
    """For a line of market value: each payment's present value times the years until it, in hundredths."""
    _, days, amounts = holdings.equivalent(line.lot)
    if not len(days):
        return 0.0
    discounts, _ = holdings.market.curves[line.lot.curve].latest.curve.factors(days)
    size = holdings.lots[line.lot].quantity / HUNDREDTH
    return float((amounts * discounts * days).sum()) / DAYS_A_YEAR * size * line.rate
