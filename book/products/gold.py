"""Purchases, sales and loans of gold. Gold is priced in dollars, so it is a dollar holding."""

from collections.abc import Iterator
from datetime import tzinfo
from decimal import Decimal

from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PLACES,
    PositionKey,
    Posting,
    exact,
    factor,
    gold_position,
)
from kronevagt.book.products.common import elapsed
from kronevagt.book.products.loans import due_at_maturity, interest_of
from kronevagt.book.products.outright import by_the_piece
from kronevagt.book.products.product import Booking, Product, Quoted, Today
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.products.financing import (
    GoldLoanTrade,
)
from kronevagt.models.products.outright import GoldTrade
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

GOLD_PAIR = "XAUUSD"


def _outright(trade: GoldTrade, booking: Booking) -> list[Posting]:
    standard = add_business_days(None, booking.trade_day, SPOT_DAYS)
    return by_the_piece(trade, gold_position(trade.portfolio), standard, booking.trade_day)


def _loan(trade: GoldLoanTrade, booking: Booking) -> list[Posting]:
    if trade.ounces * trade.price > MAX_AMOUNT:
        raise InvalidEvent(f"price: the loan comes to more than {MAX_AMOUNT:.0e}")
    ounces, interest, paid = exact(trade.ounces), interest_of(trade), due_at_maturity(trade, "deposit", "USD")
    lent = paid._replace(role="lent_gold", curve="", ends=paid.due, interest=interest)
    postings = [(lent, ounces * PLACES), (paid, ounces * exact(trade.price) // PLACES * factor(interest))]
    return postings if trade.opening else [*postings, (gold_position(trade.portfolio), -ounces * PLACES)]


def _ticket(trade: GoldTrade | GoldLoanTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    return position._replace(currency="USD"), trade.size * trade.price


def _price(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    """Returns the price of an ounce.

    Lent gold is discounted at the loan's rate, as its interest is posted separately.
    """
    price = market.fx.rate(GOLD_PAIR[:3], GOLD_PAIR[3:]).value
    if position.matures:
        price /= 1 + position.interest * (1 - elapsed(position, today))
    return CashFlowEquivalent(price)


def _quotes(trade: GoldTrade | GoldLoanTrade, booking: Booking, today: Today) -> Iterator[Quoted]:
    yield Quoted("price", float(trade.price), today.market.fx.rate(GOLD_PAIR[:3], GOLD_PAIR[3:]).value)
    if isinstance(trade, GoldLoanTrade):  # No curve of lease rates is kept, and they are seldom far from zero.
        yield Quoted("rate", trade.rate_pct, 0.0, is_rate=True)


PRODUCTS = [
    Product(GoldTrade, _outright, _ticket, pricers={"gold": _price}, closes="gold", quotes=_quotes),
    Product(GoldLoanTrade, _loan, _ticket, pricers={"lent_gold": _price}, quotes=_quotes),
]
