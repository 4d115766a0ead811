"""`report performance`: time-weighted returns against the benchmarks, and their parts."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from kronevagt.book.market.reference import Reference
from kronevagt.book.postings import PositionKey
from kronevagt.book.totals.timing import maturity_of
from kronevagt.history.daily.history import DailyHistory
from kronevagt.models.errors import shown, some_of
from kronevagt.models.fields import Currency, Portfolio, is_within
from kronevagt.models.limits.keys import segment_names
from kronevagt.reports.framework.common import PeriodOptions, note_unknown_portfolios
from kronevagt.reports.framework.definition import Data, ReportDefinition, ReportError, Run
from kronevagt.reports.framework.segments import NO_MATURITY, SegmentOptions, segments_on
from kronevagt.reports.performance import return_figures as figures
from kronevagt.reports.performance.daily import history_of, market_recorder
from kronevagt.reports.performance.gaps import note_gaps
from kronevagt.reports.performance.return_series import (
    MOST_GEARING,
    Grouper,
    PortfolioReturns,
    benchmarks_between,
)
from kronevagt.reports.performance.return_tables import tables

_MOST_UNEXPLAINED_PCT = 1e-6


class PerformanceOptions(SegmentOptions, PeriodOptions):
    portfolio: Portfolio | None = Field(
        None,
        description="The portfolio to show in detail, with all below it. By default the first that has a benchmark.",
    )
    whole_book: bool = Field(False, description="Show the whole book in detail, though a portfolio has a benchmark.")
    currency: Currency | None = Field(
        None, description="The currency of the return. By default the benchmark's, or else the base currency."
    )

    @model_validator(mode="after")
    def _is_one_subject(self) -> Self:
        if self.portfolio and self.whole_book:
            raise ValueError("Give a portfolio or the whole book, not both")
        return self


class _Group(NamedTuple):
    currency: str
    maturity: str
    country: str | None
    product: str
    portfolio: str


def _grouper(day: int, edges: Sequence[str], reference: Reference) -> Grouper:
    segment_of = segments_on(day, edges, lambda position: maturity_of(position, day, reference))

    def group_of(position: PositionKey) -> _Group:
        # Only securities have a country. A benchmark's deposit has no bank, and must be grouped with real deposits.
        country = reference.parties[position.party].country if position.party and position.instrument else None
        return _Group(position.currency, segment_of(position), country, position.product, position.portfolio)

    return group_of


def _choose(run: Run[PerformanceOptions], history: DailyHistory) -> tuple[list[PortfolioReturns], PortfolioReturns]:
    """Returns the whole book and each portfolio that has a benchmark, and the one of them to show in detail."""
    options, book = run.options, run.book
    benchmarks = benchmarks_between(book.benchmarks, history.opening.date.toordinal(), history.last.toordinal())
    known = {*book.portfolios, *benchmarks}
    if options.portfolio and not any(is_within(portfolio, options.portfolio) for portfolio in known):
        raise ReportError(f"No portfolio {shown(options.portfolio)}; have {some_of(known)}", 404)
    if options.currency and not book.positions.has_rate(options.currency):
        raise ReportError(f"No rate turns {history.currency} into {options.currency}")
    chosen = None if options.whole_book else options.portfolio or next(iter(benchmarks), None)
    every = {}
    for path in (None, *benchmarks, chosen):
        benchmark = benchmarks.get(path or "")
        currency = (path == chosen and options.currency) or (benchmark.currency if benchmark else history.currency)
        every[path] = PortfolioReturns(path, currency, benchmark)
    return list(every.values()), every[chosen]


@np.errstate(all="ignore")  # An index that overflows is shown as null.
def make(run: Run[PerformanceOptions]) -> Data:
    edges = run.options.edges()
    history = history_of(run, *run.options.days(), run.book.benchmarks.on, run.options.currency)
    every, chosen = _choose(run, history)
    opening, held = history.opening, set[str]()
    calendar = figures.Closes([opening.date], [False], [opening.curves])
    for portfolio in every:
        portfolio.add_close(opening)
    for day in history.days():
        calendar.add(day)
        held.update(each.position.instrument for each in chosen.held)
        group_of = _grouper(day.opening.date.toordinal(), edges, history.reference)
        for portfolio in every:
            portfolio.add_day(day, group_of if portfolio is chosen else None)
    for portfolio in every:
        portfolio.note_gaps(history.gaps, opening.date.toordinal())
    summaries = [figures.summary(portfolio, calendar) for portfolio in every]
    summary = summaries[every.index(chosen)]
    _note(run, chosen, summary)
    _note_gearing(run, every)
    note_unknown_portfolios(run, (portfolio.benchmark for portfolio in every if portfolio.benchmark))
    _note_sectors(run, held, history.reference)
    segments = [NO_MATURITY, *segment_names(edges)]
    splits = {
        f"by_{key}": figures.split(chosen, key, attrgetter(key), segments.index if key == "maturity" else _last_if_none)
        for key in _Group._fields
    }
    return {
        "from": calendar.dates[1].isoformat() if len(calendar.dates) > 1 else None,
        "to": history.last.isoformat(),
        **summary,
        "portfolios": summaries,
        "comparisons": list(figures.comparisons(chosen, calendar)),
        "parts": list(figures.parts(chosen, calendar)),
        **splits,
        "months": list(figures.months(chosen, calendar)),
        "excess_returns": list(
            figures.excess_returns(chosen, calendar, [r["currency"] for r in splits["by_currency"]])
        ),
        "days": list(figures.days(chosen, calendar)),
        "gaps": note_gaps(run, history),
    }


def _last_if_none(name: str | None) -> tuple[bool, str]:
    return name is None, name or ""


def _note(run: Run[PerformanceOptions], chosen: PortfolioReturns, summary: Data) -> None:
    if chosen.own.total is None:
        run.notes.append("There is no return: that takes a day that begins with holdings worth more than nothing.")
    elif not chosen.benchmark:
        run.notes.append(f"{chosen.path or 'The whole book'} has no benchmark, so its returns are shown alone.")
    elif chosen.compared.total is None:
        run.notes.append(
            f"No day is compared with {chosen.benchmark.id}. A benchmark counts from the first close at which it is "
            "set and can be built; to measure earlier days, send it with `since`."
        )
    if min(chosen.own.levels) <= 0:
        run.notes.append("One day's loss was all the capital that it began with, so the index means nothing after it.")
    if abs(summary["unexplained_pct"] or 0) > _MOST_UNEXPLAINED_PCT:
        run.notes.append(f"The parts miss the return by {summary['unexplained_pct']:.3g} percentage points.")


def _note_gearing(run: Run[PerformanceOptions], every: list[PortfolioReturns]) -> None:
    if names := [portfolio.name for portfolio in every if portfolio.is_geared]:
        run.notes.append(
            f"Returns that say little, since on some days holdings and debts came to over {MOST_GEARING} times the "
            f"capital: {some_of(names)}. If purchases were not funded, book the money put in as cash."
        )


def _note_sectors(run: Run[PerformanceOptions], held: set[str], reference: Reference) -> None:
    """Adds a note on bonds with no sector curve. No such curve is fitted, so their sector part is always zero."""
    bonds = (reference.instruments[name] for name in held & reference.instruments.keys())
    on_general = (each.bond for each in bonds if each.curve_id == each.bond.currency)
    if names := sorted(bond.id for bond in on_general if reference.parties[bond.issuer].kind != "sovereign"):
        run.notes.append(
            f"These bonds are no state's and name no sector curve, so all their spread is their own: {some_of(names)}."
        )


REPORT = ReportDefinition("Returns and performance", PerformanceOptions, make, tables, recorder=market_recorder)
