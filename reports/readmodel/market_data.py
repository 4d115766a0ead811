"""Records the market data in a replay, for rebuilding a book day by day."""

from collections import defaultdict

from kronevagt.book.market.changes import Arrival
from kronevagt.history.daily.market_data import MarketDataLog
from kronevagt.history.replay import Observer, event_of
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.results import Receipt
from kronevagt.reports.readmodel.book import BookView
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry


class MarketDataRecorder(Observer):
    """Also keeps quotes that arrived too late to change the present."""

    def __init__(self, book: str) -> None:
        self._book = book
        self._logs: defaultdict[int, MarketDataLog] = defaultdict(MarketDataLog)  # Every partition has all quotes.

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        record = entry.record
        if record["type"] in SHARED_TYPES and receipt["status"] != "refused" and (event := event_of(entry)):
            arrival = Arrival(event, event.time or fold.default_time(record), record["source"], record["event"])
            book_monitor = fold.book_monitors.get(self._book)
            self._logs[fold.chain.partition].add(arrival, book_monitor.book.holdings.zone if book_monitor else None)

    def log_of(self, book: BookView) -> MarketDataLog:
        return self._logs[book.journal_position["partition"]]
