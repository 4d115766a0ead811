"""Restates a book's closed days in the tables, and records what each restatement changed."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from heapq import merge

import orjson

from kronevagt.book.market.changes import Arrival
from kronevagt.history.dating import Dated
from kronevagt.history.restating import restate
from kronevagt.history.store import folds
from kronevagt.history.store.figures import figure_rows, position_rows
from kronevagt.history.store.recorder import dated_of
from kronevagt.history.store.tables import Row, Tables
from kronevagt.streams.engine.fold import Fold

MOST_CAUSES = 50
_KINDS = ["total", "limit", "job"]


def restate_from_tables(
    fold: Fold, as_of: datetime, tables: Tables, on_taken: Callable[[Dated, Arrival], None] | None = None
) -> list[Dated]:
    """Restates a fold with the events that `tables` have after the fold's last entry."""
    after, last = fold.chain.sequence, as_of.astimezone(UTC).date()
    market_data = tables.rows("market_data", None, last, after=after)
    # A correction is listed under its new trade date, so the trades are searched by what they can change.
    touched = tables.rows("trades", after=after, columns=["effective"])
    trades = tables.rows("trades", after=after, sequence=[r["sequence"] for r in touched if r["effective"] <= as_of])

    def described(kind: str, name: str) -> Iterable[Dated]:
        return map(dated_of, tables.rows("market_data", after=after, type=[kind], subject=[name]))

    return restate(fold, as_of, merge(map(dated_of, market_data), map(dated_of, trades)), described, on_taken)


def revise(tables: Tables, book: str, first: date, last: date, stamp: Row) -> None:
    """Adds a revision of each closed day from `first` to `last` whose positions or figures have changed."""
    ends = {row["date"]: row["name"] for row in tables.rows("checkpoints", first, last, book=[book])}
    for day, checkpoint in ends.items():
        fold = folds.restore(tables, checkpoint, with_market_history=False).fold
        monitor, own = fold.book_monitors[book], stamp | {"book": book, "date": day}
        end = datetime.combine(day + timedelta(days=1), time(), monitor.book.holdings.zone) - timedelta(microseconds=1)
        applied = restate_from_tables(fold, end, tables)
        fold.output_store.close()
        old_figures = tables.rows("figure_revisions", day, day, book=[book], kind=_KINDS)
        revision = old_figures[-1]["sequence"]
        old_figures = [row for row in old_figures if row["sequence"] == revision]
        old_positions = tables.rows("position_revisions", day, day, after=revision - 1, book=[book])
        ranges = {(r["kind"], r["name"], r["key"]): (r["low"], r["high"]) for r in old_figures if r["low"] is not None}
        figures, positions = figure_rows(monitor, ranges), position_rows(monitor)
        before, after = dict(_values(old_figures, old_positions)), dict(_values(figures, positions))
        changed = [name for name in before | after if before.get(name) != after.get(name)]
        if not changed:
            continue
        for table, rows in (("figure_revisions", figures), ("position_revisions", positions)):
            for row in rows:
                tables.add(table, row | own)
        relevant = [dated for dated in applied if dated.book in ("", book)]
        causes = _causes([dated for dated in relevant if dated.sequence > revision] or relevant)
        for name in changed:
            row = dict(zip(("kind", "name", "key", "figure"), name, strict=True))
            tables.add(
                "restatements", own | row | {"before": before.get(name), "after": after.get(name), "causes": causes}
            )


def _values(figures: list[Row], positions: list[Row]) -> Iterator[tuple[tuple[str, ...], float]]:
    for row in figures:
        if row["value"] is not None and row["kind"] != "job":
            yield (row["kind"], row["name"], row["key"], "value"), row["value"]
    sums: dict[tuple[str, ...], float] = {}
    for row in positions:
        for figure in ("nominal", "market_value"):
            name = "position", row["instrument"], row["portfolio"], figure
            sums[name] = sums.get(name, 0.0) + row[figure]
    yield from sums.items()


def _causes(events: list[Dated]) -> str:
    """Lists the events, trades first. If there are too many, the last item counts the rest."""
    listed: list[Row] = [
        {
            "type": dated.type,
            "subject": dated.subject,
            "version": orjson.loads(dated.event).get("version", 1) if dated.book else None,
            "known": dated.known.astimezone(UTC),
            "sequence": dated.sequence,
            "source": dated.source,
        }
        for dated in sorted(events, key=lambda dated: not dated.book)[:MOST_CAUSES]
    ]
    return orjson.dumps(listed + [{"more": len(events) - MOST_CAUSES}] * (len(events) > MOST_CAUSES)).decode()
