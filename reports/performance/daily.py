"""For reports on a period: the book's daily history, from what a replay has recorded."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from kronevagt.book.market.changes import Arrival
from kronevagt.book.market.state import Market
from kronevagt.history.daily.history import Benchmarks, DailyHistory
from kronevagt.history.daily.market_data import MarketDataLog, catch_up, first_market
from kronevagt.history.replay import Observer, Source, event_of
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.results import Receipt
from kronevagt.reports.framework.definition import Options, ReportError, Run
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry


class Recorder(Observer):
    """Keeps the market data that a replay passes, also what comes too late to move the present."""

    def __init__(self, options: Options, source: Source, book: str) -> None:
        self._book = book
        self.published: dict[int, MarketDataLog] = {}  # By partition: each has the whole market.

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        record = entry.record
        if record["type"] in SHARED_TYPES and receipt["status"] != "refused" and (event := event_of(entry)):
            arrival = Arrival(event, event.time or fold.default_time(record), record["source"], record["event"])
            book_monitor, partition = fold.book_monitors.get(self._book), fold.chain.partition
            published = self.published.get(partition) or self.published.setdefault(partition, MarketDataLog())
            published.add(arrival, book_monitor.book.holdings.zone if book_monitor else None)


def history_of(
    run: Run[Any],
    first: date | None,
    last: date | None,
    benchmark_holdings: Benchmarks | None = None,
    measured_in: str | None = None,
) -> DailyHistory:
    """The report must have `Recorder` as its watcher."""
    book = run.book_monitor.book
    today = date.fromordinal(book.holdings.today)
    if first and first > today:
        raise ReportError(f"The period starts on {first}, after the valuation date {today}")
    if last and last > today:
        run.notes.append(f"The period ends on the valuation date, {today}.")
    history = DailyHistory(book, _published(run), first, last, benchmark_holdings, measured_in)
    if history.opening.date == history.last and history.last < today and not history.opening.held:
        run.notes.append(f"The book held nothing in the period, which ends on {history.last}.")
    return history


def _published(run: Run[Any]) -> MarketDataLog:
    recorder: Recorder = run.observer
    return recorder.published.get(run.fold.chain.partition) or MarketDataLog()


def markets_of(run: Run[Any]) -> Iterator[tuple[int, Market]]:
    """The market alone, at the close of each day that has any news. It is one object, which moves on."""
    holdings, market = run.book_monitor.book.holdings, first_market(run.fold.market.reference)
    for day, news in _published(run).by_day(holdings.zone, holdings.today).items():
        catch_up(market, [news])
        yield day, market
