"""Writes a book's positions and trades to checkpoint sections, and restores them."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from kronevagt.book.postings import PositionKey, SwapFlow
from kronevagt.book.trades.book import Book, Unbooked
from kronevagt.book.trades.table import TradeVersions
from kronevagt.models.checkpoint.book import (
    BLOCKED,
    DEPENDENT_TRADES,
    MALFORMED,
    POSITIONS,
    TRADES,
    UNVERSIONED,
    PositionRecord,
    SwapFlowRecord,
    TradeRecord,
    UnbookedRecord,
)
from kronevagt.models.checkpoint.codecs import Dumped, Sections, converted
from kronevagt.models.products.roles import DERIVED_ROLES

_STORED_FIELDS = PositionRecord._fields[:-2]
_stored_fields_of = attrgetter(*_STORED_FIELDS)


def _position_record(position: PositionKey, quantity: int) -> PositionRecord:
    flows = [converted(flow, SwapFlowRecord) for flow in position.flows]
    return PositionRecord._make((*_stored_fields_of(position), flows, quantity))


def _position_of(stored: PositionRecord) -> PositionKey:
    fields: dict[str, Any] = dict(zip(_STORED_FIELDS, stored, strict=False))
    fields["tags"] = tuple((tag, value) for tag, value in stored.tags)
    return PositionKey(**fields, flows=tuple(converted(flow, SwapFlow) for flow in stored.flows))


def _unbooked_records(unbooked: dict[str, Unbooked]) -> list[UnbookedRecord]:
    return [converted(why, UnbookedRecord, id=trade_id) for trade_id, why in unbooked.items()]


def trade_records(book: Book, trade_ids: Iterable[str]) -> list[TradeRecord]:
    """Returns the records of some trades. Trades are many and seldom change, so they are stored apart, in chunks."""
    records = []
    for trade_id in trade_ids:
        trade = book.trades[trade_id]
        versions, texts = list(trade.texts), list(trade.texts.values())
        records.append(
            TradeRecord(trade_id, versions, texts, trade.first_time, trade.booked, trade.trade_day, trade.instrument)
        )
    return records


def versions_of(record: TradeRecord) -> TradeVersions:
    texts = dict(zip(record.versions, record.texts, strict=True))
    return TradeVersions(texts, record.first_time, record.booked, record.trade_day, record.instrument)


def dump_book(book: Book) -> Dumped:
    """Returns all of a book's sections except its trades."""
    holdings = book.holdings
    keys, quantities = list(holdings.positions), [holding.quantity for holding in holdings.positions.values()]
    positions = (
        _position_record(position, quantity)
        for position, quantity in zip(keys, quantities, strict=True)
        if position.role not in DERIVED_ROLES
    )
    return {
        **POSITIONS.dump(positions),
        **DEPENDENT_TRADES.dump(list(book.dependencies.by_trade)),
        **BLOCKED.dump(_unbooked_records(book.blocked)),
        **MALFORMED.dump(_unbooked_records(book.malformed)),
        **UNVERSIONED.dump(list(book.unversioned)),
    }


def restore_book(book: Book, sections: Sections) -> None:
    """Fills an empty book. Without stored positions, it posts the booked trades again."""
    for position in POSITIONS.read(sections):
        book.holdings.post(_position_of(position), position.quantity)
    book.trades.resident.update((record.id, versions_of(record)) for record in TRADES.read(sections))
    with_postings = POSITIONS.name not in sections
    for trade_id in book.trades if with_postings else DEPENDENT_TRADES.read(sections):
        book.restore(trade_id, with_postings=with_postings)
    book.holdings.offset_shorts()
    for why in BLOCKED.read(sections):
        book.mark_unbooked(why.id, Unbooked(why.version, why.source, why.reason, why.need))
    book.malformed = {why.id: Unbooked(why.version, why.source, why.reason) for why in MALFORMED.read(sections)}
    book.unversioned = dict.fromkeys(UNVERSIONED.read(sections))
