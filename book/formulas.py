"""The value of one unit of a lot that is not plain payments."""

from datetime import tzinfo

from kronevagt.book.currencies import GOLD_PAIR
from kronevagt.book.lots import Lot, Role
from kronevagt.book.market import Market
from kronevagt.book.marks import Mark, within_floats
from kronevagt.models.errors import Missing, Need
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

FORMULA_ROLES: frozenset[Role] = frozenset(
    {"share", "gold", "lent_gold", "future", "delivered_future", "right_to_prepay", "secured_cash"}
)


def _mark(market: Market, name: str) -> Mark:
    if name not in market.marks:
        raise Missing(Need("price", name), f"{name} has no price")
    return market.marks[name]


def elapsed(lot: Lot, today: int) -> float:
    return max(today - lot.start, 0) / (lot.matures - lot.start)


def equivalent_of(lot: Lot, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    """Raises Missing if it cannot be valued yet."""
    reference = market.reference
    if lot.role == "secured_cash":
        return CashFlowEquivalent(1 + lot.interest * elapsed(lot, today))
    if lot.role in ("gold", "lent_gold"):
        price = market.fx.rate(GOLD_PAIR[:3], GOLD_PAIR[3:]).value
        # Its interest is a payment of its own, so gold that is lent is discounted at that same rate.
        return CashFlowEquivalent(price / (1 + lot.interest * (1 - elapsed(lot, today))) if lot.matures else price)
    if lot.role == "delivered_future":
        return CashFlowEquivalent(_mark(market, lot.instrument).clean / 100)
    if not lot.curve:
        return CashFlowEquivalent(_mark(market, lot.instrument).clean)
    curve = market.curve(lot.curve, lot.currency).latest.curve
    if lot.role == "right_to_prepay":
        instrument, mark = reference.instruments[lot.instrument], market.marks.get(lot.instrument)
        spread = mark.spread(instrument, zone) if mark else None
        return equivalents.of_right_to_prepay(instrument.flows, lot.claim, curve, today, spread or 0.0)
    mark = _mark(market, lot.instrument)
    if lot.role == "share":
        duration = reference.share(lot.instrument).modified_duration
        return within_floats(equivalents.of_bond_fund, mark.clean, duration, curve) or CashFlowEquivalent(mark.clean)
    future, price_day = reference.future(lot.instrument), mark.time.astimezone(zone).toordinal()
    flows = reference.instruments[future.underlying].flows
    found = within_floats(equivalents.of_future, future, flows, mark.clean, mark.basis, price_day, curve, today)
    return found or CashFlowEquivalent(mark.clean / 100)
