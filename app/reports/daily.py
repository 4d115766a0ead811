"""For reports on a period: the book's daily history, and what it lacks."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import Any

from kronevagt.book.arrivals import Arrival
from kronevagt.book.daily.gaps import Lack, spans
from kronevagt.book.daily.history import Benchmarks, History
from kronevagt.book.daily.published import Published, catch_up, first_market
from kronevagt.book.market import Market
from kronevagt.book.mortgage.shown import caveats
from kronevagt.book.report import currency_exposures
from kronevagt.models.errors import some_of
from kronevagt.models.events import SHARED_TYPES
from kronevagt.models.results import Receipt
from kronevagt.replay import Observer, Source, event_of
from kronevagt.reports.common import grouped
from kronevagt.reports.definition import Data, Options, ReportError, Run
from kronevagt.reports.layout import Column, Table, number, table
from kronevagt.streams.entries import Entry
from kronevagt.streams.fold import Fold

REMARK = ": "  # Between a benchmark's id and what is said of it.
_REMARKED = ("benchmark", "composition")
_MOST_SPANS_SHOWN = 3
_LACKS: dict[Lack, str] = {
    "curve": "Curves with no quote on some weekdays, when the last one stood",
    "general": "Currencies with no general curve on some days, when each sector curve stood in for it",
    "rate": "Exchange rates with no quote on some weekdays, when the last one stood",
    "price": "Securities with no price on some business days, when the last spread or price stood",
    "theoretical": "Bonds that had no price yet on some days, and were valued on the curve",
    "fixing": "Fixings that were overdue",
    "parked": "Quotes that were not used, since they were far from the last and not yet confirmed",
    "trade": "Trades that count only from a day after their trade date, when they could first be valued",
    "return": "Portfolios with no return on some days, as they began the day with no capital or no rate to measure it",
    "benchmark": "Benchmarks that were not in force or could not be built on some days, which are not compared",
    "composition": "Benchmarks that were built with a remark on some days",
}


class Recorder(Observer):
    """Keeps the market data that a replay passes, also what comes too late to move the present."""

    def __init__(self, options: Options, source: Source, book: str) -> None:
        self._book = book
        self.published: dict[int, Published] = {}  # By partition: each has the whole market.

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        record = entry.record
        if record["type"] in SHARED_TYPES and receipt["status"] != "refused" and (event := event_of(entry)):
            arrival = Arrival(event, event.time or fold.default_time(record), record["source"], record["event"])
            desk, partition = fold.desks.get(self._book), fold.chain.partition
            published = self.published.get(partition) or self.published.setdefault(partition, Published())
            published.add(arrival, desk.book.holdings.zone if desk else None)


def history_of(
    run: Run[Any],
    first: date | None,
    last: date | None,
    fictive: Benchmarks | None = None,
    measured_in: str | None = None,
) -> History:
    """The report must have `Recorder` as its watcher."""
    book = run.desk.book
    today = date.fromordinal(book.holdings.today)
    if first and first > today:
        raise ReportError(f"The period starts on {first}, after the valuation date {today}")
    if last and last > today:
        run.notes.append(f"The period ends on the valuation date, {today}.")
    history = History(book, _published(run), first, last, fictive, measured_in)
    if history.opening.date == history.last and history.last < today and not history.opening.held:
        run.notes.append(f"The book held nothing in the period, which ends on {history.last}.")
    return history


def _published(run: Run[Any]) -> Published:
    recorder: Recorder = run.observer
    return recorder.published.get(run.fold.chain.partition) or Published()


def markets_of(run: Run[Any]) -> Iterator[tuple[int, Market]]:
    """The market alone, at the close of each day that has any news. It is one object, which moves on."""
    holdings, market = run.desk.book.holdings, first_market(run.fold.market.reference)
    for day, news in _published(run).by_day(holdings.zone, holdings.today).items():
        catch_up(market, [news])
        yield day, market


def gap_row(what: Lack, name: str, days: Collection[int]) -> Data:
    runs = [[date.fromordinal(day).isoformat() for day in span] for span in spans(days)]
    return {"what": what, "name": name, "days": len(days), "from": runs[0][0], "to": runs[-1][1], "spans": runs}


def note_gaps(run: Run[Any], history: History) -> list[Data]:
    """Once the days have been walked. Gives a row for each thing that was lacking."""
    rows: list[Data] = []
    order = list(_LACKS)
    for (what, name), days in sorted(history.gaps.days.items(), key=lambda gap: (order.index(gap[0][0]), gap[0][1])):
        rows.append(gap_row(what, name, days))
    for what, own in grouped(rows, lambda row: row["what"]).items():
        names = {row["name"].partition(REMARK)[0] if what in _REMARKED else row["name"] for row in own}
        run.notes.append(f"{_LACKS[what]}: {some_of(names)}.")
    if rows:
        run.notes.append("The table of missing days and prices says when.")
    run.notes += [f"{caveat}." for caveat in caveats(history.holdings, history.holdings.callables_held())]
    holdings = run.desk.book.holdings
    if history.holdings.today == holdings.today:
        restated, shown = (
            sum(each["net"] for each in currency_exposures(h).values()) for h in (history.holdings, holdings)
        )
        if round(restated - shown, 2):
            run.notes.append(
                f"The last close differs by {restated - shown:+,.2f} {holdings.settings.base_currency} from the "
                "book's market value, since this report puts every late quote and fixing in its place in time."
            )
    return rows


def gaps_table(rows: list[Data]) -> Table:
    def dates(runs: list[list[str]]) -> str:
        named = [first if first == last else f"{first} to {last}" for first, last in runs]
        more = len(named) - _MOST_SPANS_SHOWN
        return ", ".join(named[:_MOST_SPANS_SHOWN]) + (f" and {more} more" if more > 0 else "")

    columns = [Column("what", "Lacking"), Column("name", "Of"), number("days", "Days", 0), Column("dates", "Dates")]
    # Prices last: there may be a row for each bond, and a long table is cut.
    shown = [row | {"dates": dates(row["spans"])} for row in sorted(rows, key=lambda row: row["what"] == "price")]
    note = "The JSON has every date."
    return table("gaps", "Missing days and prices", columns, shown, note=note, empty="Nothing is missing.")
