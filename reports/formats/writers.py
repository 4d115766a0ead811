"""Writes a report's tables to the terminal, CSV or a workbook. Users' text never becomes markup or a formula."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from kronevagt.models.errors import printable
from kronevagt.reports.formats import terminal
from kronevagt.reports.formats.layout import Column, Document, Table, Value

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_MOST_SHEET_ROWS = 1_048_000
_FOLDED_WIDTH = 30  # Longer text may be folded in a terminal.


def _decimals(value: float, column: Column) -> int:
    return terminal.decimals_of_measure(value) if column.kind == "amount" and column.decimals else column.decimals


def as_text(value: Value, column: Column) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return terminal.moment(value) if column.kind == "time" and value[:1].isdigit() else printable(value)
    return f"{value:z,.{_decimals(value, column)}f}"


def _side_by_side(columns: Sequence[Column], rows: Sequence[Sequence[Text]], width: int) -> list[list[int]]:
    """Returns groups of column numbers that each fit in `width`, so that no figure is ever cut off.

    Every group repeats the first one or two columns, which name the row.
    """
    widths = []
    for place, column in enumerate(columns):
        widest = max(len(column.heading), *(row[place].cell_len for row in rows))
        widths.append(2 + (min(widest, _FOLDED_WIDTH) if column.kind == "text" else widest))
    naming = [
        place for place in (0, 1) if place < len(columns) - 1 and not any(c.is_figure for c in columns[: place + 1])
    ]
    if sum(widths[place] for place in naming) > width * 2 // 3:
        naming = naming[:1]
    parts = [list(naming)]
    for place in range(len(naming), len(columns)):
        if len(parts[-1]) > len(naming) and sum(widths[each] for each in (*parts[-1], place)) > width:
            parts.append(list(naming))
        parts[-1].append(place)
    return parts


def _terminal_table(table: Table, width: int, most: int | None) -> Iterator[RenderableType]:
    def cells(row: Sequence[Value], style: str = "") -> list[Text]:
        texts = zip(map(as_text, row, table.columns), table.columns, strict=True)
        return [terminal.word(text) if column.kind == "status" else Text(text, style) for text, column in texts]

    yield Text(printable(table.title), style="bold")
    if not table.rows:
        yield Text(printable(table.empty) + "\n")
        return
    rows = [cells(row) for row in table.rows[:most]] + ([cells(table.total, "bold")] if table.total else [])
    headings = [">" * column.is_figure + printable(column.heading).replace("|", "/") for column in table.columns]
    for places in _side_by_side(table.columns, rows, width):
        shown = ([row[place] for place in places] for row in rows)
        yield terminal.table("", "|".join(headings[place] for place in places), shown, None)
    if most and len(table.rows) > most:
        yield Text(f"and {len(table.rows) - most:,} more rows; --table {table.id} has them all\n")
    if table.note:
        yield Text(printable(table.note) + "\n")


def for_terminal(document: Document, width: int, most: int | None = terminal.MOST_ROWS) -> list[RenderableType]:
    return [
        Text(document.title, style="bold"),
        Text(printable(document.subtitle) + "\n"),
        *(part for table in document.tables for part in _terminal_table(table, width, most)),
        *(Text(f"Note: {printable(note)}") for note in document.notes),
    ]


def _csv_cell(value: Value) -> str:
    if isinstance(value, str):
        # A spreadsheet set to another separator would start a cell after a semicolon.
        parts = printable(value).split(";")
        return ";".join("'" * part.lstrip(' "').startswith(_FORMULA_STARTS) + part for part in parts)
    return "" if value is None else repr(value).removesuffix(".0")


def as_csv(document: Document, *, is_bare: bool = False) -> bytes:
    """Returns the tables under their titles. With `is_bare`, only column keys and rows are written, for programs."""
    lines: list[Sequence[Value]] = [] if is_bare else [[document.title], [document.subtitle]]
    for table in document.tables:
        if is_bare:
            lines += [[column.key for column in table.columns], *table.rows]
            continue
        lines += [[], [table.title], [column.heading for column in table.columns], *(table.rows or [[table.empty]])]
        lines += ([table.total] if table.total else []) + ([[table.note]] if table.note else [])
    if document.notes and not is_bare:
        lines += [[], ["Notes"], *([note] for note in document.notes)]
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, line) for line in lines)
    # Without a byte order mark, Excel reads UTF-8 as a code page.
    return text.getvalue().encode("utf-8" if is_bare else "utf-8-sig")


def as_xlsx(document: Document) -> bytes:
    """Returns a workbook: a first sheet with the title, contents and notes, and then a sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    cover = workbook.create_sheet("about")
    cover.column_dimensions["A"].width = 32
    contents = [[table.id, table.title] for table in document.tables]
    cover.append([_cell(cover, document.title, is_bold=True)])
    for line in ([document.subtitle], [], *contents, [], *([note] for note in document.notes)):
        cover.append([_cell(cover, text) for text in line])
    for table in document.tables:
        sheet = workbook.create_sheet(table.id)
        sheet.freeze_panes = "A3"
        for place, column in enumerate(table.columns):
            texts = [as_text(row[place], column) for row in (*table.rows[:500], *filter(None, [table.total]))]
            widest = max(map(len, [column.heading, *texts]))
            sheet.column_dimensions[get_column_letter(place + 1)].width = min(widest + 3, 70)
        sheet.append([_cell(sheet, table.title, is_bold=True)])
        sheet.append([_cell(sheet, column.heading, column, is_bold=True) for column in table.columns])
        for row in (*table.rows[:_MOST_SHEET_ROWS], *filter(None, [table.total])):
            sheet.append([_cell(sheet, *pair, row is table.total) for pair in zip(row, table.columns, strict=True)])
        cut = "A worksheet holds no more rows; CSV has them all." * (len(table.rows) > _MOST_SHEET_ROWS)
        for remark in filter(None, ("" if table.rows else table.empty, cut, table.note)):
            sheet.append([])
            sheet.append([_cell(sheet, remark)])
    written = io.BytesIO()
    workbook.save(written)
    return written.getvalue()


def _cell(sheet: Any, value: Value, column: Column | None = None, is_bold: bool = False) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font

    cell = WriteOnlyCell(sheet)
    if column and column.kind in ("date", "time") and isinstance(value, str) and value[:1].isdigit():
        # Workbooks have no time zones, so times are in the book's local time.
        is_date = column.kind == "date"
        cell.value = date.fromisoformat(value) if is_date else datetime.fromisoformat(value).replace(tzinfo=None)
        cell.number_format = "yyyy-mm-dd" if is_date else "yyyy-mm-dd hh:mm:ss"
    elif isinstance(value, str):
        # Text such as _x0041_ would otherwise be read as an escape.
        cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(value))
        cell.data_type = "s"
        if value.startswith(_FORMULA_STARTS):
            cell.quotePrefix = True  # Keeps the cell as text even after it is edited.
        if column and column.is_figure:
            cell.alignment = Alignment(horizontal="right")
    elif value is not None:
        cell.value = value
        decimals = _decimals(value, column) if column else 0
        cell.number_format = "#,##0" + ("." + "0" * decimals if decimals else "")
    if is_bold:
        cell.font = Font(bold=True)
    return cell
