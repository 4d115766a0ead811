"""`report limits`: every limit row as it stands, or as it stood at the previous close."""

from collections.abc import Iterator, Sequence

from pydantic import Field

from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.reports.formats.layout import Column, Table, measured, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, book_column, grouped, note_doubts
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run

_WORST_FIRST = ("breach", "warning", "ok")


class LimitOptions(Options):
    previous_close: bool = Field(False, description="The rows as they stood when the day before ended.")


def _rows_now(book_monitor: BookMonitor) -> Iterator[Data]:
    closing = (
        {(row["limit"], row["key"]): row["value"] for row in book_monitor.last_close["limits"]}
        if book_monitor.last_close
        else {}
    )
    for row in book_monitor.rows.report():
        name = (row["limit"], row["key"])
        breach = book_monitor.breaches.open.get(name)
        yield {"book": book_monitor.name, **row, "previous_close": closing.get(name), "breach": breach and breach["id"]}


def _counts(rows: Sequence[Data]) -> Data:
    statuses = [row["status"] for row in rows]
    return {
        "row_count": len(rows),
        "warning_count": statuses.count("warning"),
        "breach_count": statuses.count("breach"),
    }


def _by_limit(book_monitor: BookMonitor, rows: Sequence[Data], *, is_closing: bool) -> Iterator[Data]:
    """Today, also the limits with no row: one on tickets, or one that no holding falls under."""
    groups = grouped(rows, lambda row: row["limit"])
    notes = {} if is_closing else {limit.id: (limit.measure, limit.note) for limit in book_monitor.in_force}
    tickets = {breach["limit"] for breach in book_monitor.breaches.open.values() if breach["ticket"] and not is_closing}
    for name in {**notes, **groups}:
        own = groups.get(name, [])
        measure, note = notes.get(name) or (own[0]["measure"], None)
        statuses = [row["status"] for row in own] + ["breach"] * (name in tickets)
        yield {"book": book_monitor.name, "limit": name, "measure": measure, "note": note, **_counts(own)} | {
            "utilisation_pct": max((row["utilisation_pct"] for row in own), default=None),
            "status": min(statuses, key=_WORST_FIRST.index, default="ok"),
        }


def _temporary(book_monitor: BookMonitor) -> Iterator[Data]:
    for limit in book_monitor.in_force:
        for change in limit.temporary:
            if change.holds_on(book_monitor.book.holdings.today):
                stated = {"min": change.min, "max": change.max}
                bounds = {name: b if b is None or isinstance(b, str) else float(b) for name, b in stated.items()}
                named = {"book": book_monitor.name, "limit": limit.id, "key": change.key}
                yield {**named, **bounds, "until": change.effective_until, "note": change.note}


def _remarks(book_monitor: BookMonitor) -> Iterator[str]:
    if not book_monitor.in_force:
        yield f"{book_monitor.name} has no limits in force, so its checks are refused."
    if book_monitor[TradingControl].current["mode"] != "open":
        yield f"Trading in {book_monitor.name} is {book_monitor[TradingControl].current['mode'].replace('_', ' ')}."
    if book_monitor.holds.active:
        count = len(book_monitor.holds.active)
        yield f"Checks that hold room in {book_monitor.name}, which the values leave out: {count:,}."
    if tickets := [breach["id"] for breach in book_monitor.breaches.open.values() if breach["ticket"]]:
        yield f"Open breaches of limits on single trades, which have no row: {len(tickets):,}. See `report breaches`."


def make(run: Run[LimitOptions]) -> Data:
    is_closing = run.options.previous_close
    rows: list[Data] = []
    by_limit: list[Data] = []
    statements = []
    for (_, book_monitor), close in ((book, book.book_monitor.last_close) for book in run.books):
        if not is_closing:
            own, day, version = (
                list(_rows_now(book_monitor)),
                book_monitor.local(book_monitor.context.now)[:10],
                book_monitor.limits_version,
            )
            run.notes += _remarks(book_monitor)
        elif close:
            own, day, version = (
                [{"book": book_monitor.name, **r} for r in close["limits"]],
                close["date"],
                close["limits_version"],
            )
        else:
            run.notes.append(f"{book_monitor.name} has no close on record yet.")
            continue
        rows += own
        by_limit += _by_limit(book_monitor, own, is_closing=is_closing)
        statements.append({"book": book_monitor.name, "date": day, "limits_version": version, **_counts(own)})
    if not is_closing:
        note_doubts(run)
    return {
        "previous_close": is_closing,
        **_counts(rows),
        "statements": statements,
        "by_limit": by_limit,
        "rows": sorted(rows, key=lambda row: (_WORST_FIRST.index(row["status"]), -row["utilisation_pct"])),
        "temporary": []
        if is_closing
        else [change for _, book_monitor in run.books for change in _temporary(book_monitor)],
    }


def tables(data: Data) -> list[Table]:
    is_closing, book = data["previous_close"], book_column(data)
    limit, key, *_, used, status = LIMIT_COLUMNS
    counts = [number("row_count", "Rows", 0), number("warning_count", "Warnings", 0)]
    counts.append(number("breach_count", "Breaches", 0))
    today = [] if is_closing else [measured("previous_close", "Previous close"), Column("breach", "Breach")]
    bounds = [measured("min", "Min"), measured("max", "Max")]
    shown = [
        table(
            "statements",
            "At the previous close" if is_closing else "As they stand",
            [Column("book", "Book"), Column("date", "Date", "date"), number("limits_version", "Version", 0), *counts],
            data["statements"],
            empty="No day has ended yet.",
        ),
        table(
            "rows",
            "Rows, worst first",
            [*book, *LIMIT_COLUMNS, *today],
            data["rows"],
            note="In the book's base currency; a modified duration is in years, and an exchange rate in basis points.",
            empty="No limit has a row.",
        ),
        table(
            "by_limit",
            "By limit, with its fullest row",
            [*book, limit, Column("measure", "Measure"), *counts, used, status, Column("note", "Note")],
            data["by_limit"],
            empty="No limit is in force." if not is_closing else "No limit had a row.",
        ),
        table(
            "temporary",
            "Temporary bounds in force",
            [*book, limit, key, *bounds, Column("until", "Last day", "date"), Column("note", "Note")],
            data["temporary"],
        ),
    ]
    return shown[:-1] if is_closing else shown


REPORT = ReportDefinition("Limits", LimitOptions, make, tables)
