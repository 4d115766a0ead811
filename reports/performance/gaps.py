"""Notes and tables on the quotes, prices and days that a period's history lacks."""

from collections.abc import Collection
from datetime import date
from typing import Any

from kronevagt.history.daily.gaps import Lack, spans
from kronevagt.history.daily.history import DailyHistory
from kronevagt.models.errors import some_of
from kronevagt.models.products.instruments import MortgageBond
from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.common import grouped
from kronevagt.reports.framework.definition import Data, Run
from kronevagt.reports.readmodel.positions import PositionsView

REMARK = ": "  # Separates a benchmark's id from the remark about it.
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


def gap_row(what: Lack, name: str, days: Collection[int]) -> Data:
    runs = [[date.fromordinal(day).isoformat() for day in span] for span in spans(days)]
    return {"what": what, "name": name, "days": len(days), "from": runs[0][0], "to": runs[-1][1], "spans": runs}


def note_gaps(run: Run[Any], history: DailyHistory) -> list[Data]:
    """Adds notes on what the history lacks, and returns a row for each gap. Call it after `history.days()`."""
    rows: list[Data] = []
    order = list(_LACKS)
    for (what, name), days in sorted(history.gaps.days.items(), key=lambda gap: (order.index(gap[0][0]), gap[0][1])):
        rows.append(gap_row(what, name, days))
    for what, own in grouped(rows, lambda row: row["what"]).items():
        names = {row["name"].partition(REMARK)[0] if what in _REMARKED else row["name"] for row in own}
        run.notes.append(f"{_LACKS[what]}: {some_of(names)}.")
    if rows:
        run.notes.append("The table of missing days and prices says when.")
    run.notes += [f"{caveat}." for caveat in history.close.caveats]
    _note_last_close(run, history)
    return rows


def _note_last_close(run: Run[Any], history: DailyHistory) -> None:
    """Adds a note if the history's last close differs from the book's own market value."""
    if history.last != run.book.valuation_date:
        return
    both = PositionsView(history.holdings), run.book.positions
    restated, shown = (sum(each["net"] for each in positions.by_currency().values()) for positions in both)
    if not round(restated - shown, 2):
        return
    own, books = (positions.local_values() for positions in both)
    names = {name for name in own.keys() | books.keys() if own[name] != books[name]}
    note = f"The last close differs by {restated - shown:+,.2f} {history.currency} from the book's market value"
    note += f", in {some_of(names)}. " if names else ", in its exchange rates. "
    note += "This report puts every late quote and fixing in its place in time"
    bonds = run.book.market.bonds
    if any(isinstance(bonds[name].bond, MortgageBond) for name in names & bonds.keys()):
        note += ", and callable bonds are interpolated between runs of the tree that follow the order of the quotes"
    run.notes.append(f"{note}.")


def gaps_table(rows: list[Data]) -> Table:
    def dates(runs: list[list[str]]) -> str:
        named = [first if first == last else f"{first} to {last}" for first, last in runs]
        more = len(named) - _MOST_SPANS_SHOWN
        return ", ".join(named[:_MOST_SPANS_SHOWN]) + (f" and {more} more" if more > 0 else "")

    columns = [Column("what", "Lacking"), Column("name", "Of"), number("days", "Days", 0), Column("dates", "Dates")]
    # Prices come last, since each bond may have a row and a long table is cut off.
    shown = [row | {"dates": dates(row["spans"])} for row in sorted(rows, key=lambda row: row["what"] == "price")]
    note = "The JSON has every date."
    return table("gaps", "Missing days and prices", columns, shown, note=note, empty="Nothing is missing.")
