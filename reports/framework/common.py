"""What several reports share: periods, conversion to one currency, limit columns, and notes on data quality."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date, timedelta
from typing import Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from kronevagt.models.errors import Missing, some_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.fields import Currency, Day, is_within
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.reports.formats.layout import Column, measured, number
from kronevagt.reports.framework.definition import Data, Options, ReportError, Run
from kronevagt.reports.readmodel.book import BookView

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

LIMIT_COLUMNS = (
    Column("limit", "Limit"),
    Column("key", "Key"),
    measured("value", "Value"),
    measured("min", "Min"),
    measured("max", "Max"),
    measured("headroom", "Headroom"),
    number("utilisation_pct", "Used %", 1),
    Column("status", "Status", "status"),
)


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: defaultdict[K, list[T]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def share_pct(part: float, whole: float) -> float | None:
    return part / whole * 100 if whole else None


def book_column(data: Data) -> list[Column]:
    return [Column("book", "Book")] if len(data["books"]) > 1 else []


def quarter_of(day: date) -> tuple[date, date]:
    first = date(day.year, (day.month - 1) // 3 * 3 + 1, 1)
    return first, add_months(first, 3) - timedelta(days=1)


class PeriodOptions(Options):
    quarter: str | None = Field(None, description="The quarter to report on, such as 2026Q1.")
    first: Day | None = Field(None, alias="from", description="The period's first day, such as 2026-01-01.")
    last: Day | None = Field(None, alias="to", description="The period's last day.")

    @field_validator("quarter")
    @classmethod
    def _is_a_quarter(cls, text: str) -> str:
        if not re.fullmatch(r"(19|2[01])[0-9]{2}-?[Qq][1-4]", text):
            raise ValueError("should be a year and a quarter, such as 2026Q1")
        return text

    @model_validator(mode="after")
    def _is_one_period(self) -> Self:
        if self.quarter and (self.first or self.last):
            raise ValueError("Give a quarter or dates, not both")
        if self.first and self.last and self.last < self.first:
            raise ValueError(f"The period ends on {self.last}, before it starts on {self.first}")
        return self

    def days(self) -> tuple[date | None, date | None]:
        """Returns the first and the last day. An end that was left open is None."""
        if self.quarter:
            return quarter_of(date(int(self.quarter[:4]), int(self.quarter[-1]) * 3, 1))
        return self.first, self.last


class SummingOptions(Options):
    currency: Currency | None = Field(
        None, description="The currency of the amounts. By default the first book's base currency."
    )


def in_one_currency(run: Run[Any]) -> tuple[str | None, list[tuple[BookView, float]]]:
    """Returns the report's currency, and each book that can be converted to that currency with its market rate."""
    if not run.books:
        return run.options.currency, []
    currency, converted = run.options.currency or run.book.settings.base_currency, []
    for book in run.books:
        base = book.settings.base_currency
        try:
            converted.append((book, book.market.exchange_rate(base, currency)))
        except Missing:
            if run.options.currency:
                raise ReportError(f"No rate turns {base}, the base currency of {book.name}, into {currency}") from None
            run.notes.append(f"The book {book.name} is left out: no rate turns its {base} into {currency}.")
            continue
        if base != currency:
            run.notes.append(f"{book.name} is converted at {converted[-1][1]:.6g} {currency} for one {base}.")
    if len({book.valuation_date for book, _ in converted}) > 1:
        run.notes.append("The books' valuation dates differ.")
    return currency, converted


def note_unknown_portfolios(run: Run[Any], benchmarks: Iterable[Benchmark]) -> None:
    """Adds a note on each benchmark whose portfolio does not exist, which is usually a misspelt path."""
    known = run.book.portfolios
    for benchmark in benchmarks:
        if not any(is_within(portfolio, benchmark.portfolio) for portfolio in known):
            run.notes.append(
                f"The benchmark {benchmark.id} is for {benchmark.portfolio}, and the book has no such portfolio; "
                f"have {some_of(known)}."
            )


def note_data_quality(run: Run[Any]) -> None:
    """Adds notes on the stale, missing and parked market data behind the books' values."""
    for book in run.books:
        quality = book.data_quality()
        for names, weakness in (
            (quality.stale_quotes, "quotes too old for a check"),
            (quality.unpriced_bonds, "bonds with no price, which are valued on the curve"),
            (quality.missing_fixings, "fixings that have not come"),
        ):
            if names:
                run.notes.append(f"{book.name} rests on {weakness}: {some_of(sorted(names))}.")
        run.notes += [f"{caveat}." for caveat in quality.caveats]
    if run.books and (parked := run.book.market.parked_events()):
        names = [f"{event['type']} {event['id']}" for event in parked]
        run.notes.append(f"Parked, and so not used: {some_of(names)}.")
        run.notes.append(f"Why they wait: {some_of({event['reason'] for event in parked}, 4)}.")
