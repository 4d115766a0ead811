"""`report limits`: every limit row as it stands, or as it stood at the previous close."""

from collections.abc import Iterator, Sequence

from pydantic import Field

from kronevagt.reports.formats.layout import Column, Table, measured, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, book_column, grouped, note_data_quality
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run
from kronevagt.reports.readmodel.book import BookView

_WORST_FIRST = ("breach", "warning", "ok")


class LimitOptions(Options):
    previous_close: bool = Field(False, description="The rows as they stood when the day before ended.")


def _rows_now(book: BookView) -> Iterator[Data]:
    close = book.limits.last_close
    closing = {(row["limit"], row["key"]): row["value"] for row in close["limits"]} if close else {}
    for row in book.limits.rows():
        name = (row["limit"], row["key"])
        breach = book.breaches.open.get(name)
        yield {"book": book.name, **row, "previous_close": closing.get(name), "breach": breach and breach["id"]}


def _counts(rows: Sequence[Data]) -> Data:
    statuses = [row["status"] for row in rows]
    return {
        "row_count": len(rows),
        "warning_count": statuses.count("warning"),
        "breach_count": statuses.count("breach"),
    }


def _by_limit(book: BookView, rows: Sequence[Data], *, is_closing: bool) -> Iterator[Data]:
    """Yields a summary of each limit.

    Today's summary includes limits with no row: those on single trades, and those that match no holding.
    """
    groups = grouped(rows, lambda row: row["limit"])
    notes = {} if is_closing else {limit.id: (limit.measure, limit.note) for limit in book.limits.in_force}
    tickets = {breach["limit"] for breach in book.breaches.open.values() if breach["ticket"] and not is_closing}
    for name in {**notes, **groups}:
        own = groups.get(name, [])
        measure, note = notes.get(name) or (own[0]["measure"], None)
        statuses = [row["status"] for row in own] + ["breach"] * (name in tickets)
        yield {"book": book.name, "limit": name, "measure": measure, "note": note, **_counts(own)} | {
            "utilisation_pct": max((row["utilisation_pct"] for row in own), default=None),
            "status": min(statuses, key=_WORST_FIRST.index, default="ok"),
        }


def _temporary(book: BookView) -> Iterator[Data]:
    for limit in book.limits.in_force:
        for change in limit.temporary:
            if change.holds_on(book.valuation_date.toordinal()):
                stated = {"min": change.min, "max": change.max}
                bounds = {name: b if b is None or isinstance(b, str) else float(b) for name, b in stated.items()}
                named = {"book": book.name, "limit": limit.id, "key": change.key}
                yield {**named, **bounds, "until": change.effective_until, "note": change.note}


def _remarks(book: BookView) -> Iterator[str]:
    if not book.limits.in_force:
        yield f"{book.name} has no limits in force, so its checks are refused."
    if book.limits.trading_mode != "open":
        yield f"Trading in {book.name} is {book.limits.trading_mode.replace('_', ' ')}."
    if count := book.limits.hold_count:
        yield f"Checks that hold room in {book.name}, which the values leave out: {count:,}."
    if tickets := [breach["id"] for breach in book.breaches.open.values() if breach["ticket"]]:
        yield f"Open breaches of limits on single trades, which have no row: {len(tickets):,}. See `report breaches`."


def make(run: Run[LimitOptions]) -> Data:
    is_closing = run.options.previous_close
    rows: list[Data] = []
    by_limit: list[Data] = []
    statements = []
    for book in run.books:
        if not is_closing:
            own, day, version = list(_rows_now(book)), book.local(book.now)[:10], book.limits.version
            run.notes += _remarks(book)
        elif close := book.limits.last_close:
            own = [{"book": book.name, **row} for row in close["limits"]]
            day, version = close["date"], close["limits_version"]
        else:
            run.notes.append(f"{book.name} has no close on record yet.")
            continue
        rows += own
        by_limit += _by_limit(book, own, is_closing=is_closing)
        statements.append({"book": book.name, "date": day, "limits_version": version, **_counts(own)})
    if not is_closing:
        note_data_quality(run)
    return {
        "previous_close": is_closing,
        **_counts(rows),
        "statements": statements,
        "by_limit": by_limit,
        "rows": sorted(rows, key=lambda row: (_WORST_FIRST.index(row["status"]), -row["utilisation_pct"])),
        "temporary": [] if is_closing else [change for book in run.books for change in _temporary(book)],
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
