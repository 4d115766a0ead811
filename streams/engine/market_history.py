"""Market history as the fold keeps it: blocks of text, named by their digest, that only jobs ever read."""

from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from typing import Any

import orjson

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.state import Market
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.quotes import FxQuote
from kronevagt.models.events.types import Event
from kronevagt.models.products.instruments import Share
from kronevagt.pricing.risk.snapshot import HistoryTexts

MAX_LOADED_CHARACTERS = 128 * 1024 * 1024
BLOCK_SECTION = "history/"  # Starts the name of a checkpoint section that never changes.
_ROWS_A_BLOCK = 1_000


def digest_of(text: str) -> str:
    return sha256(text.encode()).hexdigest()


class MarketHistory:
    def __init__(self) -> None:
        self.loaded: dict[str, str] = {}
        self._recorded: dict[str, str] = {}
        self._closed: list[list[Any]] = []  # Rows of days that are over, until there are enough for a block.
        self._latest: dict[tuple[str, str], list[Any]] = {}

    def load(self, text: str) -> str:
        """Gives its digest. Loaded again, it only counts as the latest again."""
        digest = digest_of(text)
        if digest not in self.loaded and sum(map(len, self.loaded.values())) + len(text) > MAX_LOADED_CHARACTERS:
            raise InvalidEvent(f"The history that is loaded would pass {MAX_LOADED_CHARACTERS:,} characters")
        self.loaded.pop(digest, None)
        self.loaded[digest] = text
        return digest

    def record(self, event: Event, time: datetime, changes: MarketChanges, market: Market) -> None:
        """A quote belongs to the date that its own time states."""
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

    def dump(self) -> dict[str, Sequence[Any]]:
        return {
            "history": [list(self.loaded), list(self._recorded)],
            "history_closed": self._closed,
            "history_latest": list(self._latest.values()),
            **{BLOCK_SECTION + digest: (text,) for digest, text in (self.loaded | self._recorded).items()},
        }

    def restore(self, sections: dict[str, list[Any]]) -> None:
        loaded, recorded = sections.get("history") or ((), ())
        self.loaded, self._recorded = ({d: sections[BLOCK_SECTION + d][0] for d in part} for part in (loaded, recorded))
        self._closed = sections.get("history_closed", [])
        self._latest = {_key(*row[:2]): row for row in sections.get("history_latest", ())}


def _key(kind: str, name: str) -> tuple[str, str]:
    return kind, min(name, name[3:] + name[:3]) if kind == "fx" else name
