"""Interest-rate and cross-currency swaps."""

from collections.abc import Iterator
from decimal import Decimal

from kronevagt.book.postings import (
    ONE,
    PositionKey,
    Posting,
    SwapFlow,
    exact,
    factor,
)
from kronevagt.book.products.common import settlement
from kronevagt.book.products.product import Booking, Dependencies, Product, Quoted, Today
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.catalogue import ProductName
from kronevagt.models.products.derivatives import Leg, SwapTrade
from kronevagt.models.products.roles import PositionRole
from kronevagt.pricing.rates.indexed import awaited_rate
from kronevagt.pricing.rates.swaps import AccrualPeriod, leg_flows, periods_of


def swap_product(trade: SwapTrade) -> ProductName:
    return "interest_rate_swap" if trade.receive.currency == trade.pay.currency else "cross_currency_swap"


def paid_periods(trade: SwapTrade, leg: Leg, booking: Booking) -> list[AccrualPeriod]:
    """Returns a leg's periods. For an opening swap, only those paid after its trade date."""
    periods = periods_of(trade, leg, booking.reference.calendar(trade.calendar))
    return [period for period in periods if not trade.opening or period.end > booking.trade_day]


def _postings(trade: SwapTrade, booking: Booking) -> list[Posting]:
    product, party = swap_product(trade), trade.counterparty
    postings: list[Posting] = []
    credit_flows: list[SwapFlow] = []
    for leg, sign in ((trade.receive, 1), (trade.pay, -1)):
        periods = paid_periods(trade, leg, booking)
        if not periods:
            raise InvalidEvent(f"maturity: the swap ended on or before its trade date, on {trade.maturity}")
        rates_pct = booking.reference.rates_pct.get(leg.index or "", {})
        for what, day, share, until in leg_flows(
            leg, periods, rates_pct, with_principal=product != "interest_rate_swap"
        ):
            if trade.opening and until <= booking.trade_day:
                continue
            role: PositionRole = "reset" if what == "reset" else "swap_leg"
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


def _ticket(trade: SwapTrade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    return position._replace(product=swap_product(trade), currency=trade.receive.currency), trade.size


def _requirements(trade: SwapTrade, booking: Booking) -> Dependencies:
    """Returns the fixings of each floating leg, and for each leg the first fixing that has not arrived."""
    fixings, awaited = set(), []
    for leg in (trade.receive, trade.pay):
        if index := leg.index:
            days = [period.fixing_day for period in paid_periods(trade, leg, booking)]
            fixings |= {(index, day) for day in days}
            unfixed = [day for day in days if day not in booking.reference.rates_pct.get(index, ())]
            awaited += [(awaited_rate(index, day), "") for day in unfixed[:1]]
    return Dependencies(fixings=frozenset(fixings), awaited=tuple(awaited), calendar=trade.calendar)


def _quotes(trade: SwapTrade, booking: Booking, today: Today) -> Iterator[Quoted]:
    """Each leg's rate is held against the curve's swap rate: a fixed leg's rate, or a floating leg's spread over it.

    Only the difference between the legs counts, since a spread on one leg may pay for a high coupon on the other.
    """
    legs = (trade.receive, trade.pay)
    spot = today.spot(trade.receive.currency, trade.pay.currency)
    yield Quoted("ratio of the notionals", float(trade.pay.notional / trade.receive.notional), spot)
    over_market = []
    for leg in legs:
        periods = [period for period in paid_periods(trade, leg, booking) if period.end > today.day]
        discounts = [[today.discount(leg.currency, day) for day in (period.start, period.end)] for period in periods]
        pairs = list(zip(periods, discounts, strict=True))
        if (annuity := sum(period.outstanding * period.years * end for period, (_, end) in pairs)) <= 0:
            return
        swap_rate = 100 * sum(period.outstanding * (start - end) for period, (start, end) in pairs) / annuity
        over_market.append(leg.spread_bp / 100 + (0 if leg.rate_pct is None else leg.rate_pct - swap_rate))
    named = int(trade.receive.rate_pct is None and trade.pay.rate_pct is not None)
    stated = (legs[named].rate_pct or 0) + legs[named].spread_bp / 100
    what = f"{('receive', 'pay')[named]} leg's {'spread' if legs[named].index else 'rate'}"
    yield Quoted(what, stated, stated - over_market[named] + over_market[1 - named], is_rate=True)


PRODUCTS = [Product(SwapTrade, _postings, _ticket, _requirements, quotes=_quotes)]
