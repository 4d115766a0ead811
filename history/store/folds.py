"""Stores a fold at one entry, and restores it. Its old trades and answers stay in the tables until they are needed."""

import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from typing import Any

import orjson

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.reference import Instrument
from kronevagt.book.trades.book import Book
from kronevagt.book.trades.checkpoint import trade_records, versions_of
from kronevagt.book.trades.table import TradeTable, TradeVersions
from kronevagt.history.journal_reader import Bookmark, Place
from kronevagt.history.replay import Observer, with_event
from kronevagt.history.store.manifest import REBUILD, folder_of, unique_name
from kronevagt.history.store.tables import Row, Tables
from kronevagt.models.checkpoint.book import DEPENDENT_TRADES, POSITIONS, TRADES, TradeRecord
from kronevagt.models.checkpoint.partition import FOLD, HISTORY_BLOCK
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, Output, OutputKind, OutputStore
from kronevagt.streams.state import sections
from kronevagt.streams.state.checkpoints import without_collection
from kronevagt.streams.storage import StoreUnavailable

_BLOCK = HISTORY_BLOCK.named("").name
_LOOKED_UP_AT_ONCE = 5_000


class StoredTrades:
    """The `EvictedTrades` of a restored book: those that the tables have up to the entry `through`."""

    def __init__(self, book: Book, tables: Tables, through: int) -> None:
        self._book, self._tables, self._through = book, tables, through
        self._absent: set[str] = set()
        self._has_all = False

    def _stored(self, **among: Any) -> dict[str, TradeVersions]:
        among |= {"book": [self._book.holdings.settings.book], "through": self._through, "columns": ["record"]}
        records = (
            TRADES.codec.decode(orjson.loads(row["record"])) for row in self._tables.rows("trade_states", **among)
        )
        return {record.id: versions_of(record) for record in records}

    def fetch(self, trade_ids: Iterable[str]) -> None:
        resident = self._book.trades.resident
        if len(self._absent) > 10 * _LOOKED_UP_AT_ONCE:
            self._absent.clear()
        if not self._has_all and (unknown := {name for name in trade_ids if name not in resident} - self._absent):
            resident.update(found := self._stored(trade=unknown))
            self._absent |= unknown - found.keys()

    def load(self, trade_id: str) -> None:
        self.fetch([trade_id])

    def load_touched_by(self, changes: MarketChanges) -> None:
        # A checkpoint has every trade that has dependencies, so only those in fixed-rate bonds can be missing.
        if any(isinstance(old, Instrument) and not old.index for old in changes.replaced.values()):
            self.load_all()

    def load_all(self) -> list[str]:
        trades = self._book.trades
        if not self._has_all:
            self._has_all, trades.resident = True, self._stored() | trades.resident
        return list(trades.resident)

    def records(self) -> tuple[Iterator[TradeRecord], Iterator[str]]:
        return iter(trade_records(self._book, self.load_all())), iter(())

    def __len__(self) -> int:
        self.load_all()
        return 0


class StoredOutputs(OutputStore):
    """The outputs since a checkpoint, and those from before it that have been asked for."""

    def __init__(self, tables: Tables, through: int) -> None:
        super().__init__()
        self._tables, self._through = tables, through
        self._looked_up: set[tuple[str, str]] = set()
        self._has_all_breaches = False

    def _fetch(self, table: str, **among: Any) -> None:
        rows = self._tables.rows(table, through=self._through, **among) if self._through else []
        for row in rows:
            subject, body = row.get("check_id") or row["breach"], row["published"].encode()
            OutputStore.add(
                self, Output(row["number"], row["output"], row["book"], subject, row.get("request", ""), body)
            )
        if rows:
            self.flush()

    def fetch_answers(self, checks: set[tuple[str, str]]) -> None:
        if unknown := checks - self._looked_up:
            if len(self._looked_up) > 10 * _LOOKED_UP_AT_ONCE:
                self._looked_up.clear()
            self._fetch("decisions", check_id={check for _, check in unknown}, output=["answer"])
            self._looked_up |= unknown

    def first_answer(self, book: str, check: str, before_sequence: int) -> Output | None:
        self.fetch_answers({(book, check)})
        return super().first_answer(book, check, before_sequence)

    def _fetch_breaches(self) -> None:
        if not self._has_all_breaches:
            self._has_all_breaches = True
            self._fetch("breaches")

    def closed_breach(self, book: str, breach_id: str, before: int) -> Output | None:
        found = super().closed_breach(book, breach_id, before)
        if found is None and not self._has_all_breaches:
            self._fetch("breaches", breach=[breach_id])
            return super().closed_breach(book, breach_id, before)
        return found

    def of_kind(self, kind: OutputKind) -> list[Output]:
        assert TOPIC_OF_KIND[kind] == "breaches", "Only a replay has the other kinds"
        self._fetch_breaches()
        return super().of_kind(kind)


