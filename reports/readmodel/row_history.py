"""Records one limit row through a replay."""

from datetime import date, datetime
from typing import Any, NamedTuple

from kronevagt.book.market.changes import Arrival
from kronevagt.history.replay import Observer, Past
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
    """Records the days from `first` on."""

    can_resume = True

    def __init__(self, book: str, limit_id: str, key: str, first: date | None) -> None:
        self._book, self._row, self._first = book, (limit_id, key), first or date.min
        self._cause = "tick"  # Of any change after the last entry.
        self._last: Data = _ABSENT
        self._points: list[Data] = []
        self._thinned_count = self._change_count = 0
        self._days: dict[date, Data] = {}
        self._breach_ids: dict[str, None] = {}

    def resume(self, fold: Fold, past: Past) -> None:
        if (monitor := fold.book_monitors.get(self._book)) is None:
            return
        book, (limit_id, key), intraday = BookView(fold, monitor), self._row, past.kept["intraday"][self._book]
        own: dict[str, Any] = {"book": [self._book], "kind": ["limit"], "name": [limit_id], "key": [key]}
        points = past.rows("intraday_figures", self._first, None, **own)
        for *name, known, sequence, by, figures, changes in (
            intraday["points"] if book.valuation_date >= self._first else ()
        ):
            if name == ["limit", *self._row]:
                point = {"known": datetime.fromisoformat(known), "sequence": sequence, "moved_by": by}
                points.append(point | dict(zip(_FIGURES, figures, strict=True)) | {"changes": changes})
        for point in points:
            named = {"time": point["known"], "entry": point["sequence"], "by": point["moved_by"]}
            self._points.append(named | {key: point[key] for key in _FIGURES})
            self._change_count += point["changes"]
        # A day that was restated has further revisions, which belong to no day's end.
        ends = {
            (end["date"], end["sequence"]) for end in past.rows("checkpoints", self._first, None, book=[self._book])
        }
        for day in past.rows("figure_revisions", self._first, None, **own):
            if day["low"] is not None and (day["date"], day["sequence"]) in ends:
                self._note_day(day["date"], day["low"], day["high"], {key: day[key] for key in _FIGURES})
        row: Data = dict(book.limits.row(*self._row) or _ABSENT)
        self._last = {key: row[key] for key in _FIGURES}
        for *name, low, high in intraday["ranges"] if book.valuation_date >= self._first else ():
            if name == ["limit", *self._row]:
                self._note_day(book.valuation_date, low, high, self._last)
        breaches = past.rows(
            "breaches", None, None, book=[self._book], limit_id=[limit_id], key=[key], output=["breach"]
        )
        self._breach_ids = dict.fromkeys(row["breach"] for row in breaches)

    def amended(self, fold: Fold, arrival: Arrival) -> None:
        self._cause = "restatement"

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if book_monitor := fold.book_monitors.get(self._book):
            self._record(BookView(fold, book_monitor), entry.record["type"])

    def history(self, book: BookView) -> RowHistory:
        """Returns what was recorded, once the replay that gave `book` has ended."""
        self._record(book, self._cause)  # Time may have passed since the last entry.
        found = filter(None, map(book.breaches.find, self._breach_ids))
        breaches = [each for each in found if (each["closed"] or "9999") >= self._first.isoformat()]
        points = [point | {"time": book.local(point["time"])} for point in thinned(self._points, MOST_POINTS)]
        return RowHistory(points, self._change_count, list(self._days.values()), breaches)

    def _note_day(self, day: date, low: float, high: float, last: Data) -> None:
        known = self._days.get(day) or {"date": day.isoformat(), "low": low, "high": high}
        self._days[day] = known | last | {"low": min(known["low"], low), "high": max(known["high"], high)}

    def _record(self, book: BookView, cause: str) -> None:
        if breach := book.breaches.open.get(self._row):
            self._breach_ids[breach["id"]] = None
        row: Data = dict(book.limits.row(*self._row) or _ABSENT)
        figures, value, today = {key: row[key] for key in _FIGURES}, row["value"], book.valuation_date
        if today < self._first:
            self._last = figures
            return
        if value is not None:
            self._note_day(today, value, value, figures)
        elif today in self._days:
            self._days[today] |= _ABSENT
        if figures != self._last:
            self._last, self._change_count = figures, self._change_count + 1
            entry = book.journal_position["sequence"]
            self._points.append({"time": book.now, "entry": entry, "by": cause, **figures})
            if len(self._points) - self._thinned_count >= 100 * MOST_POINTS:
                self._points[self._thinned_count :] = thinned(self._points[self._thinned_count :], MOST_POINTS)
                self._thinned_count = len(self._points)
