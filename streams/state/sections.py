"""A fold's state as named sections of JSON rows, and back. `models.checkpoint` defines the sections."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from itertools import chain

from kronevagt.book.trades.book import Book
from kronevagt.book.trades.checkpoint import trade_records
from kronevagt.models.checkpoint.book import DEPENDENT_TRADES, POSITIONS, TRADES
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.checkpoint.partition import FOLD, FoldHead
from kronevagt.models.rules import FIRST_RULES, record_of, recorded_rules, release
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import json_to_keep


def dump(fold: Fold, books: Collection[str] | None = None) -> Dumped:
    """Returns the state of the whole fold, or what these books need of it. The trades and `bulk` are left out."""
    head = FoldHead(
        sequence=fold.chain.sequence,
        digest=fold.chain.digest.hex(),
        sources=fold.chain.sources,
        now=fold.now.isoformat(),
        counts=[[*name, count] for name, count in fold.counts.items()],
        books=list(fold.book_monitors if books is None else books),
        rules=record_of(fold.market.rules),
    )
    sections = FOLD.dump([head])
    for component in fold.components:
        if not component.is_bulky:
            sections |= component.dump() if books is None else component.dump_for(books)
    return sections


def bulk(fold: Fold) -> Dumped:
    """Returns the sections that are large and seldom change, such as the market's history."""
    return {name: rows for each in fold.components if each.is_bulky for name, rows in each.dump().items()}


def trades(book: Book, trade_ids: Iterable[str]) -> Dumped:
    return TRADES.named(book.holdings.settings.book).dump(trade_records(book, trade_ids))


def with_all_trades(dumped: Dumped, book: Book) -> Dumped:
    """Adds every trade that the book has ever had, without loading the evicted ones into the book."""
    if book.trades.evicted is None:
        return dumped | trades(book, book.trades)
    name, (records, dependent) = book.holdings.settings.book, book.trades.evicted.records()
    section = DEPENDENT_TRADES.named(name).name
    return dumped | TRADES.named(name).dump(records) | {section: chain(dumped[section], dependent)}


def encoded(sections: Dumped) -> dict[str, Iterator[bytes]]:
    """Returns each row's current value as JSON. The sections may be consumed later, but only in order."""
    return {
        # A list may share parts with the fold, so its rows are encoded at once.
        name: iter(list(map(json_to_keep, rows))) if isinstance(rows, list) else map(json_to_keep, rows)
        for name, rows in sections.items()
    }


def is_of_this_release(head: FoldHead) -> bool:
    return "rules" in head and head["rules"]["release"] == release()


def trusted(stored: Sections) -> Sections:
    """Leaves out the positions that another release stored, so that the trades are posted again.

    A trade is taken out by working its postings out again, so its positions must be what this release would post.
    """
    head = FOLD.only(stored)
    if is_of_this_release(head):
        return stored
    left_out = {POSITIONS.named(book).name for book in head["books"]}
    return {name: rows for name, rows in stored.items() if name not in left_out}


def restore(fold: Fold, sections: Sections) -> None:
    """Fills a new fold. `sections` must have each book's trades too."""
    head = FOLD.only(sections)
    fold.market.reference.rules = recorded_rules(head["rules"]) if "rules" in head else FIRST_RULES
    fold.chain.sequence, fold.chain.digest = head["sequence"], bytes.fromhex(head["digest"])
    fold.chain.sources = {name: (mark[0], mark[1], mark[2], mark[3]) for name, mark in head["sources"].items()}
    fold.now = datetime.fromisoformat(head["now"])
    fold.counts.update({tuple(name): count for *name, count in head["counts"]})
    for component in fold.components:
        component.restore(sections)
    fold.schedule()
