"""Opens, deepens and closes a book's breaches as its limit rows move."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from kronevagt.alerts.bounds import major
from kronevagt.alerts.rows import LimitRows
from kronevagt.book.totals import Row
from kronevagt.models.results import Breach, Cause, JournalPosition

TRADES_LISTED = 100


class Stamp(NamedTuple):
    """When something happened, under which limits, and at which entry of the journal."""

    time: str
    limits_version: int
    journal: JournalPosition


class Breaches:
    def __init__(self, book: str, stamp: Callable[[], Stamp], publish: Callable[[Breach], None]) -> None:
        self._book, self._stamp, self._publish = book, stamp, publish
        self.open: dict[tuple[str, str], Breach] = {}
        self.opened_count = 0

    def review(self, rows: LimitRows, cause: Cause, trade: str | None = None) -> None:
        """Looks at the rows that have moved since the last review."""
        earlier = rows.totals.take_changes()
        if earlier is None:
            breached = {_name(rows, row): row for row in rows.breached()}
            mended = [name for name in self.open if name not in breached]
        else:
            breached = {_name(rows, row): row for row in earlier if rows.is_breached(row)}
            moved = [_name(rows, row) for row in earlier] if self.open else []
            mended = [name for name in moved if name in self.open and name not in breached]
        for name in sorted(mended):
            self._change(self.open.pop(name), "closed", rows, rows.find(*name))
        for name in sorted(breached):
            row = breached[name]
            if name not in self.open:
                self.open[name] = self._change(self._new(name, cause, trade), "opened", rows, row)
            elif trade and earlier and _is_deeper(rows, row, earlier[row]):
                self.open[name] = self._change(self.open[name], "deepened", rows, row, trade)

    def _new(self, name: tuple[str, str], cause: Cause, trade: str | None) -> Breach:
        self.opened_count += 1
        stamp = self._stamp()
        return Breach(
            id=f"{self._book}/{self.opened_count}",
            revision=0,
            change="opened",
            book=self._book,
            limit=name[0],
            key=name[1],
            cause=cause,
            trade=trade,
            opened=stamp.time,
            closed=None,
            value=0.0,
            min=None,
            max=None,
            deepened_by=[],
            deepened_count=0,
            limits_version=stamp.limits_version,
            journal=stamp.journal,
        )

    def _change(
        self,
        before: Breach,
        change: Literal["opened", "deepened", "closed"],
        rows: LimitRows,
        row: Row | None,
        deepened_by: str | None = None,
    ) -> Breach:
        breach = before.copy()
        stamp = self._stamp()
        breach["revision"] += 1
        breach["change"] = change
        breach["limits_version"], breach["journal"] = stamp.limits_version, stamp.journal
        if change == "closed":
            breach["closed"] = stamp.time
        breach["value"] = rows.totals.values[row.number] / 100 if row else 0.0
        if row and (bounds := rows.bounds(row)):
            breach["min"], breach["max"] = major(bounds.low), major(bounds.high)
        if deepened_by:
            breach["deepened_by"] = [*before["deepened_by"], deepened_by][-TRADES_LISTED:]
            breach["deepened_count"] += 1
        self._publish(breach)
        return breach


def _name(rows: LimitRows, row: Row) -> tuple[str, str]:
    bounds = rows.bounds(row)
    return bounds.limit.id if bounds else "", row.key


def _is_deeper(rows: LimitRows, row: Row, earlier: float) -> bool:
    bounds, value = rows.bounds(row), rows.totals.values[row.number]
    assert bounds is not None
    step = value - earlier
    return step != 0 and abs(step) >= bounds.limit.tolerance * 100 and bounds.is_outward(step, value)
