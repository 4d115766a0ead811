"""Reads side, quantity and price: those of the fill in a report, and those of the whole order in an order."""

from decimal import Decimal

from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.tags import Tag
from kronevagt.models.errors import shown

ORDER = "D"


def is_order(message: Message) -> bool:
    return message.get(Tag.MsgType) == ORDER


def is_buy(message: Message, tag: Tag = Tag.Side) -> bool:
    if (side := message.text(tag)) not in ("1", "2", "5", "6"):  # The last two are short sales.
        raise FixError(f"{tag.label} should be 1 (buy) or 2 (sell); got {shown(side)}")
    return side == "1"


def units_per_contract(message: Message) -> Decimal:
    return message.positive(Tag.ContractMultiplier) if message.get(Tag.QtyType) == "1" else Decimal(1)


def quantity_of(message: Message) -> Decimal:
    # Some venues give only the order's quantity when the order was filled in one piece.
    is_whole = message.get(Tag.OrdStatus) == "2" and not (
        message.number_or_zero(Tag.LastQty) or message.number_or_zero(Tag.CumQty)
    )
    return message.positive(Tag.OrderQty if is_order(message) or is_whole else Tag.LastQty) * units_per_contract(
        message
    )


def price_of(message: Message) -> Decimal:
    if is_order(message) and Tag.Price not in message:
        raise FixError(f"{Tag.Price.label} is missing; a market order too needs one to be checked")
    return message.number(Tag.Price if is_order(message) else Tag.LastPx)
