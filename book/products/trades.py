"""From a trade of any kind to its postings, and to its ticket."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from kronevagt.book.postings import PLACES, PositionKey, Posting, advance, exact
from kronevagt.book.products import exchanges, loans, securities
from kronevagt.book.products.common import Booking
from kronevagt.models.products.derivatives import FutureTrade, FxSingle, FxSwapTrade, SwapTrade
from kronevagt.models.products.financing import (
    BalanceTrade,
    DebentureTrade,
    GoldLoanTrade,
    SecuritiesLoanTrade,
    ShipLoanTrade,
)
from kronevagt.models.products.outright import BondTrade, GoldTrade, SharesTrade
from kronevagt.models.products.terms import TermTrade, Trade

_POSTINGS_OF_KIND: dict[str, Callable[[Any, Booking], list[Posting]]] = {
    "bond": securities.bond,
    "shares": securities.shares,
    "gold": securities.gold,
    "future": securities.future,
    "ship_loan": securities.ship_finance,
    "debenture": securities.ship_finance,
    "cash": loans.cash,
    "balance": loans.balance,
    "facility": loans.facility,
    "deposit": loans.unsecured,
    "borrowing": loans.unsecured,
    "reverse_repo": loans.reverse_repo,
    "repo": loans.repo,
    "securities_loan": loans.securities_loan,
    "gold_loan": loans.gold_loan,
    "fx": exchanges.fx,
    "fx_swap": exchanges.fx,
    "swap": exchanges.swap,
}


def counterparty_of(trade: Trade) -> str | None:
    return trade.__dict__.get("counterparty")


def postings_of(trade: Trade, booking: Booking, today: int) -> list[Posting]:
    """What the trade amounts to today."""
    postings = _POSTINGS_OF_KIND[trade.kind](trade, booking)
    for position, _ in postings:
        if 0 < position.due <= today:
            break
    else:
        return postings
    return [
        advanced
        for position, quantity in postings
        for advanced in advance(position, quantity, today, booking.reference)
    ]


def ticket_of(trade: Trade, booking: Booking) -> Posting:
    """The trade's size in money, on a lot with the trade's own attributes. It is judged and never posted."""
    terms: dict[str, Any] = trade.__dict__
    reference, counterparty, size = booking.reference, counterparty_of(trade), trade.size
    stated = {"deal": booking.name, "counterparty": counterparty, "custodian": terms.get("custodian")}
    stated["side"] = terms.get("side")
    tags = tuple((name, value) for name, value in stated.items() if value)
    position = PositionKey(
        "ticket", terms["kind"], trade.portfolio, terms.get("currency", ""), party=counterparty or "", tags=tags
    )
    if isinstance(trade, TermTrade):
        position = position._replace(start=trade.start.toordinal(), matures=trade.maturity.toordinal())
    match trade:
        case BondTrade():
            bond = (instrument := reference.instrument(trade.instrument)).bond
            position = position._replace(
                product=bond.kind, currency=bond.currency, instrument=bond.id, party=bond.issuer
            )
            position = position._replace(matures=instrument.matures)
        case SharesTrade():
            share, size = reference.share(trade.instrument), size * trade.price
            position = position._replace(
                product=share.kind, currency=share.currency, instrument=share.id, party=share.issuer
            )
        case FutureTrade():
            future = reference.future(trade.instrument)
            underlying, size = reference.instruments[future.underlying], size * future.contract_size
            position = position._replace(product=future.kind, currency=underlying.bond.currency, instrument=future.id)
            position = position._replace(matures=underlying.matures)
        case SecuritiesLoanTrade() | ShipLoanTrade() | DebentureTrade():
            position = position._replace(
                currency=reference.instrument(trade.instrument).bond.currency, instrument=trade.instrument
            )
        case GoldTrade() | GoldLoanTrade():
            position, size = position._replace(currency="USD"), size * trade.price
        case FxSwapTrade():
            position = position._replace(currency=trade.buy_currency, start=trade.settlement.toordinal())
            position = position._replace(matures=trade.far_settlement.toordinal())
        case FxSingle():
            day = trade.settlement.toordinal()
            is_forward = exchanges.is_forward(day, booking.trade_day)
            position = position._replace(
                product="fx_forward" if is_forward else "fx_spot", currency=trade.buy_currency, matures=day
            )
        case SwapTrade():
            position = position._replace(product=exchanges.swap_product(trade), currency=trade.receive.currency)
        case BalanceTrade():
            position = position._replace(product=trade.account)
    return position, exact(Decimal(size)) * PLACES
