"""Reads the sheets of an xlsx workbook as the rows that a clean CSV file would give."""

import io
import re
import warnings
import zipfile
from bisect import bisect
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from kronevagt.connectors.files.cells import MAX_COLUMNS, CellRow, check_size, clean
from kronevagt.connectors.files.numbers import NumericCell
from kronevagt.connectors.files.opening import MAX_UNPACKED_BYTES, FileError
from kronevagt.models.errors import printable

UNCALCULATED = "#UNCALCULATED!"

_MAX_XML_BYTES = MAX_UNPACKED_BYTES * 4
_MAX_ROWS = 1_048_576
_LITERAL = re.compile(r'"[^"]*"|\\.')
_BARE_FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3}\d{1,7})"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return clean(value or "")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # Excel keeps 15 digits.
        if "%" in (shape := cell.number_format or "") and "%" in _LITERAL.sub("", shape):
            return NumericCell(f"{number.scaleb(2):f}%")
        return NumericCell(f"{number:f}")
    if isinstance(value, datetime):
        moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return moment.isoformat() if moment.time() != time.min else moment.date().isoformat()
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _rows(sheet: Any, xml: bytes, name: str) -> list[CellRow]:
    from openpyxl.utils.cell import column_index_from_string, coordinate_to_tuple

    sheet.reset_dimensions()  # Some programs write wrong dimensions.
    rows: dict[int, list[str]] = {}
    size = 0
    for number, found in enumerate(sheet.iter_rows(), 1):
        if number > _MAX_ROWS:
            raise FileError(f"{name} has more than {_MAX_ROWS:,} rows")
        if any(cell.value is not None for cell in found[MAX_COLUMNS:]):
            raise FileError(f"{name}:{number} has more than {MAX_COLUMNS:,} columns")
        check_size(size := size + min(len(found), MAX_COLUMNS), name)
        if any(cells := [_text(cell) for cell in found[:MAX_COLUMNS]]):
            rows[number] = cells

    def put(number: int, column: int, text: str) -> None:
        nonlocal size
        cells = rows.setdefault(number, [])
        check_size(size := size + max(column - len(cells), 1), name)
        cells += [""] * (column - len(cells))
        cells[column - 1] = text

    # openpyxl's streaming reader shows formulas with no result, and merged cells, as empty.
    for place in _BARE_FORMULA.findall(xml):
        number, column = coordinate_to_tuple(place.decode())
        put(number, column, UNCALCULATED)
    numbers = sorted(rows)
    for letters, first, last in _MERGED_DOWN.findall(xml):
        column, top = column_index_from_string(letters.decode()), rows.get(int(first), [])
        if column <= len(top):
            for number in numbers[bisect(numbers, int(first)) : bisect(numbers, int(last))]:
                put(number, column, top[column - 1])
    return [CellRow(*item) for item in sorted(rows.items())]


def sheets(data: bytes, name: str, wanted: str | None) -> dict[str, list[CellRow] | None]:
    """Returns each sheet's rows by title. A hidden sheet gives None, unless it is the one `wanted`."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which are not read.
            if "xl/workbook.xml" not in archive.namelist():
                raise FileError(f"{name} is not an xlsx workbook; save it as .xlsx or CSV")
            if sum(member.file_size for member in archive.infolist()) > _MAX_XML_BYTES:
                raise FileError(f"{name} unpacks to more than {_MAX_XML_BYTES:,} bytes; split it")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen: list[Any] = [s for s in book.worksheets if not wanted or s.title.casefold() == wanted.casefold()]
            if not chosen:
                raise FileError(printable(f"{name} has no sheet {wanted!r}; it has {', '.join(book.sheetnames)}"))
            return {
                sheet.title: _rows(sheet, archive.read(sheet._worksheet_path), name)
                if wanted or sheet.sheet_state == "visible"
                else None
                for sheet in chosen
            }
    except FileError:
        raise
    except Exception as error:  # A damaged workbook can make the library raise anything.
        raise FileError(printable(f"Cannot read the workbook {name}: {str(error)[:200]}")) from None


def is_report(path: Path) -> bool:
    """Returns whether the file is empty or a report that Kronevagt wrote, and so is safe to overwrite.

    A template does not count, since the user may have filled it in.
    """
    try:
        title, rows = next(iter(sheets(path.read_bytes(), str(path), "about").items()))
    except (FileError, OSError):
        return not path.stat().st_size
    return title == "about" and bool(rows and not rows[0].cells[0].startswith("Template"))
