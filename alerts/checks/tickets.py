"""Limits on the size of single trades.

A check treats each as a row that starts at zero, and a booking is judged once.
"""

from collections.abc import Iterator

from kronevagt.alerts.breaches.tracker import Oversized
from kronevagt.alerts.limits.row_bounds import FIRST
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.book.postings import HUNDREDTH, PositionKey, Posting
from kronevagt.book.products.table import ticket_of
from kronevagt.book.totals.attributes import test_of
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.trades.book import Book
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.limits.conditions import PartyConditions
from kronevagt.models.limits.keys import Key, key_name
from kronevagt.models.limits.limit import Limit
from kronevagt.models.products.outright import Outright
from kronevagt.models.products.terms import Trade

_OF_COUNTERPARTY = ("counterparty", "counterparty_kind")
_OF_TIME = ("maturity_above", "maturity_up_to", "term_up_to")  # A settlement's dates differ from those of the security.


class Tickets:
    def __init__(self, book: Book, rows: LimitRows) -> None:
        self._book, self._rows = book, rows
        self._numbers = [number for number, limit in enumerate(rows.limits) if limit.definition.is_per_trade]
        self._on_settlement = [
            number for number, limit in enumerate(rows.limits) if "settlement" in limit.definition.roles
        ]
        self.are_limited = bool(self._numbers)

    def of(self, trade: Trade, trade_day: int, place: int = 0) -> list[Posting]:
        """Returns the ticket posting of a bookable trade. A booked opening position was never dealt, so it has none."""
        if not self._numbers or (trade.opening and isinstance(trade, TradeEvent)):
            return []
        return [ticket_of(trade, self._book.booking(trade, trade_day, place))]

    def needing_counterparty(self, trade: Trade, trade_day: int) -> Limit | None:
        """Returns a limit that may apply depending on the counterparty, if the trade could name one and does not."""
        if not (self._numbers or self._on_settlement) or trade.__dict__.get("counterparty", "") is not None:
            return None
        ticket, _ = ticket_of(trade, self._book.booking(trade, trade_day))
        groupings = self._book.holdings.totals.groupings
        for number in self._numbers:
            grouping = groupings[FIRST + number]
            asks = any(name in grouping.per or getattr(grouping.where, name, None) for name in _OF_COUNTERPARTY)
            if asks and self._could_count(ticket, grouping, _OF_COUNTERPARTY):
                return self._rows.limits[number]
        unknown = (*_OF_COUNTERPARTY, *PartyConditions.model_fields, *_OF_TIME)
        for number in self._on_settlement if isinstance(trade, Outright) and not trade.opening else ():
            if self._could_count(ticket._replace(instrument="", party=""), groupings[FIRST + number], unknown):
                return self._rows.limits[number]
        return None

    def _could_count(self, position: PositionKey, grouping: Grouping, unknown: tuple[str, ...]) -> bool:
        holdings = self._book.holdings
        attributes = holdings.router.attributes(position, holdings.timer.timing(position))
        return test_of(grouping.where, unknown)(attributes) and not grouping.is_exempt(attributes)

    def oversized(self, trade: TradeEvent, trade_day: int) -> Iterator[Oversized]:
        holdings = self._book.holdings
        for position, quantity in self.of(trade, trade_day):
            values: dict[tuple[int, Key], int] = {}
            timing = holdings.timer.timing(position)
            for grouping, key, _, conversion, _ in holdings.router.contributions(position, timing):
                value = round(round(quantity / HUNDREDTH) * holdings.rate(conversion))
                values[grouping, key] = values.get((grouping, key), 0) + value
            for (grouping, key), value in values.items():
                bounds = self._rows.bounds_of(self._rows.resolver.row_bounds(self._rows.limits[grouping - FIRST], key))
                if value > bounds.high:
                    yield Oversized(key_name(key), bounds, value)
