"""Bonds, shares, gold and futures, and the ship-finance schemes that rest on bonds."""

from datetime import date
from decimal import Decimal

from kronevagt.book.market.reference import Instrument
from kronevagt.book.postings import PLACES, PositionKey, Posting, exact, factor, gold_position
from kronevagt.book.products.common import (
    Booking,
    bond_posting,
    ending,
    holders_claim,
    payment,
    settlement,
    settlement_day,
)
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.products.derivatives import FutureTrade
from kronevagt.models.products.financing import DebentureTrade, ShipLoanTrade
from kronevagt.models.products.outright import BondTrade, GoldTrade, Outright, SharesTrade
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days
from kronevagt.pricing.rates.bonds import standard_settlement

_PAR = Decimal(100)


def _signed(amount: Decimal, side: str) -> int:
    return exact(amount) if side == "buy" else -exact(amount)


def _buyers_claim(instrument: Instrument, day: int) -> int:
    claim = instrument.flows.buyers_claim(day)
    if claim is None:
        name, maturity = instrument.bond.id, date.fromordinal(instrument.matures)
        raise InvalidEvent(f"settlement: {date.fromordinal(day)} is not before {name} matures on {maturity}")
    return claim


def _dirty(instrument: Instrument, clean: Decimal, day: int, claim: int) -> int:
    """Of one unit outstanding."""
    flows = instrument.flows
    dirty, ratio = exact(clean) // 100 + factor(flows.accrued(day, claim) / 100), flows.index_ratio(day)
    return dirty if ratio == 1 else dirty * factor(ratio) // PLACES


def _paid_for(trade: Outright, held: Posting, cost: int, day: int, standard: int) -> list[Posting]:
    position, quantity = held
    is_late_sale = quantity < 0 and day > standard
    postings = [
        held,
        (payment(trade, position.currency, day, position.curve, "receipt" if is_late_sale else "payment"), -cost),
    ]
    if is_late_sale and position.role == "bond":
        postings.append((ending(position._replace(role="unfreed_credit"), day), -quantity))
    return postings + settlement(trade, position.product, trade.counterparty, position.currency, day, cost)


def bond(trade: BondTrade, booking: Booking) -> list[Posting]:
    instrument, nominal = booking.reference.instrument(trade.instrument), _signed(trade.nominal, trade.side)
    if trade.opening:
        return [bond_posting(trade.portfolio, instrument, holders_claim(instrument, booking.trade_day), nominal)]
    standard = standard_settlement(instrument.bond, booking.trade_day)
    day = settlement_day(trade.settlement, standard, booking.trade_day)
    claim = _buyers_claim(instrument, day)
    held = bond_posting(trade.portfolio, instrument, claim, nominal)
    return _paid_for(trade, held, nominal * _dirty(instrument, trade.price, day, claim), day, standard)


def _by_the_piece(
    trade: SharesTrade | GoldTrade, position: PositionKey, standard: int, trade_day: int
) -> list[Posting]:
    if trade.size * trade.price > MAX_AMOUNT:
        raise InvalidEvent(f"price: the trade comes to more than {MAX_AMOUNT:.0e}")
    pieces = _signed(trade.size, trade.side)
    if trade.opening:
        return [(position, pieces * PLACES)]
    day = settlement_day(trade.settlement, standard, trade_day)
    return _paid_for(trade, (position, pieces * PLACES), pieces * exact(trade.price), day, standard)


def shares(trade: SharesTrade, booking: Booking) -> list[Posting]:
    share = booking.reference.share(trade.instrument)
    curve = (share.curve or share.currency) if share.modified_duration else ""
    position = PositionKey("share", share.kind, trade.portfolio, share.currency, curve, share.id, share.issuer)
    return _by_the_piece(trade, position, standard_settlement(share, booking.trade_day), booking.trade_day)


def gold(trade: GoldTrade, booking: Booking) -> list[Posting]:
    standard = add_business_days(None, booking.trade_day, SPOT_DAYS)
    return _by_the_piece(trade, gold_position(trade.portfolio), standard, booking.trade_day)


def future(trade: FutureTrade, booking: Booking) -> list[Posting]:
    terms = booking.reference.future(trade.instrument)
    if booking.trade_day >= terms.delivery.toordinal():
        raise InvalidEvent(f"instrument: {terms.id} was delivered on {terms.delivery}")
    if trade.contracts * terms.contract_size > MAX_AMOUNT:
        raise InvalidEvent(f"contracts: they come to a nominal of more than {MAX_AMOUNT:.0e}")
    underlying = booking.reference.instruments[terms.underlying]
    nominal = _signed(trade.contracts * terms.contract_size, trade.side)
    routed = (terms.kind, trade.portfolio, underlying.bond.currency, underlying.curve_id, terms.id)
    held = PositionKey("future", *routed, matures=underlying.matures)
    cost = held._replace(role="future_cost", curve="")
    held = held._replace(due=terms.delivery.toordinal())
    return [(held, nominal * PLACES), (cost, -nominal * (exact(trade.price) // 100))]


def ship_finance(trade: ShipLoanTrade | DebentureTrade, booking: Booking) -> list[Posting]:
    instrument, nominal = booking.reference.instrument(trade.instrument), exact(trade.nominal)
    if instrument.bond.kind == "callable_mortgage_bond":
        raise InvalidEvent(f"instrument: {instrument.bond.id} is a callable_mortgage_bond, which finances no ship")
    is_standing = trade.opening or trade.action == "commit"
    if trade.opening and trade.action in ("deliver", "cancel"):
        raise InvalidEvent(f"opening: it loads what stands, so it does not go with the action {trade.action}")
    day = booking.trade_day if is_standing else settlement_day(trade.settlement, booking.trade_day, booking.trade_day)
    claim = holders_claim(instrument, day) if is_standing else _buyers_claim(instrument, day)
    held, original = bond_posting(trade.portfolio, instrument, claim, nominal)
    right = held._replace(role="right_to_prepay", product="ship_loan", party="")
    debenture = held._replace(role="debenture", product="debenture", party="")
    if is_standing:
        return [(right, original) if trade.action == "commit" else (debenture, -original)]
    if trade.action == "cancel":
        return [(debenture, original), (held, -original)]
    prepaid = payment(trade, held.currency, day, held.curve, "receipt"), nominal * _dirty(instrument, _PAR, day, claim)
    return [prepaid, (right, -original), (held if trade.action == "deliver" else debenture, -original)]
