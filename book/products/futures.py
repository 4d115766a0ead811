"""Futures on government bonds. A contract has the interest-rate risk of the bond that is cheapest to deliver."""

from datetime import tzinfo
from decimal import Decimal

from kronevagt.book.market.marks import within_floats
from kronevagt.book.market.reference import Reference
from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PLACES,
    PositionKey,
    Posting,
    exact,
)
from kronevagt.book.products.common import mark_of, quoted_at_last_price
from kronevagt.book.products.outright import signed
from kronevagt.book.products.product import Booking, Pricer, Product
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.products.derivatives import FutureTrade
from kronevagt.models.products.instruments import BondFuture
from kronevagt.models.products.roles import PositionRole
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent


def _contract(reference: Reference, instrument_id: str) -> BondFuture:
    return reference.listed_as(BondFuture, instrument_id, "a future")


def _postings(trade: FutureTrade, booking: Booking) -> list[Posting]:
    terms = _contract(booking.reference, trade.instrument)
    if booking.trade_day >= terms.delivery.toordinal():
        raise InvalidEvent(f"instrument: {terms.id} was delivered on {terms.delivery}")
    if trade.contracts * terms.contract_size > MAX_AMOUNT:
        raise InvalidEvent(f"contracts: they come to a nominal of more than {MAX_AMOUNT:.0e}")
    underlying = booking.reference.instruments[terms.underlying]
    nominal = signed(trade.contracts * terms.contract_size, trade.side)
    routed = (terms.kind, trade.portfolio, underlying.bond.currency, underlying.curve_id, terms.id)
    held = PositionKey("future", *routed, matures=underlying.matures)
    cost = held._replace(role="future_cost", curve="")
    held = held._replace(due=terms.delivery.toordinal())
    return [(held, nominal * PLACES), (cost, -nominal * (exact(trade.price) // 100))]


def _ticket(trade: FutureTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    future = _contract(booking.reference, trade.instrument)
    underlying = booking.reference.instruments[future.underlying]
    position = position._replace(product=future.kind, currency=underlying.bond.currency, instrument=future.id)
    return position._replace(matures=underlying.matures), trade.size * future.contract_size


def _price(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    curve = market.curve(position.curve, position.currency).latest.curve
    mark, future = mark_of(market, position.instrument), _contract(market.reference, position.instrument)
    flows, price_day = market.reference.instruments[future.underlying].flows, mark.time.astimezone(zone).toordinal()
    found = within_floats(equivalents.of_future, future, flows, mark.clean, mark.basis, price_day, curve, today)
    return found or CashFlowEquivalent(mark.clean / 100)


def _final_price(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    return CashFlowEquivalent(mark_of(market, position.instrument).clean / 100)


_PRICERS: dict[PositionRole, Pricer] = {"future": _price, "delivered_future": _final_price}
PRODUCTS = [Product(FutureTrade, _postings, _ticket, pricers=_PRICERS, closes="future", quotes=quoted_at_last_price)]
