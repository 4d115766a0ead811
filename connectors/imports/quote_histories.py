"""Reads a publisher's history of quotes, and picks from it the days that a book needs."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any, cast

from kronevagt.connectors.files import EventLine
from kronevagt.connectors.files.documents import FileRecord, InputDocument
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.connectors.publishers.history import history_lines
from kronevagt.connectors.publishers.quote_files import read_table
from kronevagt.connectors.publishers.quote_table import Hints, LayoutError, QuoteTable

_GONE_AFTER_DAYS = 30  # A currency that has not been quoted for so long is left out.


def read(document: InputDocument, prices: bool = False) -> FileContents:
    options, contents = document.options, FileContents(document, "history")
    try:
        # Try without options first: they may be meant for another file of the command.
        table = read_table(document, Hints(curve=options.curve, prices=prices), contents.problems.append)
    except LayoutError:
        contents.problems.clear()
        hints = Hints(options.currency, options.curve, cast(Any, options.unit), cast(Any, options.compounding), prices)
        table = read_table(document, hints, contents.problems.append)
    contents.layout, contents.history = table.layout, table
    return contents


def quotes(contents: FileContents, table: QuoteTable, since: date | None, until: date | None) -> Iterator[FileRecord]:
    """Yields each series' quote in force on `since`, and its later quotes up to `until`.

    If `since` is None, only each series' last quote is yielded.
    """
    days = sorted(day for day in table.rows if until is None or day <= until)
    earlier = [day for day in days if since is None or day <= since]
    rows = {day: table.rows[day] for day in (*earlier[-1:], *days[len(earlier) :])}
    had = set(rows[earlier[-1]]) if earlier else set()
    for day in reversed(earlier) if table.kind != "curve" else ():
        if (earlier[-1] - day).days > _GONE_AFTER_DAYS:
            break
        if others := {name: value for name, value in table.rows[day].items() if name not in had}:
            rows[day] = others
            had.update(others)
    span = f"{min(rows)} to {max(rows)}" if len(rows) > 1 else str(min(rows, default="none"))
    left_out = len(table.rows) - len(rows)
    contents.note(f"Days taken: {span}" + f". Left out: {left_out:,}; --since and --as-of choose" * bool(left_out))
    for line, day, event in replace(table, rows=rows).quotes():
        yield FileRecord(line, {**event, "time": day})


def as_history(contents: FileContents) -> list[EventLine]:
    """Returns the whole table as `history` events, for the risk reports."""
    if contents.history is None or not contents.history.rows:
        return []
    try:
        return list(history_lines(contents.history, contents.document.name))
    except LayoutError as error:
        contents.note(f"Not taken as history: {error}")
        return []
