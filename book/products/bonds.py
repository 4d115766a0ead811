"""Purchases and sales of debt securities: bonds of every kind, bills and commercial paper."""

from collections.abc import Iterator
from decimal import Decimal

from kronevagt.book.market.marks import within_floats
from kronevagt.book.postings import (
    PositionKey,
    Posting,
)
from kronevagt.book.products.common import bond_posting, holders_claim, settlement_day
from kronevagt.book.products.outright import buyers_claim_of, dirty_price, paid_for, signed
from kronevagt.book.products.product import Booking, Dependencies, Product, Quoted, Today, on_instruments
from kronevagt.models.products.outright import BondTrade
from kronevagt.pricing.rates.yields import clean_price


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


def _quotes(trade: BondTrade, booking: Booking, today: Today) -> Iterator[Quoted]:
    """The market's price is the last quote, moved by the curve since."""
    market, instrument, price = today.market, booking.reference.instruments[trade.instrument], float(trade.price)
    mark = market.marks.get(trade.instrument)
    if mark and abs(price / mark.clean - 1) * 100 <= today.price_pct:
        return
    curve = market.curve(instrument.curve_id, instrument.bond.currency).latest.curve
    if mark is None:
        if implied := market.screen.implied_if_far(price, instrument.flows, curve, today.day, today.price_pct):
            yield Quoted("price", price, implied, is_rough=True)
        return
    moved = None
    if trade.instrument not in market.mortgages.bonds and (spread := mark.spread(instrument, today.zone)) is not None:
        moved = within_floats(clean_price, instrument.flows, curve, today.day, spread)
    yield Quoted("price", price, moved or mark.clean)


PRODUCTS = [
    Product(BondTrade, _postings, _ticket, _requirements, closes="bond", quotes=_quotes, has_standard_settlement=True)
]
