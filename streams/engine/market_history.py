"""Keeps market history as blocks of text, named by their digest. Only jobs parse the blocks."""

from datetime import datetime
from hashlib import sha256
from typing import Any

import orjson

from kronevagt.alerts.component import Outcome
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.checkpoint.partition import (
    HISTORY_BLOCK,
    HISTORY_CLOSED,
    HISTORY_INDEX,
    HISTORY_LATEST,
    HistoryIndex,
)
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.quotes import FxQuote
from kronevagt.models.products.instruments import Share
from kronevagt.pricing.risk.snapshot import HistoryTexts
from kronevagt.streams.engine.machine import FoldComponent, StateMachine
from kronevagt.streams.journal.entries import Record

MAX_LOADED_CHARACTERS = 128 * 1024 * 1024
_ROWS_A_BLOCK = 1_000


def digest_of(text: str) -> str:
    return sha256(text.encode()).hexdigest()


class MarketHistory(FoldComponent):
    """The history that users have loaded, and each day's last quotes."""

    entry_types = ("history",)
    is_bulky = True

    def __init__(self, machine: StateMachine) -> None:
        super().__init__(machine)
        self.loaded: dict[str, str] = {}
        self._recorded: dict[str, str] = {}
        self._closed: list[list[Any]] = []  # Rows of days that are over, until there are enough for a block.
        self._latest: dict[tuple[str, str], list[Any]] = {}

    def apply_record(self, record: Record) -> Outcome:
        digest = self.load(record["event"])
        for monitor in self.machine.book_monitors.values():
            monitor[Jobs].note_change()
        return Outcome("applied", f"Its digest is {digest}")

    def load(self, text: str) -> str:
        """Stores a block of history and returns its digest. Loading a block again only makes it the latest one."""
        digest = digest_of(text)
        if digest not in self.loaded and sum(map(len, self.loaded.values())) + len(text) > MAX_LOADED_CHARACTERS:
            raise InvalidEvent(f"The history that is loaded would pass {MAX_LOADED_CHARACTERS:,} characters")
        self.loaded.pop(digest, None)
        self.loaded[digest] = text
        return digest

    def on_market_change(self, arrival: Arrival, changes: MarketChanges) -> None:
        """Records the day's latest quotes. A quote's date is taken from its own timestamp, in that timestamp's zone."""
        quote, market = changes.accepted or arrival, self.machine.market
        event, time = quote.event, quote.time
        if isinstance(event, FxQuote):
            self._note("fx", event.pair, time, event.rate / event.per)
        for name in changes.curves:
            quoted, curve = market.curves[name].latest
            self._note("curve", name, quoted, [curve.tenors, curve.rates.tolist()])
        for name in changes.prices:
            if (listed := market.reference.listed.get(name)) and isinstance(listed.terms, Share):
                self._note("price", name, market.marks[name].time, market.marks[name].clean)

    def _note(self, kind: str, name: str, time: datetime, value: object) -> None:
        key, day = _key(kind, name), time.toordinal()
        if (earlier := self._latest.get(key)) and earlier[2] != day:
            self._closed.append(earlier)
            if len(self._closed) >= _ROWS_A_BLOCK:
                text, self._closed = orjson.dumps(self._closed).decode(), []
                self._recorded[digest_of(text)] = text
        self._latest[key] = [kind, name, day, value]

    def texts(self) -> HistoryTexts:
        recent = orjson.dumps([*self._closed, *self._latest.values()]).decode()
        return HistoryTexts(tuple(self.loaded.values()), (*self._recorded.values(), recent))

    def dump(self) -> Dumped:
        sections = {
            **HISTORY_INDEX.dump(HistoryIndex(list(self.loaded), list(self._recorded))),
            **HISTORY_CLOSED.dump(self._closed),
            **HISTORY_LATEST.dump(list(self._latest.values())),
        }
        for digest, text in (self.loaded | self._recorded).items():
            sections |= HISTORY_BLOCK.named(digest).dump((text,))
        return sections

    def restore(self, sections: Sections) -> None:
        self.loaded, self._recorded = (
            {digest: HISTORY_BLOCK.named(digest).only(sections) for digest in digests}
            for digests in HISTORY_INDEX.read(sections) or HistoryIndex([], [])
        )
        self._closed = list(HISTORY_CLOSED.read(sections))
        self._latest = {_key(*row[:2]): row for row in HISTORY_LATEST.read(sections)}


def _key(kind: str, name: str) -> tuple[str, str]:
    return kind, min(name, name[3:] + name[:3]) if kind == "fx" else name
