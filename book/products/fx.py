"""Exchanges of currencies: spot deals, forwards and FX swaps."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from kronevagt.book.postings import (
    ONE,
    PLACES,
    PositionKey,
    Posting,
    exact,
)
from kronevagt.book.products.common import settlement, settlement_day
from kronevagt.book.products.product import Booking, Product, Quoted, Today
from kronevagt.models.products.catalogue import ProductName
from kronevagt.models.products.derivatives import FxSingle, FxSwapTrade, FxTrade
from kronevagt.models.products.roles import PositionRole
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days


class _Money(NamedTuple):
    currency: str
    amount: Decimal


def is_forward(day: int, trade_day: int) -> bool:
    return day > add_business_days(None, trade_day, SPOT_DAYS)


def _exchange(
    trade: FxSingle, product: ProductName, role: PositionRole, day: int, bought: _Money, sold: _Money
) -> list[Posting]:
    currency, party, quantity = bought.currency, trade.counterparty, exact(bought.amount) * PLACES
    leg = PositionKey(role, product, trade.portfolio, currency, currency, party=party, due=day, matures=day)
    postings = [
        (leg, quantity),
        (leg._replace(currency=sold.currency, curve=sold.currency), -exact(sold.amount) * PLACES),
    ]
    if role == "forward_leg":
        credit = leg._replace(role="forward_credit", sell_currency=sold.currency, ends=day)
        postings.append((credit._replace(buy_amount=float(bought.amount), sell_amount=float(sold.amount)), ONE))
    return postings + settlement(trade, product, party, currency, day, quantity)


def _postings(trade: FxTrade | FxSwapTrade, booking: Booking) -> list[Posting]:
    bought, sold = _Money(trade.buy_currency, trade.buy_amount), _Money(trade.sell_currency, trade.sell_amount)
    postings = []
    if isinstance(trade, FxSwapTrade):
        back = sold._replace(amount=trade.far_sell_amount), bought._replace(amount=trade.far_buy_amount)
        postings = _exchange(trade, "fx_swap", "forward_leg", trade.far_settlement.toordinal(), *back)
        if trade.opening:
            return postings
    day = settlement_day(trade.settlement, 0, booking.trade_day)
    is_later = is_forward(day, booking.trade_day)
    product: ProductName = "fx_swap" if postings else "fx_forward" if is_later else "fx_spot"
    return _exchange(trade, product, "forward_leg" if is_later else "spot_leg", day, bought, sold) + postings


def _ticket(trade: FxTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    day = trade.settlement.toordinal()
    product = "fx_forward" if is_forward(day, booking.trade_day) else "fx_spot"
    return position._replace(product=product, currency=trade.buy_currency, matures=day), trade.size


def _swap_ticket(trade: FxSwapTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    near, far = trade.settlement.toordinal(), trade.far_settlement.toordinal()
    return position._replace(currency=trade.buy_currency, start=near, matures=far), trade.size


def _quotes(trade: FxTrade | FxSwapTrade, booking: Booking, today: Today) -> Iterator[Quoted]:
    """Each rate is in the currency sold, for one of the currency bought. The market's is the curves' forward rate."""
    bought, sold = trade.buy_currency, trade.sell_currency
    exchanges = [("rate", trade.settlement, trade.sell_amount / trade.buy_amount)]
    if isinstance(trade, FxSwapTrade):
        exchanges.append(("far rate", trade.far_settlement, trade.far_sell_amount / trade.far_buy_amount))
    spot = today.spot(bought, sold)
    for what, day, rate in exchanges:
        forward = spot * today.discount(bought, day.toordinal()) / today.discount(sold, day.toordinal())
        yield Quoted(f"{bought}{sold} {what}", float(rate), forward)


PRODUCTS = [
    Product(FxTrade, _postings, _ticket, quotes=_quotes),
    Product(FxSwapTrade, _postings, _swap_ticket, quotes=_quotes),
]
