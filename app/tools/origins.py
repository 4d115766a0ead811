"""The places that reports and stored tables can be read from: files, a data directory, a history or a monitor."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from kronevagt.history.replay import Source
from kronevagt.history.store import manifest
from kronevagt.history.store.building import complete_history
from kronevagt.history.store.sql import Database, Selection, named_in
from kronevagt.models.failures import UserError
from kronevagt.remote.sending import HttpSender, json_of
from kronevagt.remote.tables import fetch_table
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import load
from kronevagt.reports.framework.definition import Data, RawOptions, parse
from kronevagt.reports.framework.stored_tables import records_behind
from kronevagt.streams.journal.sqlite import JOURNAL_FILE
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import TABLES, ObjectStore, default_location, open_store

Rows = tuple[Any, int]  # An Arrow table, and how many of the journal's records the history lacks.


class AskedReport(NamedTuple):
    name: str
    options: RawOptions
    books: Sequence[str]
    as_of: str | None
    is_restated: bool

    def request(self) -> making.ReportRequest:
        options = parse(load(self.name).options, self.options)
        return making.ReportRequest(self.name, options, self.books, self.as_of, is_restated=self.is_restated)


def _aware(moment: datetime | None) -> datetime | None:
    return moment.replace(tzinfo=UTC) if moment and not moment.tzinfo else moment


class BookSource:
    def close(self) -> None:
        pass

    def report(self, asked: AskedReport) -> Data:
        raise UserError("A history alone has no reports; open its monitor or its data directory")

    def _database(self, as_of: datetime | None) -> tuple[Database, int]:
        raise NotImplementedError

    def query(self, sql: str, as_of: datetime | None) -> Rows:
        database, behind = self._database(_aware(as_of))
        with closing(database):
            return database.query(sql), behind

    def select(self, selection: Selection, as_of: datetime | None) -> Rows:
        database, behind = self._database(_aware(as_of))
        with closing(database):
            return database.select(selection), behind


class Files(BookSource):
    """Their history is built in a temporary directory when it is first asked for."""

    def __init__(self, paths: list[Path], source: Source | None = None) -> None:
        self._source, self._open = source or Source(paths), ExitStack()
        self._store: ObjectStore | None = None

    def close(self) -> None:
        self._open.close()

    def report(self, asked: AskedReport) -> Data:
        return making.from_files(asked.request(), self._source)

    def _database(self, as_of: datetime | None) -> tuple[Database, int]:
        self._source.with_history = False
        self._store = self._store or self._open.enter_context(complete_history(self._source))
        return Database.stored(self._store, manifest.every(self._store), as_of), 0


class History(BookSource):
    """A stored history with no journal at hand, so that nothing shows whether it is behind."""

    def __init__(self, location: str) -> None:
        self.location = location

    def _stored(self) -> tuple[ObjectStore, list[manifest.Manifest]]:
        store = open_store(self.location, TABLES)
        if not (manifests := manifest.every(store)):
            raise UserError(f"There is no history in {self.location}; `serve` or `kronevagt history build` builds it")
        return store, manifests

    def ends(self) -> str:
        """Returns the time up to which every partition is stored, in words."""
        _, manifests = self._stored()
        if lacking := manifests[0].partitions - len(manifests):
            return f"The history lacks {lacking} of the journal's {manifests[0].partitions} partitions."
        return f"The history ends at {min(datetime.fromisoformat(each.known) for each in manifests).isoformat()}."

    def _database(self, as_of: datetime | None) -> tuple[Database, int]:
        return Database.stored(*self._stored(), as_of), 0


class DataDirectory(History):
    def __init__(self, directory: Path, location: str | None) -> None:
        if not (directory / JOURNAL_FILE).is_file():
            raise UserError(f"There is no journal in {directory}")
        super().__init__(location or default_location(directory))
        self._place = JournalPlace(str(directory.resolve()))

    def report(self, asked: AskedReport) -> Data:
        return making.from_journal(asked.request(), self._place, self.location)

    def _database(self, as_of: datetime | None) -> tuple[Database, int]:
        store, manifests = self._stored()
        return Database.stored(store, manifests, as_of), records_behind(store, manifests, self._place, {0})


class Remote(BookSource):
    """SQL runs here, on the tables that it names, which are fetched whole."""

    def __init__(self, sender: HttpSender) -> None:
        self._sender = sender

    def close(self) -> None:
        self._sender.close()

    def report(self, asked: AskedReport) -> Data:
        query = {**asked.options, "book": asked.books, "as_of": [asked.as_of] if asked.as_of else []}
        query["restated"] = ["true"] * asked.is_restated
        response = self._sender.request(
            "GET", f"/v1/reports/{asked.name}", params={k: list(v) for k, v in query.items()}
        )
        data = json_of(response)
        if response.status_code != 200:
            raise UserError(f"{self._sender.address} answered {response.status_code}: {data.get('error')}")
        return data

    def select(self, selection: Selection, as_of: datetime | None) -> Rows:
        dates = {"from": selection.first, "to": selection.last, "as_of": _aware(as_of)}
        given = {key: value.isoformat() for key, value in dates.items() if value} | {"book": selection.books}
        return fetch_table(self._sender, selection.table, {**selection.equal, **given})

    def query(self, sql: str, as_of: datetime | None) -> Rows:
        fetched = {name: self.select(Selection(name), as_of) for name in named_in(sql)}
        with closing(Database.fetched({name: rows for name, (rows, _) in fetched.items()})) as database:
            return database.query(sql), max((behind for _, behind in fetched.values()), default=0)
