"""Spreads a journal over another number of partitions, and checks that every book comes out the same.

A new partition takes the entries of the old partitions that held its books. An entry of another book becomes a tick, so
that the clock moves as it did. Several old partitions are merged at the market data that they share.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import zip_longest
from typing import Any

import orjson

from kronevagt.audit.spool import Spool, Spooled, book_of
from kronevagt.models.errors import shown
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry, partition_of
from kronevagt.streams.journal.intake import tick
from kronevagt.streams.journal.outputs import Output, OutputStore

# Merged partitions share one clock, so a time that a monitor stamped can move to that of a neighbouring entry.
_STAMPS = frozenset({"time", "expires", "opened", "closed", "escalated"})
_VERDICT = ("decision", "reserved", "change", "limit", "key", "cause")


def _is_shared(entry: Entry) -> bool:
    return entry.record["type"] != "tick" and book_of(entry) is None


def _merged(source: Spool, partitions: list[int]) -> Iterator[tuple[int, Spooled]]:
    """Yields each partition's own entries in their order, and each shared entry once."""
    streams = {partition: source.entries(partition) for partition in partitions}
    ahead = {partition: Counter[bytes]() for partition in partitions}  # Shared entries that another has given.
    heads: dict[int, Spooled] = {}
    while True:
        for partition, stream in streams.items():
            head = heads.pop(partition, None) or next(stream, None)
            while head and head.entry.line in ahead[partition]:
                ahead[partition] -= Counter([head.entry.line])
                head = next(stream, None)
            if head:
                heads[partition] = head
        if not heads:
            return
        chosen = min(heads, key=lambda partition: (_is_shared(heads[partition].entry), heads[partition].now))
        head = heads.pop(chosen)
        for other in heads if _is_shared(head.entry) else ():
            ahead[other][head.entry.line] += 1
        yield chosen, head


def _fill(source: Spool, target: Spool, number: int) -> None:
    count = target.partitions
    feeding = [old for old, books in source.named_books.items() if any(partition_of(b, count) == number for b in books)]
    feeding = feeding or [partition_of(DEFAULT_BOOK, source.partitions)]
    deferred: dict[tuple[int, int], int] = {}  # The new sequence number of each check that may have been deferred.
    with closing(OutputStore()) as store:
        fold = Fold(store, number, count)
        for old, (sequence, entry, now) in _merged(source, feeding):
            record, book = entry.record.copy(), book_of(entry)
            if book and partition_of(book, count) != number:
                entry = tick(record.get("clock", "wall"), now)
                if lost := record.get("unreadable_trade"):  # It may have been meant for a book of this partition.
                    entry = Entry.of(entry.record | {"unreadable_trade": lost})
            else:
                if "may_wait" in record:
                    deferred[old, sequence] = fold.chain.sequence + 1
                if "resumes" in record:
                    record["resumes"] = deferred.get((old, record["resumes"]), 0)
                if "origin" in record and len(feeding) > 1:  # Offsets out of order would be taken for repeats.
                    record["origin"] = [f"{record['origin'][0]}@{old}", *record["origin"][1:]]
                entry = Entry.of(record)
            if fold.apply(entry):
                target.entry(fold, entry)
            if fold.chain.sequence % 1_000 == 0:
                store.flush()
        target.ended(fold)


def _without(value: Any, names: frozenset[str]) -> Any:
    if isinstance(value, dict):
        return {name: _without(part, names) for name, part in value.items() if name not in names}
    return [_without(part, names) for part in value] if isinstance(value, list) else value


def _substance(output: Output) -> Any:
    body = _without(orjson.loads(output.body), frozenset({"journal"}))
    return body | {"id": ""} if "decision" in body else body


def _verdict(output: Output | None) -> object:
    body = orjson.loads(output.body) if output else {}
    return output and (output.kind, output.book, output.subject, *map(body.get, _VERDICT))


def repartition(source: Spool, target: Spool) -> int:
    """Fills `target`, and returns how many decisions and breaches keep their verdict but differ in a time or a figure.

    Raises UserError if a book or a verdict would differ.
    """
    for number in range(target.partitions):
        _fill(source, target, number)

    def refuse(book: str, what: str) -> UserError:
        return UserError(
            f"In {target.partitions} partitions the book {book} would differ in {what}, since the old partitions saw "
            f"events in different orders. Nothing is restored. Restore on Kafka with --partitions {source.partitions}"
        )

    ignored = _STAMPS | {"journal", "decisions"}
    for name, report in source.books.items():
        was, now = _without(report, ignored), _without(target.books.get(name, {}), ignored)
        if part := next((part for part in was if was[part] != now.get(part)), None):
            raise refuse(name, f"its {part}")
    moved = 0
    for old, new in zip_longest(source.outputs_by_subject(), target.outputs_by_subject()):
        if _verdict(old) != _verdict(new):
            raise refuse((old or new).book, f"what it published on {shown((old or new).subject)}")
        moved += _substance(old) != _substance(new)
    return moved
