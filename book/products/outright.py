"""What purchases and sales of securities and gold have in common."""

from datetime import date
from decimal import Decimal

from kronevagt.book.market.reference import Instrument
from kronevagt.book.postings import (
    PLACES,
    PositionKey,
    Posting,
    exact,
    factor,
)
from kronevagt.book.products.common import ending, payment, settlement, settlement_day
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.products.outright import GoldTrade, Outright, SharesTrade


def signed(amount: Decimal, side: str) -> int:
    return exact(amount) if side == "buy" else -exact(amount)


def buyers_claim_of(instrument: Instrument, day: int) -> int:
    claim = instrument.flows.buyers_claim(day)
    if claim is None:
        name, maturity = instrument.bond.id, date.fromordinal(instrument.matures)
        raise InvalidEvent(f"settlement: {date.fromordinal(day)} is not before {name} matures on {maturity}")
    return claim


def dirty_price(instrument: Instrument, clean: Decimal, day: int, claim: int) -> int:
    """Returns the dirty price of one unit outstanding, scaled by `PLACES`."""
    flows = instrument.flows
    dirty, ratio = exact(clean) // 100 + factor(flows.accrued(day, claim) / 100), flows.index_ratio(day)
    return dirty if ratio == 1 else dirty * factor(ratio) // PLACES


def paid_for(trade: Outright, held: Posting, cost: int, day: int, standard: int) -> list[Posting]:
    position, quantity = held
    is_late_sale = quantity < 0 and day > standard
    postings = [
        held,
        (payment(trade, position.currency, day, position.curve, "receipt" if is_late_sale else "payment"), -cost),
    ]
    if is_late_sale and position.role == "bond":
        postings.append((ending(position._replace(role="unfreed_credit"), day), -quantity))
    return postings + settlement(trade, position.product, trade.counterparty, position.currency, day, cost)


def by_the_piece(trade: SharesTrade | GoldTrade, position: PositionKey, standard: int, trade_day: int) -> list[Posting]:
    if trade.size * trade.price > MAX_AMOUNT:
        raise InvalidEvent(f"price: the trade comes to more than {MAX_AMOUNT:.0e}")
    pieces = signed(trade.size, trade.side)
    if trade.opening:
        return [(position, pieces * PLACES)]
    day = settlement_day(trade.settlement, standard, trade_day)
    return paid_for(trade, (position, pieces * PLACES), pieces * exact(trade.price), day, standard)
