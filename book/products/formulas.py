"""The value of one unit of a lot that is not plain payments."""

from datetime import tzinfo

from kronevagt.book.market.marks import Mark, within_floats
from kronevagt.book.market.state import Market
from kronevagt.book.postings import PositionKey, Role
from kronevagt.book.valuation.currencies import GOLD_PAIR
from kronevagt.models.errors import MarketDataId, Missing
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

FORMULA_ROLES: frozenset[Role] = frozenset(
    {"share", "gold", "lent_gold", "future", "delivered_future", "right_to_prepay", "secured_cash"}
)


def _mark(market: Market, name: str) -> Mark:
    if name not in market.marks:
        raise Missing(MarketDataId("price", name), f"{name} has no price")
    return market.marks[name]


def elapsed(position: PositionKey, today: int) -> float:
    return max(today - position.start, 0) / (position.matures - position.start)


def equivalent_of(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    """Raises Missing if it cannot be valued yet."""
    reference = market.reference
    if position.role == "secured_cash":
        return CashFlowEquivalent(1 + position.interest * elapsed(position, today))
    if position.role in ("gold", "lent_gold"):
        price = market.fx.rate(GOLD_PAIR[:3], GOLD_PAIR[3:]).value
        # Its interest is a payment of its own, so gold that is lent is discounted at that same rate.
        return CashFlowEquivalent(
            price / (1 + position.interest * (1 - elapsed(position, today))) if position.matures else price
        )
    if position.role == "delivered_future":
        return CashFlowEquivalent(_mark(market, position.instrument).clean / 100)
    if not position.curve:
        return CashFlowEquivalent(_mark(market, position.instrument).clean)
    curve = market.curve(position.curve, position.currency).latest.curve
    if position.role == "right_to_prepay":
        instrument, mark = reference.instruments[position.instrument], market.marks.get(position.instrument)
        spread = mark.spread(instrument, zone) if mark else None
        return equivalents.of_right_to_prepay(instrument.flows, position.claim, curve, today, spread or 0.0)
    mark = _mark(market, position.instrument)
    if position.role == "share":
        duration = reference.share(position.instrument).modified_duration
        return within_floats(equivalents.of_bond_fund, mark.clean, duration, curve) or CashFlowEquivalent(mark.clean)
    future, price_day = reference.future(position.instrument), mark.time.astimezone(zone).toordinal()
    flows = reference.instruments[future.underlying].flows
    found = within_floats(equivalents.of_future, future, flows, mark.clean, mark.basis, price_day, curve, today)
    return found or CashFlowEquivalent(mark.clean / 100)
