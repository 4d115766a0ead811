"""The table of products, gathered from the modules of this package."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from kronevagt.book.postings import (
    PLACES,
    PositionKey,
    Posting,
    advance,
    exact,
)
from kronevagt.book.products.product import Booking, Dependencies, Pricer, Product
from kronevagt.models.products.catalogue import TRADE_KINDS
from kronevagt.models.products.roles import PositionRole
from kronevagt.models.products.terms import TermTrade, Trade


def _declared() -> Iterator[Product[Any]]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        yield from getattr(import_module(f"{__package__}.{module.name}"), "PRODUCTS", ())


_KIND_OF_TERMS = {terms: kind for kind, terms in TRADE_KINDS.items()}
PRODUCT_OF_KIND: dict[str, Product[Any]] = {_KIND_OF_TERMS[product.terms]: product for product in _declared()}
PRICERS: dict[PositionRole, Pricer] = {
    role: pricer for product in PRODUCT_OF_KIND.values() for role, pricer in product.pricers.items()
}


def counterparty_of(trade: Trade) -> str | None:
    return trade.__dict__.get("counterparty")


def postings_of(trade: Trade, booking: Booking, today: int) -> list[Posting]:
    """Returns the trade's postings as they stand today: what has fallen due since its trade date is cash."""
    postings = PRODUCT_OF_KIND[trade.kind].postings(trade, booking)
    for position, _ in postings:
        if 0 < position.due <= today:
            break
    else:
        return postings
    return [
        advanced
        for position, quantity in postings
        for advanced in advance(position, quantity, today, booking.reference)
    ]


def dependencies_of(trade: Trade, booking: Booking) -> Dependencies | None:
    """Returns the reference data that a trade depends on. The trade must be one that can be booked."""
    return PRODUCT_OF_KIND[trade.kind].requirements(trade, booking)


def ticket_of(trade: Trade, booking: Booking) -> Posting:
    """Returns the trade's size in money, on a position with the trade's own attributes. It is never posted."""
    terms: dict[str, Any] = trade.__dict__
    stated = {"deal": booking.name, **{name: terms.get(name) for name in ("counterparty", "custodian", "side")}}
    tags = tuple((name, value) for name, value in stated.items() if value)
    currency, party = terms.get("currency", ""), counterparty_of(trade) or ""
    position = PositionKey("ticket", trade.kind, trade.portfolio, currency, party=party, tags=tags)
    if isinstance(trade, TermTrade):
        position = position._replace(start=trade.start.toordinal(), matures=trade.maturity.toordinal())
    position, size = PRODUCT_OF_KIND[trade.kind].ticket(trade, booking, position)
    return position, exact(size) * PLACES
