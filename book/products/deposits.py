"""Unsecured deposits and borrowing, and the facilities that they may draw on."""

from kronevagt.book.postings import (
    PLACES,
    Posting,
    exact,
)
from kronevagt.book.products.common import ending
from kronevagt.book.products.loans import facility_position, loan_postings, loan_quotes
from kronevagt.book.products.product import Booking, Product
from kronevagt.models.products.financing import (
    BorrowingTrade,
    DepositTrade,
    FacilityTrade,
)
from kronevagt.models.products.roles import PositionRole


def _facility(trade: FacilityTrade, booking: Booking) -> list[Posting]:
    role: PositionRole = "commitment" if trade.side == "granted" else "programme"
    position = facility_position(role, trade.portfolio, trade.currency, trade.counterparty, booking.name)
    if trade.maturity:
        position = ending(position._replace(matures=trade.maturity.toordinal()), trade.maturity.toordinal())
    return [(position, exact(trade.amount) * PLACES)]


def _unsecured(trade: DepositTrade | BorrowingTrade, booking: Booking) -> list[Posting]:
    postings = loan_postings(trade)
    if trade.facility:
        role: PositionRole = "commitment" if isinstance(trade, DepositTrade) else "programme"
        drawn = facility_position(role, trade.portfolio, trade.currency, trade.counterparty, trade.facility)
        postings.append((ending(drawn, trade.maturity.toordinal()), -exact(trade.amount) * PLACES))
    return postings


PRODUCTS = [
    Product(DepositTrade, _unsecured, quotes=loan_quotes),
    Product(BorrowingTrade, _unsecured, quotes=loan_quotes),
    Product(FacilityTrade, _facility),
]
