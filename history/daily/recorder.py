"""Records the market data in a replay, for rebuilding a book day by day."""

from collections import defaultdict
from typing import Protocol

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.history.daily.history import Asked, DailyHistory, rebuilt
from kronevagt.history.daily.market_data import MarketDataLog
from kronevagt.history.replay import Observer, event_of
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.results import Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry


class StoredDays(Protocol):
    """One partition's days in the stored history."""

    def log_of(self, monitor: BookMonitor) -> MarketDataLog: ...

    def history(self, monitor: BookMonitor, asked: Asked) -> DailyHistory: ...


class MarketDataRecorder(Observer):
    """Also keeps quotes that arrived too late to change the present."""

    can_resume = True

    def __init__(self, book: str) -> None:
        self._book = book
        self._logs: defaultdict[int, MarketDataLog] = defaultdict(MarketDataLog)  # Every partition has all quotes.
        self.stored: dict[int, StoredDays] = {}  # By partition. These take the place of the logs.

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        record = entry.record
        if record["type"] in SHARED_TYPES and receipt["status"] != "refused" and (event := event_of(entry)):
            self.amended(
                fold, Arrival(event, event.time or fold.default_time(record), record["source"], record["event"])
            )

    def amended(self, fold: Fold, arrival: Arrival) -> None:
        if arrival.event.type in SHARED_TYPES and fold.chain.partition not in self.stored:
            monitor = fold.book_monitors.get(self._book)
            self._logs[fold.chain.partition].add(arrival, monitor.book.holdings.zone if monitor else None)

    def log_of(self, fold: Fold, monitor: BookMonitor) -> MarketDataLog:
        stored = self.stored.get(fold.chain.partition)
        return stored.log_of(monitor) if stored else self._logs[fold.chain.partition]

    def history(self, fold: Fold, monitor: BookMonitor, asked: Asked) -> DailyHistory:
        stored = self.stored.get(fold.chain.partition)
        return stored.history(monitor, asked) if stored else rebuilt(monitor.book, self.log_of(fold, monitor), asked)
