"""Records one limit row through a replay."""

from datetime import date
from typing import Any, NamedTuple

from kronevagt.history.replay import Observer
from kronevagt.models.results import Breach, Receipt
from kronevagt.reports.readmodel.book import BookView
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

Data = dict[str, Any]

MOST_POINTS = 1_000
_FIGURES = ("value", "min", "max", "utilisation_pct", "status")
_ABSENT = dict.fromkeys(_FIGURES)


class RowHistory(NamedTuple):
    points: list[Data]  # Each change of the row, thinned to at most MOST_POINTS.
    change_count: int  # Before thinning.
    days: list[Data]  # Each day's low, high and last figures.
    breaches: list[Breach]


def thinned(points: list[Data], most: int) -> list[Data]:
    """Returns at most `most` points.

    Each stretch keeps its lowest, highest, fullest and last point, so that no excursion is lost.
    """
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


class RowRecorder(Observer):
    def __init__(self, book: str, limit_id: str, key: str) -> None:
        self._book, self._row = book, (limit_id, key)
        self._last: Data = _ABSENT
        self._points: list[Data] = []
        self._thinned_count = self._change_count = 0
        self._days: dict[date, Data] = {}
        self._breach_ids: dict[str, None] = {}

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if book_monitor := fold.book_monitors.get(self._book):
            self._record(BookView(fold, book_monitor), entry.record["type"])

    def history(self, book: BookView) -> RowHistory:
        """Returns what was recorded, once the replay that gave `book` has ended."""
        self._record(book, "tick")  # Time may have passed since the last entry.
        breaches = list(filter(None, map(book.breaches.find, self._breach_ids)))
        return RowHistory(thinned(self._points, MOST_POINTS), self._change_count, list(self._days.values()), breaches)

    def _record(self, book: BookView, cause: str) -> None:
        if breach := book.breaches.open.get(self._row):
            self._breach_ids[breach["id"]] = None
        row: Data = dict(book.limits.row(*self._row) or _ABSENT)
        figures, value, today = {key: row[key] for key in _FIGURES}, row["value"], book.valuation_date
        if value is not None:
            day = self._days.get(today) or {"date": today.isoformat(), "low": value, "high": value}
            self._days[today] = day | figures | {"low": min(day["low"], value), "high": max(day["high"], value)}
        elif today in self._days:
            self._days[today] |= _ABSENT
        if figures != self._last:
            self._last, self._change_count = figures, self._change_count + 1
            entry = book.journal_position["sequence"]
            self._points.append({"time": book.local(book.now), "entry": entry, "by": cause, **figures})
            if len(self._points) - self._thinned_count >= 100 * MOST_POINTS:
                self._points[self._thinned_count :] = thinned(self._points[self._thinned_count :], MOST_POINTS)
                self._thinned_count = len(self._points)
