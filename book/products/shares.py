"""Purchases and sales of equities and exchange-traded funds."""

from datetime import tzinfo
from decimal import Decimal

from kronevagt.book.market.marks import within_floats
from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PositionKey,
    Posting,
)
from kronevagt.book.products.common import mark_of, quoted_at_last_price
from kronevagt.book.products.outright import by_the_piece
from kronevagt.book.products.product import Booking, Product
from kronevagt.models.products.outright import SharesTrade
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent


def _postings(trade: SharesTrade, booking: Booking) -> list[Posting]:
    share = booking.reference.share(trade.instrument)
    curve = (share.curve or share.currency) if share.modified_duration else ""
    position = PositionKey("share", share.kind, trade.portfolio, share.currency, curve, share.id, share.issuer)
    return by_the_piece(
        trade, position, booking.reference.standard_settlement(share, booking.trade_day), booking.trade_day
    )


def _ticket(trade: SharesTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    share = booking.reference.share(trade.instrument)
    position = position._replace(product=share.kind, currency=share.currency, instrument=share.id, party=share.issuer)
    return position, trade.size * trade.price


def _price(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    """A share is worth its last price. A bond fund also has the interest-rate risk of its stated duration."""
    if not position.curve:
        return CashFlowEquivalent(mark_of(market, position.instrument).clean)
    curve = market.curve(position.curve, position.currency).latest.curve
    price = mark_of(market, position.instrument).clean
    duration = market.reference.share(position.instrument).modified_duration
    return within_floats(equivalents.of_bond_fund, price, duration, curve) or CashFlowEquivalent(price)


PRODUCTS = [
    Product(
        SharesTrade,
        _postings,
        _ticket,
        pricers={"share": _price, "short_share": _price},
        closes="share",
        quotes=quoted_at_last_price,
        has_standard_settlement=True,
    )
]
