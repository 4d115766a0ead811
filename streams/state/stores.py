"""A key-value store in SQLite, for checkpoint pages and manifests."""

import sqlite3
from collections.abc import Iterator, MutableMapping
from pathlib import Path

from kronevagt.streams.journal.outputs import open_database

_SCHEMA = """
BEGIN;
CREATE TABLE items (shelf TEXT, name TEXT, value BLOB, PRIMARY KEY (shelf, name));
PRAGMA user_version = 1;
COMMIT;
"""


def open_stores(path: Path | None) -> sqlite3.Connection:
    database = open_database(path, _SCHEMA, 1)
    database.execute("PRAGMA synchronous = NORMAL")
    database.isolation_level = None
    return database


class KeyValueStore(MutableMapping[str, bytes]):
    """One of several named mappings in a database from `open_stores`."""

    def __init__(self, database: sqlite3.Connection, store: str) -> None:
        self._execute, self._store = database.execute, store

    def __getitem__(self, name: str) -> bytes:
        row = self._execute("SELECT value FROM items WHERE shelf = ? AND name = ?", (self._store, name)).fetchone()
        if row is None:
            raise KeyError(name)
        return row[0] if isinstance(row[0], bytes) else b""

    def __setitem__(self, name: str, value: bytes) -> None:
        self._execute("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", (self._store, name, value))

    def __delitem__(self, name: str) -> None:
        self._execute("DELETE FROM items WHERE shelf = ? AND name = ?", (self._store, name))

    def __iter__(self) -> Iterator[str]:
        return iter([name for (name,) in self._execute("SELECT name FROM items WHERE shelf = ?", (self._store,))])

    def __len__(self) -> int:
        return int(self._execute("SELECT count(*) FROM items WHERE shelf = ?", (self._store,)).fetchone()[0])

    def clear(self) -> None:
        self._execute("DELETE FROM items WHERE shelf = ?", (self._store,))
