"""What several reports share: a period, one currency for several books, limit rows, and doubts about the data."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import date, timedelta
from typing import Any, Self, TypeVar

from pydantic import Field, field_validator, model_validator

from kronevagt.alerts.checks.mortgages import quote_behind
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.statements.callables import caveats
from kronevagt.models.errors import Missing, some_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.fields import Currency, Day, is_within
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.reports.formats.layout import Column, measured, number
from kronevagt.reports.framework.definition import Data, Options, ReportError, Run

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


def known_portfolios(book_monitor: BookMonitor) -> set[str]:
    return {*book_monitor.book.portfolios, *(book_monitor.book.holdings.settings.portfolios or ())}


def share_pct(part: float, whole: float) -> float | None:
    return part / whole * 100 if whole else None


def book_column(data: Data) -> list[Column]:
    return [Column("book", "Book")] if len(data["books"]) > 1 else []


def quarter_of(day: date) -> tuple[date, date]:
    first = date(day.year, (day.month - 1) // 3 * 3 + 1, 1)
    return first, add_months(first, 3) - timedelta(days=1)


class PeriodOptions(Options):
    quarter: str | None = Field(None, description="Such as 2026Q1.")
    first: Day | None = Field(None, alias="from", description="The first day, such as 2026-01-01.")
    last: Day | None = Field(None, alias="to", description="The last day.")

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
        """None for an end that was left open."""
        if self.quarter:
            return quarter_of(date(int(self.quarter[:4]), int(self.quarter[-1]) * 3, 1))
        return self.first, self.last


class SummingOptions(Options):
    currency: Currency | None = Field(None, description="Of the amounts. By default the first book's base currency.")


def in_one_currency(run: Run[Any]) -> tuple[str | None, list[tuple[BookMonitor, float]]]:
    """The report's currency, and each book that can be converted to it, with the market rate."""
    if not run.books:
        return run.options.currency, []
    currency, converted = run.options.currency or run.book_monitor.book.holdings.settings.base_currency, []
    for fold, book_monitor in run.books:
        base = book_monitor.book.holdings.settings.base_currency
        try:
            converted.append((book_monitor, fold.market.fx.rate(base, currency).value))
        except Missing:
            if run.options.currency:
                raise ReportError(
                    f"No rate turns {base}, the base currency of {book_monitor.name}, into {currency}"
                ) from None
            run.notes.append(f"The book {book_monitor.name} is left out: no rate turns its {base} into {currency}.")
            continue
        if base != currency:
            run.notes.append(f"{book_monitor.name} is converted at {converted[-1][1]:.6g} {currency} for one {base}.")
    if len({book_monitor.book.holdings.today for book_monitor, _ in converted}) > 1:
        run.notes.append("The books' valuation dates differ.")
    return currency, converted


def note_unknown_portfolios(run: Run[Any], benchmarks: Iterable[Benchmark]) -> None:
    """A benchmark for a misspelt path is built all the same, and follows nothing."""
    known = known_portfolios(run.book_monitor)
    for benchmark in benchmarks:
        if not any(is_within(portfolio, benchmark.portfolio) for portfolio in known):
            run.notes.append(
                f"The benchmark {benchmark.id} is for {benchmark.portfolio}, and the book has no such portfolio; "
                f"have {some_of(known)}."
            )


def note_doubts(run: Run[Any]) -> None:
    """A value is only as good as the quotes behind it."""
    for fold, book_monitor in run.books:
        holdings, market = book_monitor.book.holdings, fold.market
        positions = [
            position
            for position, holding in holdings.positions.items()
            if holding.counted and position.role != "outstanding"
        ]
        since = fold.now - timedelta(days=holdings.settings.max_age_days)
        base = holdings.settings.base_currency
        pairs = {
            (part, base)
            for position in positions
            for part in holdings.currencies.parts(position.currency)
            if part != base
        }
        pairs |= {("XAU", "USD") for position in positions if position.role in ("gold", "lent_gold")}
        curves = {position.curve for position in positions if position.curve}
        stale = [f"the {name} curve" for name in curves if market.curves[name].latest.time < since]
        stale += ["".join(pair) for pair in pairs if market.fx.rate(*pair).time < since]
        if days := holdings.settings.max_price_age_days:
            marks = (
                (position.instrument, market.marks[position.instrument])
                for position in positions
                if position.instrument in market.marks
            )
            stale += {f"the price of {name}" for name, mark in marks if mark.time < fold.now - timedelta(days=days)}
        callables = holdings.callables_held()
        behind = filter(None, (quote_behind(market.mortgages, name) for name in callables))
        stale += {f"the {kind} of {name}" for kind, name, time in behind if time < since}
        unpriced = {
            position.instrument
            for position in positions
            if position.role == "bond" and position.instrument not in market.marks
        }
        for names, doubt in (
            (stale, "quotes too old for a check"),
            (unpriced, "bonds with no price, which are valued on the curve"),
            (book_monitor.book.missing_fixings(), "fixings that have not come"),
        ):
            if names:
                run.notes.append(f"{book_monitor.name} rests on {doubt}: {some_of(sorted(names))}.")
        run.notes += [f"{caveat}." for caveat in caveats(holdings, callables)]
    if run.books and (parked := [f"{event['type']} {event['id']}" for event in run.fold.market.parked_events()]):
        run.notes.append(f"Parked, and so not used: {some_of(parked)}.")
        reasons = {event["reason"] for event in run.fold.market.parked_events()}
        run.notes.append(f"Why they wait: {some_of(reasons, 4)}.")