@dataclass
class Resumed:
    """A fold, and how far into the journal it has come. It is the `Past` of the observers that resume with it."""

    fold: Fold
    tables: Tables
    sequence: int  # Of the checkpoint.
    kept: dict[str, Any]
    bookmark: Bookmark | None = None
    known: datetime | None = None  # The latest time of any entry up to the checkpoint.

    def rows(
        self, table: str, first: date | None = None, last: date | None = None, **among: Collection[object]
    ) -> list[Row]:
        return self.tables.rows(table, first, last, **among)  # type: ignore[arg-type]

    def prepared(self, entries: Iterator[tuple[Place, Entry]]) -> Iterator[tuple[Place, Entry]]:
        """Yields the entries parsed, having fetched the trades and answers that they name in one search."""
        while batch := [(place, with_event(entry)) for place, entry in islice(entries, _LOOKED_UP_AT_ONCE)]:
            trades: dict[str, list[str]] = {}
            checks: set[tuple[str, str]] = set()
            for event in (entry.event for _, entry in batch if "book" in entry.record and entry.event):
                fields = vars(event)
                if event.type in ("trade", "cancel"):
                    trades.setdefault(fields["book"], []).append(fields["id"])
                if check := fields["id"] if event.type == "check" else fields.get("check"):
                    checks.add((fields["book"], check))
            for book, names in trades.items():
                if monitor := self.fold.book_monitors.get(book):
                    fetch_trades(monitor.book.trades, names)
            assert isinstance(self.fold.output_store, StoredOutputs)
            self.fold.output_store.fetch_answers(checks)
            yield from batch
            self.fold.output_store.flush()

    def apply(self, entry: Entry, observer: Observer | None) -> None:
        if observer:
            observer.before(self.fold, entry)
        receipt = self.fold.apply(entry)
        if observer and receipt:
            observer.after(self.fold, entry, receipt)


def fetch_trades(trades: TradeTable, trade_ids: Iterable[str]) -> None:
    """Saves a search for each of many trades that are about to be read."""
    if isinstance(trades.evicted, StoredTrades):
        trades.evicted.fetch(trade_ids)


def save(resumed: Resumed, kept: dict[str, Any], stored_blocks: set[str]) -> str:
    """Writes a checkpoint and returns its name. A block of market history is written once, under its digest."""
    fold, store, partition = resumed.fold, resumed.tables.store, resumed.fold.chain.partition
    dumped = sections.dump(fold) | sections.bulk(fold)
    for monitor in fold.book_monitors.values():
        dumped |= sections.trades(
            monitor.book, dict.fromkeys([*monitor.book.dependencies.by_trade, *monitor.book.blocked])
        )
    rows = {name: list(each) for name, each in dumped.items()}
    for name in [name for name in rows if name.startswith(_BLOCK)]:
        if name not in stored_blocks:
            store.put(_block_name(partition, name), zlib.compress(rows[name][0].encode(), 1))
            stored_blocks.add(name)
        rows[name] = [""]
    content = {"sections": rows, "kept": kept, "bookmark": resumed.bookmark, "known": resumed.known}
    name = unique_name(partition, "folds", fold.chain.sequence, "json.z")
    store.put(name, zlib.compress(orjson.dumps(content, default=list, option=orjson.OPT_SERIALIZE_NUMPY), 1))
    return name


def _block_name(partition: int, section: str) -> str:
    return f"{folder_of(partition)}/blocks/{section.removeprefix(_BLOCK)}.z"


def _read(tables: Tables, name: str) -> bytes:
    try:
        return zlib.decompress(tables.store.get(name))
    except (KeyError, zlib.error):
        raise StoreUnavailable(f"{tables.store.location}/{name} is missing or damaged; {REBUILD}") from None


@without_collection()
def restore(tables: Tables, name: str, *, with_market_history: bool, is_view: bool = True) -> Resumed:
    """Returns the fold at a checkpoint, or an empty one if there is no `name`.

    With `is_view`, its tables end at the checkpoint. Otherwise they are `tables` themselves.
    """
    manifest = tables.manifest
    content = orjson.loads(_read(tables, name)) if name else {"sections": {}}
    stored = content["sections"]
    sequence = FOLD.only(stored)["sequence"] if name else 0
    own = Tables(tables.store, manifest, sequence) if is_view else tables
    fold = Fold(StoredOutputs(tables, sequence), manifest.partition, manifest.partitions)
    if not name:
        return Resumed(fold, own, 0, {})
    for section in [section for section in stored if with_market_history and section.startswith(_BLOCK)]:
        stored[section] = [_read(tables, _block_name(manifest.partition, section)).decode()]
    head = FOLD.only(stored)
    if not sections.is_of_this_release(head):  # Another release may have posted otherwise, so post every trade again.
        for book in head["books"]:
            rows = tables.rows("trade_states", through=sequence, columns=["trade", "record"], book=[book])
            stored[TRADES.named(book).name] = [*map(orjson.loads, {r["trade"]: r["record"] for r in rows}.values())]
            del stored[POSITIONS.named(book).name], stored[DEPENDENT_TRADES.named(book).name]
    sections.restore(fold, stored)
    fold.market.mortgages.run_tables()
    for monitor in fold.book_monitors.values():
        monitor.book.trades.evicted = StoredTrades(monitor.book, tables, sequence)
    place, line_hash = content["bookmark"]
    known = datetime.fromisoformat(content["known"]) if content["known"] else None
    return Resumed(fold, own, sequence, content["kept"], Bookmark((place[0], place[1]), line_hash), known)


def bookmark_of(tables: Tables, name: str) -> Bookmark:
    place, line_hash = orjson.loads(_read(tables, name))["bookmark"]
    return Bookmark((place[0], place[1]), line_hash)
