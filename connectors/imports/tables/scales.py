"""Guards against reading amounts that are in thousands or millions as plain units."""

import re

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.cells import CellRow
from kronevagt.connectors.files.documents import InputDocument
from kronevagt.connectors.imports.tables.recognition import RecognisedTable
from kronevagt.models.errors import printable, shown

_WORD = "thousands?|millions?|millioner|billions?|milliarder|tusinder?|mio|mia|mill|mln|mn|bn|000s"
_MONEY = "(DKK|EUR|USD|GBP|SEK|NOK|CHF|JPY|kr)"
_SCALED = re.compile(
    rf"\b(in|i|[A-Z]{{3}}) ({_WORD})\b|\b({_WORD}|1[.,]?000)\.? (of )?{_MONEY}\b|['\u2019]000s?\b"
    rf"|(\b{_MONEY}|[€$£]) ?(k|m|{_WORD}|1[.,]?000(?![.,]?\d))\b|\b[kmt]\.?{_MONEY}\b",
    re.I,
)


def check_scale(document: InputDocument, found: RecognisedTable, records: list[CellRow]) -> None:
    """Raises FileError if a heading, a footnote or a row of units states a scale that no column has applied."""
    remedy = '--column "Nominal=nominal millions"'
    for column, spec, _ in (match for matches in found.matches.values() for match in matches.values()):
        if column.unread and spec.is_amount:
            raise FileError(
                printable(f"{document.name}: the unit {shown(column.unread)} of {column.title} is not known; ")
                + f"name the column's field, with its scale if it has one, as in {remedy}"
            )
    taken = {row.number for row in records}
    around = [row for row in document.rows if row.number < found.table.line]
    around += [row for row in found.table.rows if row.number not in taken and sum(map(bool, row.cells)) == 1]
    scale_text = next((cell for row in around for cell in row.cells if _SCALED.search(cell)), None)
    if scale_text and not any(column.power for column in found.columns):
        raise FileError(
            f"{document.name} says {shown(scale_text)} beside its table, but not of which columns; name each, as in "
            f"{remedy}, or take the line out"
        )
