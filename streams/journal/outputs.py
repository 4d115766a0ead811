"""Stores everything that a fold has published in SQLite, so that old answers need not stay in memory."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from kronevagt.streams.journal.entries import StorageError

OUTPUT_STORE_FORMAT = 1
PLACES_AN_ENTRY = 1 << 24
_BEYOND_ALL = 1 << 63

# "answer" is the first decision on a check, and "reply" is any other decision. "breach" is a change that leaves a
# breach open, and "handled" is a change to a breach that has already closed.
OutputKind = Literal["answer", "reply", "breach", "closed", "handled", "rejection", "result"]
TOPIC_OF_KIND: dict[OutputKind, str] = {
    "answer": "decisions",
    "reply": "decisions",
    "breach": "breaches",
    "closed": "breaches",
    "handled": "breaches",
    "rejection": "rejected",
    "result": "risk",
}

_SCHEMA = f"""
BEGIN;
CREATE TABLE outputs (number INTEGER PRIMARY KEY, kind TEXT, book TEXT, subject TEXT, request TEXT, body BLOB);
CREATE INDEX by_book ON outputs (kind, book);
CREATE INDEX by_check ON outputs (book, subject) WHERE kind = 'answer';
CREATE TABLE progress (sequence INTEGER);
INSERT INTO progress VALUES (0);
PRAGMA user_version = {OUTPUT_STORE_FORMAT};
COMMIT;
"""
# This index is added to an earlier release's file on opening. The earlier release can still read the file.
_BY_BREACH = "CREATE INDEX IF NOT EXISTS by_breach ON outputs (book, subject) WHERE kind IN ('closed', 'handled')"


class Output(NamedTuple):
    number: int  # The entry's sequence number times PLACES_AN_ENTRY, plus its place among that entry's outputs.
    kind: OutputKind
    book: str
    subject: str
    request: str  # For an answer, the text of the check.
    body: bytes


class AbsentOutputs(Protocol):
    """Old outputs that are stored elsewhere, in chunks, until they are needed."""

    def load_one(self, key: str | None, first: int, before: int, *, newest: bool = False) -> bool:
        """Inserts a chunk that has the key and overlaps those numbers, and returns whether there was one."""


def _key(kind: OutputKind, book: str, subject: str = "") -> str:
    return f"{kind}\n{book}\n{subject}"


def keys_of(output: Output) -> list[str]:
    """Returns the keys by which an output is looked for. Checkpoints store their hashes, so they must never change."""
    is_named = output.kind in ("answer", "closed", "handled")
    return [_key(output.kind, output.book), *([_key(output.kind, output.book, output.subject)] if is_named else [])]


def output_id(partition: int, number: int) -> str:
    """Returns the id `PARTITION-SEQUENCE-PLACE`, which stays the same however often the output is published."""
    return f"{partition}-{number // PLACES_AN_ENTRY}-{number % PLACES_AN_ENTRY}"


def parse_output_id(text: str) -> tuple[int, int]:
    """Returns the partition and the number in an id from `output_id`."""
    partition, sequence, place = map(int, text.split("-"))
    return partition, sequence * PLACES_AN_ENTRY + place


def _connect_read_only(path: Path) -> sqlite3.Connection:
    # Even to read, SQLite wants to write beside the file, which a backup may not allow.
    is_at_rest = not os.access(path.parent, os.W_OK) and not path.with_name(path.name + "-wal").exists()
    return sqlite3.connect(f"{path.resolve().as_uri()}?{'immutable=1' if is_at_rest else 'mode=ro'}", uri=True)


def open_database(path: Path | None, schema: str, version: int, read_only: bool = False) -> sqlite3.Connection:
    """Opens a SQLite database, and creates the schema if it is new. With no path the database is temporary."""
    database = _connect_read_only(path) if path and read_only else sqlite3.connect(path or "")
    try:
        found = database.execute("PRAGMA user_version").fetchone()[0]
        if found not in (0, version):
            raise StorageError(f"{path} has format {found}; this release reads format {version}")
        if not read_only:
            database.execute("PRAGMA journal_mode = WAL" if path else "PRAGMA journal_mode = MEMORY")
        if not found:
            database.executescript(schema)
    except BaseException:
        database.close()
        raise
    return database


def check_pages(database: sqlite3.Connection) -> None:
    """Reads the whole file, and raises sqlite3.DatabaseError if it is damaged."""
    if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(verdict)


class OutputStore:
    """The outputs of one partition, by number.

    After a restart the store may hold outputs of entries that the fold has yet to apply again. The output that was
    written first is kept.
    """

    def __init__(self, path: Path | None = None, read_only: bool = False) -> None:
        self._database = open_database(path, _SCHEMA, OUTPUT_STORE_FORMAT, read_only)
        self._database.execute("PRAGMA synchronous = NORMAL")  # Outputs lost in a power cut are derived again.
        if not read_only:
            self._database.execute(_BY_BREACH)
            self._drop_provisional()
        self.absent: AbsentOutputs | None = None
        self._pending: list[Output] = []
        self._pending_answers: dict[tuple[str, str], Output] = {}

    def close(self) -> None:
        self._database.close()

    def mark_provisional(self, sequence: int) -> None:
        """Says that the outputs of this entry and of all later ones are to be worked out again at the next start."""
        with self._database:
            self._database.execute("INSERT INTO provisional VALUES (?)", (sequence,))

    def _drop_provisional(self) -> None:
        with self._database as database:
            database.execute("CREATE TABLE IF NOT EXISTS provisional (sequence INTEGER)")
            if first := database.execute("SELECT min(sequence) FROM provisional").fetchone()[0]:
                database.execute("DELETE FROM outputs WHERE number >= ?", (first * PLACES_AN_ENTRY,))
                database.execute("UPDATE progress SET sequence = min(sequence, ?)", (first - 1,))
                database.execute("DELETE FROM provisional")

    def interrupt(self) -> None:
        """Ends a `check_pages` in another thread."""
        with suppress(sqlite3.ProgrammingError):  # It has ended, and closed the store.
            self._database.interrupt()

    def check_pages(self) -> None:
        check_pages(self._database)

    @property
    def complete_through(self) -> int:
        """The sequence number up to which every output is stored."""
        return int(self._database.execute("SELECT sequence FROM progress").fetchone()[0])

    @property
    def last_sequence(self) -> int:
        """The sequence number of the last entry that the store knows to have been applied."""
        last_number = self._database.execute("SELECT max(number) FROM outputs").fetchone()[0] or 0
        return max(int(last_number) // PLACES_AN_ENTRY, self.complete_through)

    def add(self, output: Output) -> None:
        self._pending.append(output)
        if output.kind == "answer":
            self._pending_answers[output.book, output.subject] = output

    def insert(self, outputs: Iterable[Output]) -> None:
        """Writes outputs of earlier entries, and leaves the pending ones pending."""
        with self._database:
            self._database.executemany("INSERT OR IGNORE INTO outputs VALUES (?, ?, ?, ?, ?, ?)", outputs)

    def _load(self, key: str | None, first: int = 0, before: int = _BEYOND_ALL) -> None:
        while self.absent and self.absent.load_one(key, first, before):
            pass

    def flush(self, through: int = 0) -> None:
        """Writes pending outputs. Call it between entries. `through` records that all entries up to it are applied."""
        if self._pending or through:
            with self._database:
                self._database.executemany("INSERT OR IGNORE INTO outputs VALUES (?, ?, ?, ?, ?, ?)", self._pending)
                if through:
                    self._database.execute("UPDATE progress SET sequence = max(sequence, ?)", (through,))
            self._pending.clear()
            self._pending_answers.clear()

    def first_answer(self, book: str, check: str, before_sequence: int) -> Output | None:
        if pending := self._pending_answers.get((book, check)):
            return pending
        if self.absent:
            self._load(_key("answer", book, check))
        row = self._database.execute(
            "SELECT * FROM outputs INDEXED BY by_check"
            " WHERE kind = 'answer' AND book = ? AND subject = ? AND number < ?",
            (book, check, before_sequence * PLACES_AN_ENTRY),
        ).fetchone()
        return Output(*row) if row else None

    def closed_breach(self, book: str, breach_id: str, before: int) -> Output | None:
        """Returns the latest revision of a closed breach among the outputs numbered below `before`."""
        for output in reversed(self._pending):
            if output.kind in ("closed", "handled") and (output.book, output.subject) == (book, breach_id):
                return output
        self._load(_key("closed", book, breach_id))
        self._load(_key("handled", book, breach_id))
        row = self._database.execute(
            "SELECT * FROM outputs INDEXED BY by_breach WHERE kind IN ('closed', 'handled')"
            " AND book = ? AND subject = ? AND number < ? ORDER BY number DESC LIMIT 1",
            (book, breach_id, before),
        ).fetchone()
        return Output(*row) if row else None

    def newest(self, kind: OutputKind, book: str, before: int, most: int | None, subject: str = "") -> list[Output]:
        """Returns the newest `most` outputs of a kind that are numbered below `before`, oldest first."""
        self.flush()
        while True:
            rows = self._database.execute(
                "SELECT * FROM outputs WHERE kind = ? AND book = ? AND number < ? AND ? IN ('', subject)"
                " ORDER BY number DESC LIMIT ?",
                (kind, book, before, subject, -1 if most is None else most),
            ).fetchall()
            first = rows[-1][0] if rows and len(rows) == most else 0
            if not (self.absent and self.absent.load_one(_key(kind, book), first, before, newest=True)):
                return [Output(*row) for row in reversed(rows)]

    def oldest(self, kind: OutputKind, book: str, after: int, before: int, most: int) -> list[Output]:
        self.flush()
        query = (
            "SELECT * FROM outputs WHERE kind = ? AND book = ? AND number > ? AND number < ? ORDER BY number LIMIT ?"
        )
        while True:
            rows = self._database.execute(query, (kind, book, after, before, most)).fetchall()
            end = rows[-1][0] if rows and len(rows) == most else before
            if not (self.absent and self.absent.load_one(_key(kind, book), after + 1, end)):
                return [Output(*row) for row in rows]

    def of_kind(self, kind: OutputKind) -> list[Output]:
        self.flush()
        self._load(None)
        return [
            Output(*row)
            for row in self._database.execute("SELECT * FROM outputs WHERE kind = ? ORDER BY number", (kind,))
        ]

    def between(self, first: int, before: int) -> Iterator[Output]:
        self.flush()
        self._load(None, first, before)
        rows = self._database.execute(
            "SELECT * FROM outputs WHERE number >= ? AND number < ? ORDER BY number", (first, before)
        )
        return (Output(*row) for row in rows)
