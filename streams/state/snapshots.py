"""Snapshots: one book and its market as JSON, passed to another process for slow work and never stored."""

from collections.abc import Iterator
from io import BytesIO

import orjson

from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.slices import Work, at_once
from kronevagt.streams.state import sections


def take(fold: Fold, book: str, *, with_records: bool, with_history: bool = False) -> bytes:
    return at_once(taking(fold, book, with_records=with_records, with_history=with_history))


def taking(fold: Fold, book: str, *, with_records: bool, with_history: bool = False) -> Work[bytes]:
    """Captures a book at the call, and returns the work that writes the snapshot.

    `with_records` includes every trade that the book has ever had, and not only the live ones.
    """
    own = fold.book_monitors[book].book
    dumped = sections.dump(fold, [book]) | (sections.bulk(fold) if with_history else {})
    if with_records:
        dumped = sections.with_all_trades(dumped, own)
    else:
        dumped |= sections.trades(own, own.dependencies.by_trade)
    return _written(fold.chain.partition, sections.encoded(dumped))


def _written(partition: int, dumped: dict[str, Iterator[bytes]]) -> Work[bytes]:
    text = BytesIO()
    text.write(b"[%d,{" % partition)
    for place, (name, rows) in enumerate(dumped.items()):
        text.write(b"%b%b:[" % (b"," if place else b"", orjson.dumps(name)))
        for number, row in enumerate(rows):
            text.writelines((b"," if number else b"", row))
            yield
        text.write(b"]")
    text.write(b"}]")
    return text.getvalue()


def restore(snapshot: bytes) -> Fold:
    partition, dumped = orjson.loads(snapshot)
    fold = Fold(OutputStore(), partition)
    sections.restore(fold, dumped)
    return fold
