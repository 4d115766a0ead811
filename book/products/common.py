"""Helpers for the positions that many kinds of trade post to."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Any

from kronevagt.book.market.marks import Mark
from kronevagt.book.market.reference import Instrument
from kronevagt.book.market.state import Market
from kronevagt.book.postings import PLACES, PositionKey, Posting, factor
from kronevagt.book.products.product import Booking, Quoted, Today
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing
from kronevagt.models.products.catalogue import ProductName
from kronevagt.models.products.roles import PositionRole
from kronevagt.models.products.terms import Trade


def payment(trade: Trade, currency: str, day: int, curve: str = "", role: PositionRole = "payment") -> PositionKey:
    return _payment(role, trade.portfolio, currency, curve or currency, day)


# Many trades post to the same few positions, and a cache lookup is quicker than building a key.
@lru_cache(maxsize=4_096)
def _payment(role: PositionRole, portfolio: str, currency: str, curve: str, day: int) -> PositionKey:
    return PositionKey(role, "cash", portfolio, currency, curve, due=day, matures=day)


@lru_cache(maxsize=4_096)
def _delivery(product: ProductName, portfolio: str, currency: str, party: str, day: int) -> PositionKey:
    tags = (("settlement_date", date.fromordinal(day).isoformat()),)
    return PositionKey("settlement", product, portfolio, currency, "", "", party, "", tags, day + 1, 0, 0, day, day + 1)


def settlement(
    trade: Trade, product: ProductName, party: str | None, currency: str, day: int, quantity: int
) -> list[Posting]:
    """Returns the settlement exposure for what `party` must deliver on `day`, which lasts until that day is over."""
    return [] if party is None else [(_delivery(product, trade.portfolio, currency, party, day), abs(quantity))]


def settlement_day(stated: date | None, standard: int, trade_day: int) -> int:
    day = stated.toordinal() if stated else standard
    if day < trade_day:
        raise InvalidEvent(
            f"settlement: {date.fromordinal(day)} is before the trade date {date.fromordinal(trade_day)}; "
            "give `trade_date` for a trade that is reported late"
        )
    return day


def holders_claim(instrument: Instrument, day: int, field: str = "instrument") -> int:
    claim = instrument.flows.unpaid_claim(day)
    if claim == len(instrument.flows.amounts):
        raise InvalidEvent(f"{field}: {instrument.bond.id} was repaid on or before {date.fromordinal(day)}")
    return claim


def bond_posting(portfolio: str, instrument: Instrument, claim: int, nominal: int) -> Posting:
    """Returns the posting of a bond. `nominal` is the amount outstanding under `claim`, not the original nominal."""
    if (known := instrument.positions.get((portfolio, claim))) is None:
        bond, flows = instrument.bond, instrument.flows
        routed = (bond.kind, portfolio, bond.currency, instrument.curve_id, bond.id, bond.issuer)
        position = PositionKey("bond", *routed, due=flows.pay_days[claim // 2], claim=claim, matures=instrument.matures)
        known = instrument.positions[portfolio, claim] = position, flows.outstanding[claim // 2]
    position, share = known
    return position, (nominal if share == 1 else nominal * PLACES // factor(share)) * PLACES


def ending(position: PositionKey, day: int) -> PositionKey:
    return position._replace(due=min(position.due or day, day), ends=day)


def mark_of(market: Market, name: str) -> Mark:
    if name not in market.marks:
        raise Missing(MarketDataId("price", name), f"{name} has no price")
    return market.marks[name]


def elapsed(position: PositionKey, today: int) -> float:
    return max(today - position.start, 0) / (position.matures - position.start)


def ticket_in_bond(trade: Trade, booking: Booking, position: PositionKey) -> tuple[PositionKey, Decimal]:
    """The ticket of a trade whose size is a nominal of the first bond that it names, in that bond's currency."""
    bond = booking.reference.instrument(trade.instruments[0]).bond
    return position._replace(currency=bond.currency, instrument=bond.id), trade.size


def quoted_at_last_price(trade: Any, booking: Booking, today: Today) -> Iterator[Quoted]:
    """For a trade with a `price` in an `instrument` that is worth its last price."""
    yield Quoted("price", float(trade.price), mark_of(today.market, trade.instrument).clean)
