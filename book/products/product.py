"""What the book needs to know about one kind of trade."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kronevagt.book.market.reference import Reference
from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PositionKey,
    Posting,
)
from kronevagt.models.fields import CalendarName
from kronevagt.models.products.roles import PositionRole
from kronevagt.models.products.terms import Trade
from kronevagt.pricing.rates.bonds import MissingFixing
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent


@dataclass(slots=True)
class Booking:
    """What a trade's postings depend on, besides its terms."""

    name: str
    trade_day: int
    reference: Reference


T = TypeVar("T", bound=Trade)


class Dependencies(NamedTuple):
    """The reference data that a trade's postings depend on. The trade is booked again when any of it changes."""

    instruments: frozenset[str] = frozenset()
    fixings: frozenset[tuple[str, int]] = frozenset()  # By index and day.
    # Fixings still to come, each with the bond that needs it, if any.
    awaited: tuple[tuple[MissingFixing, str], ...] = ()
    calendar: CalendarName | None = None  # The trade's own. An instrument's calendar counts as its terms.


# Returns the value of one unit of a position on a day, in the position's currency, and the payments that carry its
# interest-rate risk. The time zone decides a price's date. Raises Missing if market data is missing.
Pricer = Callable[[PositionKey, Market, int, tzinfo], CashFlowEquivalent]


class Quoted(NamedTuple):
    """A price or a rate that a trade states, beside the market's."""

    what: str  # Such as "price" or "far rate".
    stated: float
    market: float
    is_rate: bool = False  # An interest rate in per cent, and not a price.
    is_rough: bool = False  # The instrument has no price, so the market's figure is only its curve's.


class Today(NamedTuple):
    """The market that a trade's prices are held against."""

    market: Market
    day: int
    zone: tzinfo
    price_pct: float  # The trade's tolerance. A price within so much of the last quote needs no further look.
    in_base: Callable[[str], float]  # A currency's rate in the book's base currency.

    def spot(self, currency: str, quoted_in: str) -> float:
        return 1.0 if currency == quoted_in else self.in_base(currency) / self.in_base(quoted_in)

    def discount(self, currency: str, day: int) -> float:
        curve = self.market.curve(currency, currency).latest.curve
        return float(curve.factors(np.array([max(day - self.day, 0)]))[0][0])


def quotes_nothing(trade: Trade, booking: Booking, today: Today) -> Iterable[Quoted]:
    return ()


def plain_ticket(trade: Trade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    """The ticket of a trade whose size is an amount of its `currency`."""
    return position, trade.size


def on_instruments(trade: Trade, booking: Booking) -> Dependencies | None:
    """Returns the dependencies of a trade that depends only on the instruments it names, and on their underlyings."""
    if not (names := trade.instruments):
        return None
    reference, awaited = booking.reference, []
    names += filter(None, [reference.terms(name).underlying_id for name in names])
    for name in names:
        if (instrument := reference.instruments.get(name)) and instrument.index:
            lacking = instrument.flows.awaited(instrument.flows.unpaid_claim(booking.trade_day), None)
            awaited += [(lacking, name)] if lacking else []
    return Dependencies(frozenset(names), awaited=tuple(awaited))


@dataclass(frozen=True)
class Product(Generic[T]):
    """One kind of trade. Each module of this package lists its products in `PRODUCTS`."""

    terms: type[T]
    # What the trade adds to positions, as of its trade date. Raises InvalidEvent or Missing.
    postings: Callable[[T, Booking], list[Posting]]
    # The trade's size in money, for limits on single trades. It is given a position with the attributes that all
    # trades have, and returns that position completed, with the size in the position's currency.
    ticket: Callable[[T, Booking, PositionKey], tuple[PositionKey, Decimal]] = plain_ticket
    requirements: Callable[[T, Booking], Dependencies | None] = on_instruments
    # A pricer for each role that is not a plain payment. Plain payments are discounted on their curve.
    pricers: Mapping[PositionRole, Pricer] = field(default_factory=dict)
    # The role of the position that an opposite trade closes, if any. A book in reduce-only mode allows such a trade.
    closes: PositionRole | None = None
    # The trade's prices and rates, for the guard against deals off the market. It may raise Missing.
    quotes: Callable[[T, Booking, Today], Iterable[Quoted]] = quotes_nothing
    has_standard_settlement: bool = False  # An omitted `settlement` is the instrument's standard day.
