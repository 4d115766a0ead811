"""`report row-history`: one limit row through the journal."""

from pydantic import Field

from kronevagt.history.replay import Source
from kronevagt.models.errors import shown
from kronevagt.models.fields import Day
from kronevagt.reports.compliance.row import RowOptions
from kronevagt.reports.formats.layout import Column, Table, measured, number, table
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.readmodel.row_history import RowRecorder


class RowHistoryOptions(RowOptions):
    first: Day | None = Field(None, alias="from", description="The first day to show. By default the book's first.")


def _recorder(options: RowHistoryOptions, source: Source, book: str) -> RowRecorder:
    return RowRecorder(book, options.limit, options.key, options.first)


def make(run: Run[RowHistoryOptions]) -> Data:
    recorder: RowRecorder = run.recorder
    options, (points, change_count, days, breaches) = run.options, recorder.history(run.book)
    if run.as_of and run.source and run.source.is_restated:
        run.notes.append("Only the last point is restated; `report restatements` has the earlier days' closes.")
    if not points and not days:
        run.notes.append(f"No limit {shown(options.limit)} has had a row {shown(options.key)}.")
    elif len(points) < change_count:
        run.notes.append(f"Of {change_count:,} changes, {len(points):,} are listed, with every extreme among them.")
    return {
        "limit": options.limit,
        "key": options.key,
        "until": run.book.local(run.book.now),
        "points": points,
        "days": days,
        "breaches": breaches,
    }


def tables(data: Data) -> list[Table]:
    standing = [measured("min", "Min"), measured("max", "Max"), number("utilisation_pct", "Used %", 1)]
    standing.append(Column("status", "Status", "status"))
    last = [*standing[:-1], Column("status", "At day's end", "status")]
    days = [Column("date", "Date", "date"), measured("low", "Low"), measured("high", "High"), measured("value", "Last")]
    points = [Column("time", "Time", "time"), number("entry", "Entry", 0), Column("by", "Moved by")]
    breaches = [Column("id", "Breach"), Column("cause", "Cause"), Column("opened", "Opened", "time")]
    breaches += [Column("closed", "Closed", "time"), Column("handling", "Handling")]
    return [
        table("days", "Day by day", [*days, *last], reversed(data["days"])),
        table("breaches", "Its breaches", breaches, reversed(data["breaches"])),
        table("points", "Changes", [*points, measured("value", "Value"), *standing], reversed(data["points"])),
    ]


REPORT = ReportDefinition("History of a limit row", RowHistoryOptions, make, tables, recorder=_recorder)
