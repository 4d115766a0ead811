"""Splits delimited text, such as CSV, into rows of cleaned cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from itertools import islice
from typing import NamedTuple

from kronevagt.connectors.files.opening import FileError

MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000  # Empty cells count too, since a small file of short rows can make a huge padded table.

_DELIMITERS = ",;\t|"
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
_INVISIBLE = re.compile(r"[\0\x1a\xad\u200b\u200e\u200f\u2060\ufeff]|\x1b\[[0-9;]*m")
_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)|[\W_]+")


class CellRow(NamedTuple):
    number: int
    cells: list[str]


def check_size(cells: int, name: str) -> None:
    if cells > MAX_CELLS:
        raise FileError(f"{name} has more than {MAX_CELLS:,} cells, counting the empty ones; split it")


def clean(cell: str) -> str:
    """Returns the cell with accents in NFC form, single spaces and no invisible characters."""
    if cell.isascii() and cell.isprintable() and "  " not in cell:
        return cell.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


def key(name: str) -> str:
    """Returns a title's canonical form: `Trade Date`, `tradeDate` and `TRADE-DATE` give `trade_date`, and `%` `pct`."""
    text = unicodedata.normalize("NFKC", name[:400]).replace("%", " pct ")
    return _WORD_BREAK.sub("_", text).strip("_").casefold()


def _delimiter(text: str) -> str:
    """Returns the delimiter that splits the most rows into the same number of cells.

    If decimal commas make the data rows fit two delimiters, the header decides, since it has no decimal commas.
    """

    def score(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(text[:200_000], newline=""), delimiter=delimiter, skipinitialspace=True)
        try:
            widths = Counter(len(cells) for cells in islice(reader, 200) if len(cells) > 1)
        except csv.Error:
            return 0, 0
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    return max(_DELIMITERS, key=score)


def _unguarded(cell: str) -> str:
    """Removes a spreadsheet's text guards, as in `="0012"` or `'=A1`."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def split(text: str, name: str) -> tuple[list[CellRow], str]:
    """Returns the rows that are not empty, and the delimiter."""
    hint = _HINT.match(text)
    delimiter = hint[1] if hint and hint[1] in _DELIMITERS else _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    is_guarded, rows, number = '="' in text or "'" in text, [], 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise FileError(f"{name}:{number} has more than {MAX_COLUMNS:,} columns")
            if reader.line_num > number:
                _check_quotes(cells, delimiter, f"{name}:{number}")
            cells = [_unguarded(clean(cell)) for cell in cells] if is_guarded else list(map(clean, cells))
            if any(cells) and not cells[0].startswith("```") and not (hint and number == 1):
                rows.append(CellRow(number, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{name}:{number} cannot be split into cells ({error}); is a quote left open?") from None
    return rows, delimiter


def _check_quotes(cells: list[str], delimiter: str, place: str) -> None:
    """Raises FileError if a quote is left open, since it would silently swallow the rows below it."""
    for cell in cells:
        if any(line.count(delimiter) >= max(len(cells) - 1, 2) for line in cell.splitlines()[1:]):
            raise FileError(f"{place} opens a quote that runs on into the rows below it")
