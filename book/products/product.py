"""What the book needs to know about one kind of trade."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

from kronevagt.book.market.reference import Reference
from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PositionKey,
    Posting,
)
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
    """The reference data that a trade's postings rest on. The trade is booked again when any of it changes."""

    instruments: frozenset[str] = frozenset()
    fixings: frozenset[tuple[str, int]] = frozenset()  # By index and day.
    awaited: tuple[
        tuple[MissingFixing, str], ...
    ] = ()  # Fixings still to come, each with the bond that needs it, if any.


# Gives the value of one unit of a position on a day, in the position's currency, and the payments that carry its
# interest-rate risk. The time zone dates a price. Raises Missing if the market lacks something.
Pricer = Callable[[PositionKey, Market, int, tzinfo], CashFlowEquivalent]


def plain_ticket(trade: Trade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    """The ticket of a trade whose size is an amount of its `currency`."""
    return position, trade.size


def on_instruments(trade: Trade, booking: Booking) -> Dependencies | None:
    """The dependencies of a trade that rests only on the instruments that it names, and on their underlyings."""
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
    """One kind of trade. A module of this package lists its own in `PRODUCTS`."""

    terms: type[T]
    # What the trade adds to positions, as of its trade date. Raises InvalidEvent or Missing.
    postings: Callable[[T, Booking], list[Posting]]
    # The trade's size in money, for limits on single trades. It is given a position with the attributes that all
    # trades have, and returns that position completed, with the size in the position's currency.
    ticket: Callable[[T, Booking, PositionKey], tuple[PositionKey, Decimal]] = plain_ticket
    requirements: Callable[[T, Booking], Dependencies | None] = on_instruments
    # For the roles that it posts to and that are not plain payments. Payments are discounted on their curve.
    pricers: Mapping[PositionRole, Pricer] = field(default_factory=dict)
    # Where an opposite trade closes the position: its role. A book in reduce-only mode allows such a trade.
    closes: PositionRole | None = None
    has_standard_settlement: bool = False  # An omitted `settlement` is the instrument's standard day.
