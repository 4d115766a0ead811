"""A book's positions, totals, limit rows and job results, as rows of the tables."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.positions.holdings import BY_CURRENCY
from kronevagt.book.statements.positions import positions
from kronevagt.book.totals.attributes import attributes_of_party
from kronevagt.history.store.tables import Row

Name = tuple[str, str, str]  # A figure's kind, name and key.
Figures = tuple[Any, ...]  # In the order of FIGURES.

FIGURES = ("value", "min", "max", "utilisation_pct", "status")
ABSENT: Figures = (None,) * len(FIGURES)
_TOTALS = {"market_value": 0, "krone_duration": 2}  # Each is the sum of one of the groupings BY_CURRENCY.
_MOST_POINTS_AN_HOUR = 8
_MOST_JOB_FIGURES = 200
_CHANGE_NO_ROWS = ("price", "curve", "fx", "check", "release")  # They move rows, but make none appear or vanish.


def position_rows(monitor: BookMonitor) -> list[Row]:
    reference = monitor.book.market.reference
    rows: list[Row] = [dict(position) for position in positions(monitor.book.holdings)]
    parties = {row["party"] for row in rows} & reference.parties.keys()
    ratings = {name: attributes_of_party(reference.parties[name], reference)["rating"] for name in parties}
    return [row | {"rating": ratings.get(row["party"])} for row in rows]


def job_figures(figures: Mapping[str, Any] | None) -> list[tuple[str, float]]:
    """Returns a result's numbers, named by their paths. Its lists, such as breakdowns, are left out."""

    def numbers(path: str, value: Any) -> Iterator[tuple[str, float]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from numbers(f"{path}.{key}" if path else key, inner)
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield path, float(value)

    return list(numbers("", figures))[:_MOST_JOB_FIGURES]


def _totals(monitor: BookMonitor) -> dict[Name, Figures]:
    totals = monitor.book.holdings.totals
    return {
        ("total", name, ""): (sum(totals.values[row.number] for row in totals.rows_of[grouping]) / 100, *ABSENT[1:])
        for name, grouping in _TOTALS.items()
    }


def _of_row(row: Mapping[str, Any]) -> tuple[Name, Figures]:
    return ("limit", row["limit"], row["key"]), tuple(map(row.__getitem__, FIGURES))


def _moving(monitor: BookMonitor) -> dict[Name, Figures]:
    return _totals(monitor) | dict(map(_of_row, monitor.rows.report()))


def figure_rows(monitor: BookMonitor, ranges: Mapping[Name, tuple[float, float]]) -> list[Row]:
    """Returns the book's figures. A row that is in `ranges` but has ceased to exist is listed with no value."""
    found, totals = dict.fromkeys(ranges, ABSENT) | _moving(monitor), monitor.book.holdings.totals
    for grouping, rows in zip(BY_CURRENCY, totals.rows_of, strict=False):
        for row in (row for row in rows if row.routes):
            found["total", grouping.measure, row.key] = (totals.values[row.number] / 100, *ABSENT[1:])
    for job, state in monitor[Jobs].states.items():
        for key, value in job_figures(state.result and state.result["figures"]):
            found["job", job, key] = (value, *ABSENT[1:])
    names = ("kind", "name", "key", *FIGURES, "low", "high")
    return [
        dict(zip(names, (*name, *figures, *ranges.get(name, (None, None))), strict=True))
        for name, figures in found.items()
    ]


class Point(NamedTuple):
    known: datetime
    sequence: int
    moved_by: str
    figures: Figures
    changes: int


def _thinned(points: list[Point]) -> list[Point]:
    kept = {len(points) - 1}
    for pick, column in ((min, 0), (max, 0), (max, FIGURES.index("utilisation_pct"))):
        if valued := [
            (each.figures[column], place) for place, each in enumerate(points) if each.figures[column] is not None
        ]:
            kept.add(pick(valued)[1])
    ends = sorted(kept)
    return [
        points[end]._replace(changes=sum(each.changes for each in points[start + 1 : end + 1]))
        for start, end in zip([-1, *ends], ends, strict=False)
    ]


class Intraday:
    """Follows one book's totals and limit rows from entry to entry."""

    def __init__(self, monitor: BookMonitor, state: Mapping[str, Any] | None) -> None:
        self._monitor, self._last = monitor, _moving(monitor) if state else {}
        self.day: int = state["day"] if state else 0
        self._hour: int = state["hour"] if state else 0
        self.ranges: dict[Name, tuple[float, float]] = {}  # Each figure's low and high today.
        self._points: dict[Name, list[Point]] = {}  # Of this hour.
        for kind, name, key, low, high in state["ranges"] if state else ():
            self.ranges[kind, name, key] = low, high
        for kind, name, key, known, sequence, by, figures, changes in state["points"] if state else ():
            point = Point(datetime.fromisoformat(known), sequence, by, tuple(figures), changes)
            self._points.setdefault((kind, name, key), []).append(point)
        self._rows: LimitRows | None = None
        self._values = np.zeros(0)

    def dump(self) -> dict[str, Any]:
        return {
            "day": self.day,
            "hour": self._hour,
            "ranges": [(*name, *each) for name, each in self.ranges.items()],
            "points": [(*name, *point) for name, points in self._points.items() for point in points],
        }

    def open_rows(self) -> Iterator[Row]:
        """Yields the points of the hour that is not over."""
        day, names = date.fromordinal(self.day or 1), ("kind", "name", "key", *FIGURES)
        for name, points in self._points.items():
            for known, sequence, by, figures, changes in points:
                row = {"date": day, "known": known, "sequence": sequence, "moved_by": by, "changes": changes}
                yield row | dict(zip(names, (*name, *figures), strict=True)) | {"book": self._monitor.name}

    def close_hour(self) -> list[Row]:
        rows, self._points = list(self.open_rows()), {}
        return rows

    def follow(self, now: datetime, sequence: int, entry_type: str) -> list[Row]:
        """Notes what an entry changed, and returns the rows of an hour that the entry ended."""
        today, hour, ended = self._monitor.book.holdings.today, int(now.timestamp() // 3600), []
        is_new_day = today != self.day
        if is_new_day or hour != self._hour:
            ended, self.day, self._hour = self.close_hour(), today, hour
        if is_new_day:
            self.ranges = {}
        for name, figures in self._candidates(entry_type, is_new_day).items():
            if (value := figures[0]) is not None:
                low, high = self.ranges.get(name, (value, value))
                self.ranges[name] = min(low, value), max(high, value)
            if figures != self._last.get(name, ABSENT):
                self._last[name] = figures
                points = self._points.setdefault(name, [])
                points.append(Point(now, sequence, entry_type, figures, 1))
                if len(points) > _MOST_POINTS_AN_HOUR:
                    points[:] = _thinned(points)
                if value is None:
                    del self._last[name]
        return ended

    def _candidates(self, entry_type: str, is_new_day: bool) -> dict[Name, Figures]:
        """Returns the figures that may have changed. Building a row costs far more than comparing its value."""
        rows = self._monitor.rows
        rows.catch_up()
        earlier, self._values = self._values, np.array(rows.totals.values)
        if is_new_day or rows is not self._rows:
            self._rows = rows
            return dict.fromkeys(self._last, ABSENT) | _moving(self._monitor)
        moved = [
            *np.flatnonzero(self._values[: len(earlier)] != earlier).tolist(),
            *range(len(earlier), len(self._values)),
        ]
        if entry_type not in _CHANGE_NO_ROWS:
            moved += np.flatnonzero(self._values == 0).tolist()
        if not moved:
            return {}
        found = _totals(self._monitor)
        for row in rows.with_dependents([rows.totals.rows[number] for number in moved]):
            if shown := rows.shown(row):
                name, found_figures = _of_row(shown)
                found[name] = found_figures
            elif bounds := rows.bounds(row):
                found["limit", bounds.limit.id, row.key] = ABSENT
        return found
