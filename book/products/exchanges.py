"""Exchanges of currencies and of interest."""

from decimal import Decimal
from typing import NamedTuple

from kronevagt.book.postings import ONE, PLACES, PositionKey, Posting, Role, SwapFlow, exact, factor
from kronevagt.book.products.common import Booking, settlement, settlement_day
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.derivatives import FxSingle, FxSwapTrade, FxTrade, Leg, SwapTrade
from kronevagt.models.products.names import ProductName
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days
from kronevagt.pricing.rates.swaps import AccrualPeriod, leg_flows, periods_of


class _Money(NamedTuple):
    currency: str
    amount: Decimal


def is_forward(day: int, trade_day: int) -> bool:
    return day > add_business_days(None, trade_day, SPOT_DAYS)


def _exchange(
    trade: FxSingle, product: ProductName, role: Role, day: int, bought: _Money, sold: _Money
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


def fx(trade: FxTrade | FxSwapTrade, booking: Booking) -> list[Posting]:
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


def swap_product(trade: SwapTrade) -> ProductName:
    return "interest_rate_swap" if trade.receive.currency == trade.pay.currency else "cross_currency_swap"


def paid_periods(trade: SwapTrade, leg: Leg, trade_day: int) -> list[AccrualPeriod]:
    """An opening swap has only what is paid after its trade date."""
    return [period for period in periods_of(trade, leg) if not trade.opening or period.end > trade_day]


def swap(trade: SwapTrade, booking: Booking) -> list[Posting]:
    product, party = swap_product(trade), trade.counterparty
    postings: list[Posting] = []
    credit_flows: list[SwapFlow] = []
    for leg, sign in ((trade.receive, 1), (trade.pay, -1)):
        periods = paid_periods(trade, leg, booking.trade_day)
        if not periods:
            raise InvalidEvent(f"maturity: the swap ended on or before its trade date, on {trade.maturity}")
        rates_pct = booking.reference.rates_pct.get(leg.index or "", {})
        for what, day, share, until in leg_flows(
            leg, periods, rates_pct, with_principal=product != "interest_rate_swap"
        ):
            if trade.opening and until <= booking.trade_day:
                continue
            role: Role = "reset" if what == "reset" else "swap_leg"
            quantity = sign * exact(leg.notional) * factor(share)
            position = PositionKey(
                role, product, trade.portfolio, leg.currency, leg.currency, party=party, due=day, matures=day
            )
            postings.append((position, quantity))
            credit_flows.append(SwapFlow(sign < 0, day, until, quantity / ONE))
            if what == "principal" and quantity > 0:
                postings += settlement(trade, product, party, leg.currency, day, quantity)
        notional = sign * float(leg.notional)
        credit_flows += [SwapFlow(sign < 0, p.end, p.end, 0.0, notional * p.repaid) for p in periods if p.repaid]
    end, currency = periods[-1].end, trade.receive.currency
    credit = PositionKey("swap_credit", product, trade.portfolio, currency, currency, "", party, trade.pay.currency)
    credit = credit._replace(due=end, start=trade.start.toordinal(), matures=end, ends=end, flows=tuple(credit_flows))
    return [*postings, (credit, ONE)]
