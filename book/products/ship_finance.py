"""The ship-finance schemes: borrowers' rights to prepay index-linked bonds, and the debentures that meet them."""

from datetime import tzinfo
from decimal import Decimal

from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    PositionKey,
    Posting,
    exact,
)
from kronevagt.book.products.common import bond_posting, holders_claim, payment, settlement_day, ticket_in_bond
from kronevagt.book.products.outright import buyers_claim_of, dirty_price
from kronevagt.book.products.product import Booking, Product
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.financing import (
    DebentureTrade,
    ShipLoanTrade,
)
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

_PAR = Decimal(100)


def _postings(trade: ShipLoanTrade | DebentureTrade, booking: Booking) -> list[Posting]:
    instrument, nominal = booking.reference.instrument(trade.instrument), exact(trade.nominal)
    if instrument.bond.kind == "callable_mortgage_bond":
        raise InvalidEvent(f"instrument: {instrument.bond.id} is a callable_mortgage_bond, which finances no ship")
    is_standing = trade.opening or trade.action == "commit"
    if trade.opening and trade.action in ("deliver", "cancel"):
        raise InvalidEvent(f"opening: it loads what stands, so it does not go with the action {trade.action}")
    day = booking.trade_day if is_standing else settlement_day(trade.settlement, booking.trade_day, booking.trade_day)
    claim = holders_claim(instrument, day) if is_standing else buyers_claim_of(instrument, day)
    held, original = bond_posting(trade.portfolio, instrument, claim, nominal)
    right = held._replace(role="right_to_prepay", product="ship_loan", party="")
    debenture = held._replace(role="debenture", product="debenture", party="")
    if is_standing:
        return [(right, original) if trade.action == "commit" else (debenture, -original)]
    if trade.action == "cancel":
        return [(debenture, original), (held, -original)]
    prepaid = (
        payment(trade, held.currency, day, held.curve, "receipt"),
        nominal * dirty_price(instrument, _PAR, day, claim),
    )
    return [prepaid, (right, -original), (held if trade.action == "deliver" else debenture, -original)]


def _price_right(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    curve = market.curve(position.curve, position.currency).latest.curve
    instrument, mark = market.reference.instruments[position.instrument], market.marks.get(position.instrument)
    spread = mark.spread(instrument, zone) if mark else None
    return equivalents.of_right_to_prepay(instrument.flows, position.claim, curve, today, spread or 0.0)


PRODUCTS = [
    Product(ShipLoanTrade, _postings, ticket_in_bond, pricers={"right_to_prepay": _price_right}),
    Product(DebentureTrade, _postings, ticket_in_bond),
]
