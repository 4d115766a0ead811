"""An embedded monitor's journal, with its seals, in SQLite."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import orjson

from kronevagt.streams.journal.archive import Archive, JournalRecord
from kronevagt.streams.journal.entries import JOURNAL_FORMAT, Entry, StorageError
from kronevagt.streams.journal.outputs import open_database
from kronevagt.streams.journal.seals import DaySeal, as_seal

JOURNAL_FILE = "journal.sqlite"
_ROWS_A_REMOVAL = 2_000  # A running monitor's next append waits for one removal.

_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (sequence INTEGER PRIMARY KEY, line BLOB NOT NULL);
PRAGMA user_version = {JOURNAL_FORMAT};
COMMIT;
"""
# These tables are added to an earlier release's file on opening. The earlier release can still use the file.
_ADDED = """
CREATE TABLE IF NOT EXISTS seals (sequence INTEGER NOT NULL, seal BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS archived_to (location TEXT NOT NULL);
"""


class SqliteJournal:
    """Entries that were moved to the archive are read from there, so a reader sees the whole journal."""

    def __init__(self, directory: Path, read_only: bool = False) -> None:
        self._path = directory / JOURNAL_FILE
        self._database = open_database(self._path, _SCHEMA, JOURNAL_FORMAT, read_only)
        self._database.execute("PRAGMA synchronous = FULL")
        if not read_only:
            self._database.executescript(_ADDED)

    def close(self) -> None:
        self._database.close()

    def _has(self, table: str) -> bool:
        return bool(self._database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone())

    def append(self, first_sequence: int, entries: Sequence[Entry]) -> None:
        """Appends all of the entries or none, and returns once they are on disk."""
        with self._database:
            rows = ((sequence, entry.line) for sequence, entry in enumerate(entries, first_sequence))
            self._database.executemany("INSERT INTO entries VALUES (?, ?)", rows)

    def __len__(self) -> int:
        return int(self._database.execute("SELECT max(sequence) FROM entries").fetchone()[0] or 0)

    @property
    def removed(self) -> int:
        """How many entries are missing from the start of the file."""
        return int(self._database.execute("SELECT min(sequence) FROM entries").fetchone()[0] or 1) - 1

    def line(self, sequence: int) -> bytes:
        row = self._database.execute(
            "SELECT CAST(line AS BLOB) FROM entries WHERE sequence = ?", (sequence,)
        ).fetchone()
        if row is None and 0 < sequence <= self.removed and (archive := self.archive()):
            return next(archive.records(0, sequence - 1, sequence)).value
        return bytes(row[0]) if row else b""

    def records(self, offset: int) -> Iterator[JournalRecord]:
        """Yields the entries after the first `offset`, each as a record."""
        rows = self._database.execute("SELECT sequence, CAST(line AS BLOB) FROM entries WHERE sequence > ?", (offset,))
        for found, line in rows:
            if found != offset + 1:
                if found - 1 != self.removed or not (archive := self.archive()):
                    raise StorageError(f"{self._path} has lost entry {offset + 1}")
                yield from archive.records(0, offset, found - 1)
            offset = found
            yield JournalRecord(found - 1, line)

    def after(self, sequence: int) -> Iterator[Entry]:
        return (Entry.read(record.value) for record in self.records(sequence))

    def archive(self) -> Archive | None:
        """Returns the archive that entries were moved to, if any were."""
        row = self._has("archived_to") and self._database.execute("SELECT location FROM archived_to").fetchone()
        return Archive(row[0] if "://" in row[0] else str(self._path.parent / row[0])) if row else None

    def remove(self, count: int, archive: Archive) -> None:
        """Removes the first `count` entries, which the caller has found in the archive."""
        location, directory = archive.location, self._path.parent.resolve()
        if Path(location).is_relative_to(directory):  # So that the data directory can be moved.
            location = Path(location).relative_to(directory).as_posix()
        with self._database:
            self._database.execute("DELETE FROM archived_to")
            self._database.execute("INSERT INTO archived_to VALUES (?)", (location,))
        for first in range(self.removed, count, _ROWS_A_REMOVAL):
            with self._database:
                self._database.execute(
                    "DELETE FROM entries WHERE sequence <= ?", (min(first + _ROWS_A_REMOVAL, count),)
                )

    @property
    def sealed_through(self) -> int:
        return int(self._database.execute("SELECT max(sequence) FROM seals").fetchone()[0] or 0)

    def add_seals(self, seals: Sequence[DaySeal]) -> None:
        with self._database:
            rows = ((seal["sequence"], orjson.dumps(seal)) for seal in seals)
            self._database.executemany("INSERT INTO seals VALUES (?, ?)", rows)

    def seals(self) -> list[DaySeal]:
        rows = self._database.execute("SELECT seal FROM seals ORDER BY sequence") if self._has("seals") else ()
        try:
            return [as_seal(orjson.loads(seal)) for (seal,) in rows]
        except ValueError:
            raise StorageError(f"{self._path} has a damaged seal") from None
