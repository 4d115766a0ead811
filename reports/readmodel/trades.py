"""A book's trades, each in the version that is booked."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from kronevagt.book.postings import HUNDREDTH, PositionKey
from kronevagt.book.products.table import ticket_of
from kronevagt.book.trades.book import Book
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import TradeEvent
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days


class BookedTrade(NamedTuple):
    terms: TradeEvent
    trade_day: int  # An ordinal.


class Ticket(NamedTuple):
    """A trade's size in money."""

    position: PositionKey
    in_currency: float  # Hundredths of the position's currency.
    hundredths: int | None  # Of the base currency at the valuation date's rate; None if there is no rate.


class TradesView:
    def __init__(self, book: Book) -> None:
        self._book = book

    def booked(self, first: date = date.min, last: date = date.max) -> Iterator[BookedTrade]:
        """Yields the trades whose trade date is from `first` to `last`. Cancelled trades are left out."""
        for versions in self._book.trades.values():
            if versions.booked and first.toordinal() <= versions.trade_day <= last.toordinal():
                terms = parse_event(versions.texts[versions.booked])
                assert isinstance(terms, TradeEvent)
                yield BookedTrade(terms, versions.trade_day)

    def unbooked(self) -> list[str]:
        """Returns the ids of the trades that could not be booked, and so count in no figure."""
        return [trade["id"] for trade in self._book.unbooked()]

    def ticket(self, trade: BookedTrade) -> Ticket:
        position, quantity = ticket_of(trade.terms, self._book.booking(*trade))
        size, currencies = quantity / HUNDREDTH, self._book.holdings.currencies
        has_rate = currencies.has_rate(position.currency)
        return Ticket(position, size, round(size * currencies.market_rate(position.currency)) if has_rate else None)

    def settlement_day(self, trade: BookedTrade) -> int:
        """Returns the ordinal day on which an outright trade settles, or a loan starts."""
        terms = vars(trade.terms)
        if terms["opening"] or terms["kind"] == "future":
            return trade.trade_day
        if day := terms.get("settlement") or terms.get("start"):
            return int(day.toordinal())
        if terms["kind"] == "gold":
            return add_business_days(None, trade.trade_day, SPOT_DAYS)
        instrument: Any = self._book.market.reference.terms(terms["instrument"])
        return self._book.market.reference.standard_settlement(instrument, trade.trade_day)
