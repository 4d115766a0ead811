"""Positions and postings. Every trade becomes a few postings, each of which adds a quantity to a position.

A position is a holding of one thing, most often a set of dated payments. Quantities are integers, so a trade can be
reversed exactly on any later day.
"""

from decimal import Decimal
from typing import NamedTuple

from kronevagt.book.market.reference import Reference
from kronevagt.models.fields import MAX_DECIMALS
from kronevagt.models.products.catalogue import ProductName
from kronevagt.models.products.roles import BOND_ROLES, PAID_BOND_ROLES, ROLE_WHEN_DUE, PositionRole

# An amount and a factor each have MAX_DECIMALS places, so a quantity holds their product exactly.
PLACES: int = 10**MAX_DECIMALS
ONE = PLACES * PLACES
HUNDREDTH = ONE // 100

NEW_DEAL = "(new"  # The prefix of the name given to a trade in a pre-trade check.


class SwapFlow(NamedTuple):
    is_paid: bool  # Whether it belongs to the leg that the book pays.
    day: int
    until: int
    amount: float
    notional: float = 0.0  # The fall in the leg's notional on `until`. Negative for the paid leg.


class PositionKey(NamedTuple):
    """Identifies a position. The first `ROUTED` fields and the time to its dates decide which totals it counts in."""

    role: PositionRole
    product: ProductName
    portfolio: str
    currency: str
    curve: str = ""
    instrument: str = ""
    party: str = ""
    sell_currency: str = ""
    tags: tuple[tuple[str, str], ...] = ()  # Further attributes, which few positions have.
    due: int = 0  # The day on which the position next changes, such as its next payment.
    claim: int = 0
    start: int = 0
    matures: int = 0
    ends: int = 0  # The day on which the position ends without a payment.
    buy_amount: float = 0.0
    sell_amount: float = 0.0
    interest: float = 0.0  # From `start` to `matures`, per unit.
    flows: tuple[SwapFlow, ...] = ()


ROUTED = PositionKey._fields.index("due")
Posting = tuple[PositionKey, int]


def exact(amount: Decimal) -> int:
    numerator, denominator = amount.as_integer_ratio()
    return numerator * PLACES // denominator


def factor(value: float) -> int:
    return round(value * PLACES)


def cash_position(portfolio: str, currency: str) -> PositionKey:
    return PositionKey("cash", "cash", portfolio, currency)


def gold_position(portfolio: str) -> PositionKey:
    """Returns a portfolio's gold position. Gold is priced in dollars, so it is a dollar holding."""
    return PositionKey("gold", "gold", portfolio, "USD")


def advance(position: PositionKey, quantity: int, today: int, reference: Reference) -> list[Posting]:
    """Returns what a posting has become by `today`, with the payments that have fallen due turned into cash."""
    if not 0 < position.due <= today:
        return [(position, quantity)]
    if 0 < position.ends <= today:
        return [(gold_position(position.portfolio), quantity)] if position.role == "lent_gold" else []
    # The coupon is still unfixed. Hold it, undiscounted, until the opposite reset cancels it.
    if position.role == "reset":
        return [(position._replace(curve="", due=0, matures=0), quantity)]
    if position.role in ROLE_WHEN_DUE:
        return [(position._replace(role=ROLE_WHEN_DUE[position.role], curve="", due=0), quantity)]
    cash = cash_position(position.portfolio, position.currency)
    if position.role not in BOND_ROLES:
        return [(cash, quantity)]
    flows = reference.instruments[position.instrument].flows
    claim, postings = flows.unpaid_claim(today), []
    if position.role in PAID_BOND_ROLES:
        postings.append((cash, quantity // PLACES * sum(map(factor, flows.amounts[position.claim : claim]))))
    if claim < len(flows.amounts):
        pay_day = flows.pay_days[claim // 2]
        postings.append((position._replace(claim=claim, due=min(pay_day, position.ends or pay_day)), quantity))
    return postings


def names_in(position: PositionKey) -> list[str]:
    """Returns the ids of the instrument and the parties whose descriptions decide the position's rows."""
    counterparties = (value for tag, value in position.tags if tag == "counterparty")
    return [name for name in (position.party, position.instrument, *counterparties) if name]
