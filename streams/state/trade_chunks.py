"""A book's trades in a checkpoint's pages, and the eviction of old trades from memory.

Trades are chunked in order of arrival, so that new trades rewrite only the last chunk. An old chunk that is stored and
unchanged is evicted: its trades leave memory, and a restart does not read it. The book's positions do not need them. A
trade comes back, with its whole chunk, when its id is named or one of its instruments gets new terms.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import orjson

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.products.product import Dependencies
from kronevagt.book.trades.book import Book
from kronevagt.book.trades.checkpoint import trade_records, versions_of
from kronevagt.models.checkpoint.book import TRADES, TradeRecord
from kronevagt.streams.slices import Work, at_once
from kronevagt.streams.state import pages
from kronevagt.streams.state.key_index import KeyIndex, packed_keys
from kronevagt.streams.state.pages import Chunk, Pages

RESIDENT_CHUNKS = 3  # The newest, which most amendments are for.
_OF_INSTRUMENT = "\n"  # Starts an instrument's key. No trade's id does.


class Evicted(NamedTuple):
    """What is stored for an evicted chunk, besides its trades."""

    number: int
    count_evicted: int
    summary: Chunk  # Its keys, and the rows of its trades that stay in memory. A restart reads only this.
    dependent: Chunk  # The ids of its evicted trades that have dependencies, as in the section DEPENDENT_TRADES.
    instruments: Chunk  # For each of those, the instruments that it depends on.


def _must_stay(dependencies: Dependencies | None) -> bool:
    """Swaps, and trades that await a fixing, are looked at without being named."""
    return dependencies is not None and (
        not dependencies.instruments or dependencies != Dependencies(dependencies.instruments)
    )


class TradeChunks:
    def __init__(self, book: Book, stored: Pages) -> None:
        self._book, self._pages = book, stored
        self.chunks: list[Chunk] = []  # A chunk that is still to be written is empty.
        self.evicted: dict[int, Evicted] = {}
        self._ids: list[list[str]] = []  # For an evicted chunk, only those that stay in memory.
        self._number_of: dict[str, int] = {}
        self._unplaced = deque[str]()  # The ids of changed trades.
        self._index = KeyIndex()

    # Writing

    def placing(self) -> Work[None]:
        """Marks the chunks of the trades that have changed as unwritten."""
        changed, self._book.changed_trades = self._book.changed_trades, {}
        self._unplaced.extend(changed)
        while self._unplaced:
            trade_id = self._unplaced.popleft()
            if trade_id not in self._number_of:
                if not self._ids or len(self._ids[-1]) >= pages.ROWS_A_CHUNK:
                    self._ids.append([])
                    self.chunks.append([])
                self._ids[-1].append(trade_id)
                self._number_of[trade_id] = len(self._ids) - 1
            self._load_chunk(number := self._number_of[trade_id])
            self.chunks[number] = []
            yield

    def unwritten(self) -> list[int]:
        return [number for number, chunk in enumerate(self.chunks) if not self._pages.has(chunk)]

    def text(self, number: int) -> bytes:
        self._load_chunk(number)
        return orjson.dumps(self._rows(self._ids[number]))

    def _rows(self, trade_ids: Iterable[str]) -> list[Any]:
        return list(map(TRADES.codec.encode, trade_records(self._book, trade_ids)))

    def needed_pages(self) -> list[Chunk]:
        """Returns the chunks that cannot be written again from memory."""
        return [chunk for each in self.evicted.values() for chunk in (self.chunks[each.number], *each[2:])]

    def evicting(self) -> Work[None]:
        """Evicts the old chunks that are stored as they stand. Call it after `placing` has finished."""
        for number in range(len(self.chunks) - RESIDENT_CHUNKS):
            is_stored = number not in self.evicted and self._pages.has(self.chunks[number])
            if is_stored and self._book.changed_trades.keys().isdisjoint(self._ids[number]):
                self._evict(number)
                yield

    def _evict(self, number: int) -> None:
        book, trade_ids = self._book, self._ids[number]
        resident, by_trade = book.trades.resident, book.dependencies.by_trade
        staying = [trade_id for trade_id in trade_ids if _must_stay(by_trade.get(trade_id))]
        leaving = [trade_id for trade_id in trade_ids if not _must_stay(by_trade.get(trade_id))]
        dependent = {trade_id: sorted(by_trade[trade_id].instruments) for trade_id in leaving if trade_id in by_trade}
        instruments = {resident[trade_id].instrument for trade_id in leaving}.union(*dependent.values())
        keys = packed_keys([*leaving, *(_OF_INSTRUMENT + name for name in instruments)])
        parts = ([keys, self._rows(staying)], list(dependent), list(dependent.values()))
        written = [at_once(self._pages.write_text(orjson.dumps(part))) for part in parts]
        self._index.add({number: keys})
        self.evicted[number], self._ids[number] = Evicted(number, len(leaving), *written), staying
        book.trades.evicted = self
        for trade_id in leaving:
            del resident[trade_id], self._number_of[trade_id]
            book.dependencies.remove(trade_id)

    # Restoring

    def resume(self, chunks: list[Chunk], rows: list[list[Any]], evicted: list[Evicted], keys: dict[int, str]) -> None:
        """Takes over a checkpoint's chunks. The book has been restored from `rows`, which are by chunk."""
        self.chunks, self.evicted = list(chunks), {each.number: each for each in evicted}
        self._ids = [[row[0] for row in own] for own in rows]
        self._number_of = {trade_id: number for number, own in enumerate(self._ids) for trade_id in own}
        self._index.add(keys)
        if evicted:
            self._book.trades.evicted = self

    # What the book's table of trades asks for

    def __len__(self) -> int:
        return sum(each.count_evicted for each in self.evicted.values())

    def _load_chunk(self, number: int) -> None:
        if (evicted := self.evicted.get(number)) is None:
            return
        book, read = self._book, self._pages.read
        records = list(map(TRADES.codec.decode, read(self.chunks[number])))
        for trade_id, instruments in list(zip(read(evicted.dependent), read(evicted.instruments), strict=True)):
            book.dependencies.add(trade_id, Dependencies(frozenset(instruments)))
        for record in records:
            book.trades.resident.setdefault(record.id, versions_of(record))
            self._number_of[record.id] = number
        self._ids[number] = [record.id for record in records]
        del self.evicted[number]

    def load(self, trade_id: str) -> None:
        for number in self._index.chunks_of(trade_id):
            self._load_chunk(number)

    def load_touched_by(self, changes: MarketChanges) -> None:
        for name in changes.replaced:
            self.load(_OF_INSTRUMENT + name)

    def _not_placed(self) -> list[str]:
        return [trade_id for trade_id in self._book.trades.resident if trade_id not in self._number_of]

    def load_all(self) -> list[str]:
        for number in list(self.evicted):
            self._load_chunk(number)
        return [*chain.from_iterable(self._ids), *self._not_placed()]

    def records(self) -> tuple[Iterator[TradeRecord], Iterator[str]]:
        stored = self._pages

        def stored_with(resident: list[TradeRecord], chunk: Chunk, packed: list[bytes]) -> Iterator[TradeRecord]:
            by_id = {record.id: record for record in resident}
            yield from (by_id.get(row[0]) or TRADES.codec.decode(row) for row in stored.read(chunk, packed))

        parts: list[Iterable[TradeRecord]] = []
        for number, trade_ids in enumerate([*self._ids, self._not_placed()]):
            resident = trade_records(self._book, trade_ids)
            if number in self.evicted:
                parts.append(stored_with(resident, self.chunks[number], stored.packed(self.chunks[number])))
            else:
                parts.append(resident)
        dependent = [(each.dependent, stored.packed(each.dependent)) for each in self.evicted.values()]
        return chain.from_iterable(parts), chain.from_iterable(stored.read(*each) for each in dependent)
