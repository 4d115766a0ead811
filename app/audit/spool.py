"""A journal with its outputs in a temporary database, between verifying an export and writing it to a monitor."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from kronevagt.audit.verify import Witness
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.exports import Heading, parse_id
from kronevagt.streams.journal.outputs import Output
from kronevagt.streams.journal.seals import DaySeal
from kronevagt.streams.queries import book_report

_SCHEMA = """
CREATE TABLE entries (partition, sequence, line, now, PRIMARY KEY (partition, sequence));
CREATE TABLE outputs (partition, number, kind, book, subject, request, body, PRIMARY KEY (partition, number));
"""


class Spooled(NamedTuple):
    sequence: int
    entry: Entry
    now: datetime  # The journal's clock after the entry.


class Spool(Witness):
    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.executescript(_SCHEMA)
        self.partitions = self.count = 0
        self.seals: list[DaySeal] = []
        self.books: dict[str, Any] = {}  # Each book's report at the end.
        self.named_books: dict[
            int, set[str]
        ] = {}  # By partition: those that any entry names, whether they exist or not.

    def close(self) -> None:
        self._database.close()

    def heading(self, heading: Heading) -> None:
        if heading.is_period:
            raise UserError("This export holds one period, which can only be verified. Export without --from")
        self.partitions = heading.partitions

    def entry(self, fold: Fold, entry: Entry) -> None:
        partition, execute = fold.chain.partition, self._database.execute
        execute(
            "INSERT INTO entries VALUES (?, ?, ?, ?)",
            (partition, fold.chain.sequence, entry.line, fold.now.isoformat()),
        )
        for output in fold.outputs:
            execute("INSERT INTO outputs VALUES (?, ?, ?, ?, ?, ?, ?)", (partition, *output))
        self.count += 1
        if book := book_of(entry):
            self.named_books.setdefault(partition, set()).add(book)

    def recorded(self, line: dict[str, Any]) -> None:
        """Keeps an output as it was published, in place of the one that was derived."""
        update = "UPDATE outputs SET body = ? WHERE partition = ? AND number = ?"
        self._database.execute(update, (orjson.dumps(line["output"]), *parse_id(line["id"])))

    def signed(self, seal: DaySeal) -> None:
        self.seals.append(seal)

    def ended(self, fold: Fold) -> None:
        for name in fold.book_monitors:
            self.books[name] = orjson.loads(orjson.dumps(book_report(fold, name, most=1)))

    def entries(self, partition: int) -> Iterator[Spooled]:
        query = "SELECT sequence, line, now FROM entries WHERE partition = ? ORDER BY sequence"
        for sequence, line, now in self._database.execute(query, (partition,)):
            yield Spooled(sequence, Entry.read(line), datetime.fromisoformat(now))

    def outputs(self, partition: int) -> Iterator[Output]:
        rows = self._database.execute("SELECT * FROM outputs WHERE partition = ? ORDER BY number", (partition,))
        return (Output(*row[1:]) for row in rows)

    def outputs_by_subject(self) -> Iterator[Output]:
        """Yields the decisions and breaches of all partitions, in an order that does not depend on the partitions."""
        query = "SELECT * FROM outputs WHERE kind NOT IN ('rejection', 'result') ORDER BY book, subject, number"
        return (Output(*row[1:]) for row in self._database.execute(query))


def book_of(entry: Entry) -> str | None:
    """Returns the book whose partition gets an entry, or None for a tick and for what every partition gets."""
    kind = entry.record["type"]
    return None if kind == "tick" or kind in SHARED_TYPES else entry.record.get("book", DEFAULT_BOOK)
