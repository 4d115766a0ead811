"""Purchases and sales of debt securities: bonds of every kind, bills and commercial paper."""

from decimal import Decimal

from kronevagt.book.postings import (
    PositionKey,
    Posting,
)
from kronevagt.book.products.common import bond_posting, holders_claim, settlement_day
from kronevagt.book.products.outright import buyers_claim_of, dirty_price, paid_for, signed
from kronevagt.book.products.product import Booking, Dependencies, Product, on_instruments
from kronevagt.models.products.outright import BondTrade


def _postings(trade: BondTrade, booking: Booking) -> list[Posting]:
    instrument, nominal = booking.reference.instrument(trade.instrument), signed(trade.nominal, trade.side)
    if trade.opening:
        return [bond_posting(trade.portfolio, instrument, holders_claim(instrument, booking.trade_day), nominal)]
    standard = instrument.standard_settlement(booking.trade_day)
    day = settlement_day(trade.settlement, standard, booking.trade_day)
    claim = buyers_claim_of(instrument, day)
    held = bond_posting(trade.portfolio, instrument, claim, nominal)
    return paid_for(trade, held, nominal * dirty_price(instrument, trade.price, day, claim), day, standard)


def _ticket(trade: BondTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    bond = (instrument := booking.reference.instrument(trade.instrument)).bond
    position = position._replace(product=bond.kind, currency=bond.currency, instrument=bond.id, party=bond.issuer)
    return position._replace(matures=instrument.matures), trade.size


def _requirements(trade: BondTrade, booking: Booking) -> Dependencies | None:
    """Returns None for a fixed-rate bond. Those trades are the most numerous, so `TradeVersions.instrument` is used."""
    instrument = booking.reference.instruments[trade.instrument]
    if not instrument.index:
        return None
    if trade.opening:
        return on_instruments(trade, booking)
    standard = instrument.standard_settlement(booking.trade_day)
    settles = trade.settlement.toordinal() if trade.settlement else standard
    lacking = instrument.flows.awaited(instrument.flows.buyers_claim(settles) or 0, settles)
    return Dependencies(frozenset([trade.instrument]), awaited=((lacking, trade.instrument),) if lacking else ())


PRODUCTS = [Product(BondTrade, _postings, _ticket, _requirements, closes="bond", has_standard_settlement=True)]
