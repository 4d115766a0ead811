"""Cash paid in or out, and balances that are due on demand."""

from decimal import Decimal

from kronevagt.book.postings import (
    PLACES,
    PositionKey,
    Posting,
    cash_position,
    exact,
)
from kronevagt.book.products.loans import facility_position
from kronevagt.book.products.product import Booking, Product
from kronevagt.models.products.financing import (
    BalanceTrade,
)
from kronevagt.models.products.outright import CashTrade
from kronevagt.models.products.roles import PositionRole

_ROLE_OF_ACCOUNT: dict[str, PositionRole] = {"correspondent": "correspondent", "imf": "claim"}


def _cash(trade: CashTrade, booking: Booking) -> list[Posting]:
    return [(cash_position(trade.portfolio, trade.currency), exact(trade.amount) * PLACES)]


def _balance(trade: BalanceTrade, booking: Booking) -> list[Posting]:
    quantity, party = exact(trade.amount) * PLACES, trade.counterparty or ""
    role = _ROLE_OF_ACCOUNT.get(trade.account, "balance")
    postings = [(PositionKey(role, trade.account, trade.portfolio, trade.currency, party=party), quantity)]
    if not trade.opening:
        postings.append((cash_position(trade.portfolio, trade.currency), -quantity))
    if trade.facility:
        postings.append(
            (facility_position("commitment", trade.portfolio, trade.currency, party, trade.facility), -quantity)
        )
    return postings


def _balance_ticket(trade: BalanceTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    return position._replace(product=trade.account), trade.size


PRODUCTS = [Product(CashTrade, _cash), Product(BalanceTrade, _balance, _balance_ticket)]
