"""Gives the reports on a period their book's daily history."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from kronevagt.book.market.state import Market
from kronevagt.history.daily.book import BenchmarksOn
from kronevagt.history.daily.history import Asked, DailyHistory
from kronevagt.history.daily.recorder import MarketDataRecorder
from kronevagt.history.replay import Source
from kronevagt.reports.framework.definition import Options, ReportError, Run


def market_recorder(options: Options, source: Source, book: str) -> MarketDataRecorder:
    return MarketDataRecorder(book)


def history_of(
    run: Run[Any],
    first: date | None,
    last: date | None,
    benchmarks_on: BenchmarksOn | None = None,
    measured_in: str | None = None,
) -> DailyHistory:
    """Returns the book's daily history. The report must have `market_recorder` as its recorder."""
    book, today = run.book, run.book.valuation_date
    if first and first > today:
        raise ReportError(f"The period starts on {first}, after the valuation date {today}")
    if last and last > today:
        run.notes.append(f"The period ends on the valuation date, {today}.")
    history = book.daily_history(run.recorder, Asked(first, last, benchmarks_on, measured_in))
    if history.opening.date == history.last and history.last < today and not history.opening.held:
        run.notes.append(f"The book held nothing in the period, which ends on {history.last}.")
    return history


def markets_of(run: Run[Any]) -> Iterator[tuple[int, Market]]:
    """Yields each ordinal day that has market data, with the market at that day's close."""
    book = run.book
    return book.market.closes(book.market_data(run.recorder), book.zone, book.valuation_date)
