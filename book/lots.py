"""Every trade is a few postings to lots, and a lot is a quantity of one set of dated payments.

Quantities are integers, so a trade can be taken out again without a trace, on any later day.
"""

from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple

from kronevagt.book.reference import Instrument
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_DECIMALS, HoldingKind
from kronevagt.models.trades import BondTrade, CashTrade, DepositTrade, FxTrade, Trade
from kronevagt.pricing.bonds import CashFlows, standard_settlement
from kronevagt.pricing.calendars import add_business_days
from kronevagt.pricing.daycounts import year_fraction

# An amount and a factor each have MAX_DECIMALS places, so a quantity holds their product exactly.
_PLACES: int = 10**MAX_DECIMALS
ONE = _PLACES * _PLACES
HUNDREDTH = ONE // 100

Role = Literal[
    "cash",
    "payment",  # Cash that is due later.
    "bond",
    "unfreed_credit",  # Offsets a late-settling sale in credit exposure, and nowhere else.
    "deposit",
    "spot_leg",
    "forward_leg",
    "forward_credit",  # One for each forward, since its credit exposure is not linear in its legs.
]
KIND_OF_ROLE: dict[Role, HoldingKind] = {
    "cash": "cash",
    "payment": "cash",
    "bond": "bond",
    "unfreed_credit": "bond",
    "deposit": "deposit",
    "spot_leg": "fx",
    "forward_leg": "fx",
    "forward_credit": "fx",
}


class Lot(NamedTuple):
    """The fields up to `sell_currency` decide which totals it counts in."""

    role: Role
    portfolio: str
    currency: str
    curve: str = ""
    instrument: str = ""
    party: str = ""
    sell_currency: str = ""
    due: int = 0  # The day on which it next changes.
    claim: int = 0
    buy_amount: float = 0.0
    sell_amount: float = 0.0


Posting = tuple[Lot, int]


def _exact(amount: Decimal) -> int:
    numerator, denominator = amount.as_integer_ratio()
    return numerator * _PLACES // denominator


def _factor(value: float) -> int:
    return round(value * _PLACES)


def postings_of(trade: Trade, trade_day: int, today: int, instrument: Instrument | None) -> list[Posting]:
    """What the trade amounts to today; `instrument` is that of a bond trade."""
    match trade:
        case BondTrade():
            assert instrument is not None
            postings = _bond(trade, trade_day, instrument)
        case DepositTrade():
            postings = _deposit(trade)
        case FxTrade():
            postings = _fx(trade, trade_day)
        case CashTrade():
            postings = [(Lot("cash", trade.portfolio, trade.currency), _exact(trade.amount) * _PLACES)]
    flows = instrument.flows if instrument else None
    return [advanced for lot, quantity in postings for advanced in advance(lot, quantity, today, flows)]


def advance(lot: Lot, quantity: int, today: int, flows: CashFlows | None) -> list[Posting]:
    """Turns what has fallen due by today into cash; `flows` are those of a bond lot."""
    if not 0 < lot.due <= today:
        return [(lot, quantity)]
    if lot.role in ("unfreed_credit", "forward_credit"):
        return []
    cash = Lot("cash", lot.portfolio, lot.currency)
    if lot.role != "bond":
        return [(cash, quantity)]
    assert flows is not None
    claim = flows.unpaid_claim(today)
    paid = (cash, quantity // _PLACES * sum(map(_factor, flows.amounts[lot.claim : claim])))
    if claim == len(flows.amounts):
        return [paid]
    return [paid, (lot._replace(claim=claim, due=flows.pay_days[claim // 2]), quantity)]


def _bond(trade: BondTrade, trade_day: int, instrument: Instrument) -> list[Posting]:
    bond, flows = instrument.bond, instrument.flows
    standard = standard_settlement(bond, trade_day)
    settlement = trade.settlement.toordinal() if trade.settlement else standard
    if trade.opening:
        claim = flows.unpaid_claim(trade_day)
        if claim == len(flows.amounts):
            raise InvalidEvent(f"instrument: {bond.id} was repaid on or before {date.fromordinal(trade_day)}")
    else:
        _settles_in_time(settlement, trade_day)
        bought = flows.buyers_claim(settlement)
        if bought is None:
            raise InvalidEvent(
                f"settlement: {date.fromordinal(settlement)} is not before {bond.id} matures on {bond.maturity}"
            )
        claim = bought
    nominal = _exact(trade.nominal) * (1 if trade.side == "buy" else -1)
    original = nominal * _PLACES // _factor(flows.outstanding[claim // 2]) * _PLACES
    due = flows.pay_days[claim // 2]
    held = Lot("bond", trade.portfolio, bond.currency, instrument.curve_id, bond.id, bond.issuer, "", due, claim)
    if trade.opening:
        return [(held, original)]
    dirty = _exact(trade.price) // 100 + _factor(flows.accrued(settlement, claim) / 100)
    payment = Lot("payment", trade.portfolio, bond.currency, instrument.curve_id, due=settlement)
    postings = [(held, original), (payment, -nominal * dirty)]
    if nominal < 0 and settlement > standard:
        postings.append((held._replace(role="unfreed_credit", due=settlement), -original))
    return postings


def _deposit(trade: DepositTrade) -> list[Posting]:
    amount, currency = _exact(trade.amount), trade.currency
    interest = trade.rate_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity)
    if interest <= -1:
        raise InvalidEvent(f"rate_pct: at {trade.rate_pct:g} % nothing would be repaid")
    repayment = Lot(
        "deposit", trade.portfolio, currency, currency, party=trade.counterparty, due=trade.maturity.toordinal()
    )
    postings = [(repayment, amount * (_PLACES + _factor(interest)))]
    if not trade.opening:
        payment = Lot("payment", trade.portfolio, currency, currency, due=trade.start.toordinal())
        postings.append((payment, -amount * _PLACES))
    return postings


def _fx(trade: FxTrade, trade_day: int) -> list[Posting]:
    due = trade.settlement.toordinal()
    _settles_in_time(due, trade_day)
    is_forward = due > add_business_days(None, trade_day, 2)
    role: Role = "forward_leg" if is_forward else "spot_leg"
    bought = Lot(role, trade.portfolio, trade.buy_currency, trade.buy_currency, party=trade.counterparty, due=due)
    sold = bought._replace(currency=trade.sell_currency, curve=trade.sell_currency)
    postings = [(bought, _exact(trade.buy_amount) * _PLACES), (sold, -_exact(trade.sell_amount) * _PLACES)]
    if is_forward:
        credit = bought._replace(
            role="forward_credit",
            sell_currency=trade.sell_currency,
            buy_amount=float(trade.buy_amount),
            sell_amount=float(trade.sell_amount),
        )
        postings.append((credit, ONE))
    return postings


def _settles_in_time(settlement: int, trade_day: int) -> None:
    if settlement < trade_day:
        raise InvalidEvent(
            f"settlement: {date.fromordinal(settlement)} is before the trade date {date.fromordinal(trade_day)}; "
            "give `trade_date` for a trade that is reported late"
        )
