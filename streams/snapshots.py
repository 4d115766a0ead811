"""One book and its market as JSON, for work in another process. It is passed between processes and never stored."""

from collections.abc import Iterator
from io import BytesIO

import orjson

from kronevagt.streams import state
from kronevagt.streams.archive import Archive
from kronevagt.streams.fold import Fold
from kronevagt.streams.slices import Work, at_once


def take(fold: Fold, book: str, *, with_records: bool, with_history: bool = False) -> bytes:
    return at_once(taking(fold, book, with_records=with_records, with_history=with_history))


def taking(fold: Fold, book: str, *, with_records: bool, with_history: bool = False) -> Work[bytes]:
    """As the fold is at the call. The records are all the book's trades, which grow with its age."""
    deals, on_reference_data = fold.desks[book].book.deals, fold.desks[book].book.uses.of_deal
    sections = state.frozen(fold, [book]) | state.encoded(fold.history.dump() if with_history else {})
    sections |= state.encoded({f"deals/{book}": state.deal_rows(deals, deals if with_records else on_reference_data)})
    return _written(fold.chain.partition, sections)


def _written(partition: int, sections: dict[str, Iterator[bytes]]) -> Work[bytes]:
    text = BytesIO()
    text.write(b"[%d,{" % partition)
    for place, (name, rows) in enumerate(sections.items()):
        text.write(b"%b%b:[" % (b"," if place else b"", orjson.dumps(name)))
        for number, row in enumerate(rows):
            text.writelines((b"," if number else b"", row))
            yield
        text.write(b"]")
    text.write(b"}]")
    return text.getvalue()


def restore(snapshot: bytes) -> Fold:
    partition, sections = orjson.loads(snapshot)
    fold = Fold(Archive(), partition)
    state.restore(fold, sections)
    return fold
