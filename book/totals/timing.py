"""Classifies how far off a holding's dates are, only as finely as the limits need, so that it seldom changes."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from kronevagt.book.market.reference import Reference
from kronevagt.book.postings import PositionKey
from kronevagt.book.totals.groupings import Grouping
from kronevagt.models.limits.measures import MEASURES
from kronevagt.models.products.instruments import Issued
from kronevagt.models.products.roles import ALWAYS_LIQUID
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.pricing.rates.bonds import settlement_lag
from kronevagt.pricing.rates.curves import DAYS_A_YEAR


class Timing(NamedTuple):
    matures_within: frozenset[str] = frozenset()
    term_within: frozenset[str] = frozenset()
    is_liquid: bool = False


_UNTIMED = Timing()


def last_day(period: str, start: int) -> int:
    """Returns the last day of a period such as "3M" from `start`. Months and years end on a weekday, as deals do."""
    count, unit = int(period[:-1]), period[-1]
    if unit in "DW":
        return start + count * (7 if unit == "W" else 1)
    end = add_months(date.fromordinal(start), count * (12 if unit == "Y" else 1))
    return add_business_days(None, end.toordinal(), 0)


def maturity_of(position: PositionKey, today: int, reference: Reference) -> int:
    """Returns a position's maturity. A bond fund's is its duration from today. A position with none is due today."""
    if position.role in ("share", "short_share"):
        return today + round(reference.share(position.instrument).modified_duration * DAYS_A_YEAR)
    return position.matures or today


class Timer:
    """Gives the `Timing` of positions on one day."""

    def __init__(self, groupings: Sequence[Grouping], today: int, liquidity_days: int, reference: Reference) -> None:
        self._today, self._liquidity_days, self._reference = today, liquidity_days, reference
        conditions = [where for grouping in groupings for where in grouping.conditions()]
        periods = {edge for grouping in groupings for edge in grouping.segments}
        periods |= {edge for where in conditions for edge in (where.maturity_above, where.maturity_up_to) if edge}
        self._edges = {period: last_day(period, today) for period in periods}
        self._terms = {where.term_up_to for where in conditions if where.term_up_to}
        self._asks_liquidity = any(MEASURES[grouping.measure].is_liquid_only for grouping in groupings)
        self._liquid_until = add_business_days(None, today, liquidity_days) if liquidity_days else today
        self.is_asked = bool(self._edges or self._terms or self._asks_liquidity)
        self._known: dict[tuple[int, int, bool], Timing] = {}

    def timing(self, position: PositionKey) -> Timing:
        if not self.is_asked:
            return _UNTIMED
        start, matures = max(position.start, self._today), maturity_of(position, self._today, self._reference)
        key = (start, matures, self._asks_liquidity and self._is_liquid(position))
        if key not in self._known:
            within = frozenset(period for period, day in self._edges.items() if matures <= day)
            terms = frozenset(period for period in self._terms if matures <= last_day(period, start))
            self._known[key] = Timing(within, terms, key[2])
        return self._known[key]

    def _is_liquid(self, position: PositionKey) -> bool:
        if position.role == "gold":
            return self._liquidity_days >= SPOT_DAYS
        if position.role == "encumbered" and position.ends <= self._liquid_until:
            return False  # The bonds come back in time, so they are not deducted from the liquid holdings.
        if position.instrument:
            terms = self._reference.terms(position.instrument)
            return isinstance(terms, Issued) and settlement_lag(terms, self._today) <= self._liquidity_days
        return position.role in ALWAYS_LIQUID or position.due <= self._liquid_until
