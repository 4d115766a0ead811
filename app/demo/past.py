"""Two made-up weeks before the demo opens, for the reports on a period. They change nothing in today's book."""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from random import Random

from kronevagt.book.market.changes import Arrival
from kronevagt.book.market.reference import Reference
from kronevagt.book.market.state import Market
from kronevagt.book.postings import PLACES, PositionKey
from kronevagt.book.products.product import Booking
from kronevagt.book.products.table import postings_of
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.sizing import opening
from kronevagt.demo.universe import Fields
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.events.types import SHARED_TYPES, TOPIC_OF_TYPE
from kronevagt.models.fields import MAX_DECIMALS

_CLOSING_TIME = time(16, tzinfo=UTC)
_TERMS = ("party", "instrument", "fixing", "drawing")


def _weekdays(today: date) -> list[date]:
    return [day for back in range(14, 0, -1) if (day := today - timedelta(back)).weekday() < 5]


def first_day(today: date) -> date:
    return _weekdays(today)[0]


def closes(market: SimulatedMarket, today: date, seed: int) -> list[Fields]:
    """Returns past closing quotes, simulated backwards from today.

    They are sent after today's quotes, so only the daily history uses them.
    """
    past = market.twin(Random(seed))
    quotes: list[Fields] = [{"type": "fixing", "index": "POLICY-DKK", "date": str(first_day(today)), "rate_pct": 1.75}]
    for day in reversed(_weekdays(today)):
        moment = datetime.combine(day, _CLOSING_TIME).isoformat()
        quotes += [quote | {"time": moment} for quote in past.another_close(day, market.instruments.debt())]
    # Sorted by topic, since each change of topic waits for Kafka.
    return sorted(quotes, key=lambda quote: TOPIC_OF_TYPE[quote["type"]])


def _positions(trade: TradeEvent, since: date, today: date, reference: Reference) -> Counter[PositionKey]:
    summed: Counter[PositionKey] = Counter()
    for position, quantity in postings_of(trade, Booking(trade.id, since.toordinal(), reference), today.toordinal()):
        summed[position] += quantity
    return summed


def _backdated(fields: Fields, trade: TradeEvent, today: date, reference: Reference) -> Iterator[Fields]:
    """Yields the trade, dated as early as is possible without changing today's holding.

    A coupon received since that date is offset by a cash withdrawal.
    """
    held = _positions(trade, today, today, reference)
    for since in _weekdays(today):
        more = _positions(trade, since, today, reference)
        more.subtract(held)
        if all(position.role == "cash" and quantity % PLACES == 0 for position, quantity in more.items() if quantity):
            yield fields | {"trade_date": since.isoformat()}
            for position, quantity in more.items():
                if quantity:
                    amount = f"{Decimal(f'{-quantity // PLACES}e-{MAX_DECIMALS}'):f}".rstrip("0").rstrip(".")
                    paid_out = {"currency": position.currency, "amount": amount}
                    yield {"type": "trade", **opening(position.portfolio, "cash", id=f"{trade.id}-coupon", **paid_out)}
            return
    yield fields


def held_earlier(book: list[Fields], today: date) -> Iterator[Fields]:
    terms, moment = Market(), datetime.combine(today, _CLOSING_TIME)
    for fields in book:
        text = json.dumps(fields)
        event = parse_event(text) if fields["type"] in (*_TERMS, "trade") else None
        if event and event.type in SHARED_TYPES:
            terms.apply(Arrival(event, moment, "", text))
        if isinstance(event, TradeEvent) and fields.get("start") != today.isoformat():
            yield from _backdated(fields, event, today, terms.reference)
        else:
            yield fields
