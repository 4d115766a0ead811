"""The input of every reader, `InputDocument`, and its outputs, `FileRecord` and `Problem`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from kronevagt.connectors.files import cells, workbooks
from kronevagt.connectors.files.cells import CellRow, key
from kronevagt.connectors.files.dates import DateParser
from kronevagt.connectors.files.numbers import NumberParser
from kronevagt.connectors.files.opening import (
    ZIP,
    FileError,
    InputFile,
    check_encoding,
    decode,
    encoding_of,
    open_bytes,
    parts,
    read_whole,
)
from kronevagt.connectors.files.options import ReadOptions
from kronevagt.models.errors import printable

TITLE_ROWS = 50
LINE = " line"

_START_BYTES = 64 * 1024
_SPLIT_NUMBER = re.compile(r"(^|,)-?[0-9]+,[0-9.]+(,|$)")
_TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|i alt|summa|summe|gesamt)( .{0,60}|:)?|.{1,60} (total|i alt):?", re.I
)
_UNITS = re.compile(
    r"[-(\[ ]*([A-Z]{3}|[$€£%]|pct|bps?|per cent|years?|days?)? ?('?000s?|k|mn?|mio\.?|bn|millions?|thousands)?[)\]]?"
)
_WORD = re.compile(r"[^\W\d]{4}|\d[-/]\d|[A-Z]\d{3}")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password; save it as .xlsx or CSV",
    b"%PDF": "a PDF; ask for the same as .xlsx or CSV",
}


class FileRecord(NamedTuple):
    """The fields of one event read from a file. Decimals and dates need not be text, and `time` may be a date."""

    line: int
    event: dict[str, Any]
    is_implied: bool = False  # If true, a record of the same type and id in any other file overrides this one.


class Problem(NamedTuple):
    """Why a line or cell of a file was refused."""

    line: int
    column: str | None
    reason: str
    trade: tuple[str, str, int] | None = None  # The book, id and version of the trade that was refused.


class CellTable(NamedTuple):
    names: list[str]  # The titles in the canonical form of `cells.key`.
    titles: list[str]  # As written.
    rows: list[CellRow]  # The rows below the header, padded to its width. A row with too many cells stays wider.
    line: int


def _without_trailing_blanks(found: list[str]) -> list[str]:
    return found[: max(place for place, cell in enumerate(found) if cell) + 1]


class InputDocument:
    """A file, a member of an archive or a sheet of a workbook. Its contents are read on first use."""

    def __init__(
        self, part: InputFile, options: ReadOptions, sheet: str | None = None, rows: list[CellRow] | None = None
    ) -> None:
        self.part, self.options, self.sheet, self._rows = part, options, sheet, rows
        self.name = part.name if sheet is None else f"{part.name}[{printable(sheet)}]"
        self.notes: list[str] = []  # What was assumed or left out, for the user to see.
        self.delimiter: str | None = None

    @cached_property
    def start(self) -> bytes:
        """The first 64 KiB, recoded to UTF-8 where possible, for telling the format. Empty for a sheet."""
        if self.sheet is not None:
            return b""
        with open_bytes(self.part) as (data, _):
            start: bytes = data.read(_START_BYTES)
        return start.decode(encoding_of(start, self.options.encoding), errors="replace").encode()

    @cached_property
    def text(self) -> str:
        if self.sheet is not None:
            return ""
        return decode(read_whole(self.part), self.name, self.options.encoding, self.notes)

    @cached_property
    def xml(self) -> ElementTree.Element | None:
        """The root element, or None if this is not XML. Tags lose their namespaces, and get the attribute `LINE`."""
        if not self.start.lstrip().startswith(b"<"):
            return None
        body = self.text.lstrip()
        above = self.text.count("\n", 0, len(self.text) - len(body))
        builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate("utf-8")

        def start(tag: str, attributes: dict[str, str]) -> None:
            given = {name: cells.clean(value) for name, value in attributes.items()}
            builder.start(tag.rpartition(":")[2], {**given, LINE: str(above + parser.CurrentLineNumber)})

        def refuse_doctype(*_: object) -> None:
            raise FileError(f"{self.name} has a DOCTYPE, as a web page does; save the data as CSV or .xlsx")

        parser.StartElementHandler, parser.EndElementHandler = start, builder.end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
        try:
            parser.Parse(body.rstrip("\x1a\0").encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise FileError(f"{self.name}:{above + error.lineno}: not valid XML: {cause}") from None
        return builder.close()

    @cached_property
    def rows(self) -> list[CellRow]:
        """The rows that are not empty, less any empty columns at the left. XML and JSON have no rows."""
        rows = self._rows
        if rows is None:
            if self.start.lstrip().startswith((b"<", b"{", b"[")):
                return []
            rows, self.delimiter = cells.split(self.text, self.name)
        margin = min((next(place for place, cell in enumerate(row.cells) if cell) for row in rows), default=0)
        return [CellRow(row.number, row.cells[margin:]) for row in rows] if margin else rows

    def header(self, is_header: Callable[[list[str]], object]) -> CellTable | None:
        """Returns the table under the first row whose canonical titles satisfy `is_header`, or None."""
        for place, row in enumerate(self.rows[:TITLE_ROWS]):
            titles = _without_trailing_blanks(row.cells)
            if is_header(names := [key(title) for title in titles]):
                # Drop repeats of the header, which come with printed pages and with files that were joined.
                below = [other for other in self.rows[place + 1 :] if other.cells != row.cells]
                usual = Counter(len(other.cells) for other in (row, *below)).most_common(1)[0][0]
                cells.check_size(len(below) * len(names), self.name)
                fitted = [self._padded(other, len(names), max(usual, len(row.cells))) for other in below]
                return CellTable(names, titles, fitted, row.number)
        return None

    def _padded(self, row: CellRow, width: int, usual: int) -> CellRow:
        if len(row.cells) == width:
            return row
        # An unquoted 1,000 shifts the later cells. If the last cell is empty, only the row's length shows it.
        if len(row.cells) > usual and self.delimiter == "," and _SPLIT_NUMBER.search(",".join(row.cells)):
            return row
        found = _without_trailing_blanks(row.cells)
        return CellRow(row.number, found + [""] * (width - len(found)))

    def numbers(self, found: Iterable[str]) -> NumberParser:
        """Returns a parser for these cells. In a comma-separated file the decimal mark is by default the point."""
        return NumberParser(found, self.options.decimal, "." if self.delimiter == "," else None)

    def dates(self, found: Iterable[str], usual: str | None = None) -> DateParser:
        return DateParser(found, self.options.dates, usual)


def is_units(row: CellRow) -> bool:
    """Returns whether the row gives the columns' units, as in `-, EUR m, %`."""
    return all(map(_UNITS.fullmatch, row.cells))


def is_total(row: CellRow) -> bool:
    """Returns whether the row starts with a word such as Total, and has only figures after it."""
    label, *rest = filter(None, row.cells)
    return bool(_TOTAL.fullmatch(label)) and not any(_WORD.search(cell) for cell in rest)


Reader = Callable[[InputDocument], Iterable[FileRecord | Problem] | None]


def documents(path: Path, options: ReadOptions | None = None) -> list[InputDocument]:
    """Returns the documents in a file: the file itself, each member of an archive, or each sheet of a workbook."""
    options, found = options or ReadOptions(), []
    check_encoding(options.encoding)
    for part in parts(path):
        with open_bytes(part) as (data, _):
            start = data.read(4)
        if start in _UNREADABLE:
            raise FileError(f"{part.name} is {_UNREADABLE[start]}")
        if start != ZIP:
            found.append(InputDocument(part, options))
            continue
        for title, rows in workbooks.sheets(read_whole(part), part.name, options.sheet).items():
            found.append(InputDocument(part, options, title, rows or []))
            if rows is None:
                found[-1].notes.append("Hidden, so left out; --sheet reads it")
    return found
