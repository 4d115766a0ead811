"""`report row-history`: one limit row through the journal."""

from datetime import date

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.replay import Observer, Source
from kronevagt.models.errors import shown
from kronevagt.models.results import Receipt
from kronevagt.reports.compliance.row import RowOptions
from kronevagt.reports.formats.layout import Column, Table, measured, number, table
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

MOST_POINTS = 1_000
_FIGURES = ("value", "min", "max", "utilisation_pct", "status")
_ABSENT = dict.fromkeys(_FIGURES)


def thinned(points: list[Data], most: int) -> list[Data]:
    """Of each run of points, the lowest, the highest, the fullest and the last, so that no excursion is lost."""
    if len(points) <= most:
        return points
    length, kept = -(-4 * len(points) // (most - 4)), {0}
    for start in range(0, len(points), length):
        places = range(start, min(start + length, len(points)))
        kept.add(places[-1])
        if valued := [place for place in places if points[place]["value"] is not None]:
            for pick, key in ((min, "value"), (max, "value"), (max, "utilisation_pct")):
                kept.add(pick((points[place][key], place) for place in valued)[1])
    return [points[place] for place in sorted(kept)]


class _Follower(Observer):
    def __init__(self, options: RowOptions, source: Source, book: str) -> None:
        self._row, self._book = (options.limit, options.key), book
        self._last: Data = _ABSENT
        self._settled = 0  # So many points are thinned already.
        self.points: list[Data] = []
        self.days: dict[int, Data] = {}
        self.count = 0
        self.breaches: dict[str, None] = {}

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if book_monitor := fold.book_monitors.get(self._book):
            self.look(fold, book_monitor, entry.record["type"])

    def look(self, fold: Fold, book_monitor: BookMonitor, cause: str) -> None:
        if breach := book_monitor.breaches.open.get(self._row):
            self.breaches[breach["id"]] = None
        row = book_monitor.rows.find(*self._row)
        standing: Data = dict((book_monitor.rows.shown(row) if row else None) or _ABSENT)
        figures, value, today = (
            {key: standing[key] for key in _FIGURES},
            standing["value"],
            book_monitor.book.holdings.today,
        )
        if value is not None:
            day = self.days.get(today) or {"date": date.fromordinal(today).isoformat(), "low": value, "high": value}
            self.days[today] = day | figures | {"low": min(day["low"], value), "high": max(day["high"], value)}
        elif today in self.days:
            self.days[today] |= _ABSENT
        if figures != self._last:
            self._last, self.count = figures, self.count + 1
            self.points.append(
                {"time": book_monitor.local(fold.now), "entry": fold.chain.sequence, "by": cause, **figures}
            )
            if len(self.points) - self._settled >= 100 * MOST_POINTS:
                self.points[self._settled :] = thinned(self.points[self._settled :], MOST_POINTS)
                self._settled = len(self.points)


def make(run: Run[RowOptions]) -> Data:
    follower, book_monitor, options = run.observer, run.book_monitor, run.options
    follower.look(run.fold, book_monitor, "tick")  # Time may have passed since the last entry.
    points = thinned(follower.points, MOST_POINTS)
    if not points:
        run.notes.append(f"No limit {shown(options.limit)} has had a row {shown(options.key)}.")
    elif len(points) < follower.count:
        run.notes.append(f"Of {follower.count:,} changes, {len(points):,} are listed, with every extreme among them.")
    still_open = {breach["id"]: breach for breach in book_monitor.breaches.open.values()}
    breaches = (still_open.get(name) or run.fold.closed_breach(book_monitor.name, name) for name in follower.breaches)
    return {
        "limit": options.limit,
        "key": options.key,
        "until": book_monitor.local(run.fold.now),
        "points": points,
        "days": list(follower.days.values()),
        "breaches": list(filter(None, breaches)),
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


REPORT = ReportDefinition("History of a limit row", RowOptions, make, tables, watcher=_Follower)
