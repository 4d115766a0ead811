"""Parses numbers as people write them. The decimal mark is inferred from the whole table, never from one cell."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from kronevagt.models.errors import shown

GAPS = frozenset(
    {"", "-", "--", "\u2013", "\u2014", ".", "..", "...", "n/a", "#n/a", "n.a.", "na", "nd", "nan", "null", "none"}
)

_MARKS = {"point": ".", "comma": ","}
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SIGNED = re.compile(r"([-+]?) ?([0-9.,' ]+)([eE][-+]?[0-9]{1,3})?(-?)")
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])(?:[0-9]{{3}}\2|[0-9]{{2}}\2)*[0-9]{{3}})(?:[{mark}]([0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class NumericCell(str):
    """A cell that a workbook stores as a number, so its point is a decimal point in any language."""

    __slots__ = ()


class Ambiguous(ValueError):
    """A cell can be read in two ways. The message names the option that decides between them."""


def _values_by_mark(cell: str) -> dict[str, Decimal]:
    """Returns the cell's value under each decimal mark that fits: `1,234` is 1234 under "." and 1.234 under ","."""
    text = unicodedata.normalize("NFKC", cell[:80]).translate(_TYPOGRAPHY) if not cell.isascii() else cell
    if text[:1] + text[-1:] == "()":
        text = "-" + text[1:-1].strip()
    signed = _SIGNED.fullmatch(text) if len(cell) < 80 else None
    if not signed or (signed[1] and signed[4]):
        return {}
    sign, exponent, found = signed[1] or signed[4], signed[3] or "", {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(signed[2].strip())
        if digits and (digits[1] or digits[3]) and not (exponent and digits[2]):
            whole = digits[1].replace(digits[2], "") if digits[2] else digits[1]
            found[mark] = Decimal(f"{sign}{whole or 0}.{digits[3] or ''}{exponent}")
    return found


class NumberParser:
    """Parses the numbers of one table, whose `cells` show the decimal mark.

    The user's `given` mark applies only if the cells do not show one, since one option serves all the files of a
    command. The layout's `usual` mark is the last resort.
    """

    def __init__(self, cells: Iterable[str], given: str | None = None, usual: str | None = None) -> None:
        seen: set[str] = set()
        for cell in cells:
            if type(cell) is NumericCell or ("," not in cell and "." not in cell):
                continue
            if _PLAIN.fullmatch(cell):
                if "." not in seen and not _AMBIGUOUS.fullmatch(cell.lstrip("-")):
                    seen.add(".")
            elif len(readings := _values_by_mark(cell.removesuffix("%").rstrip())) == 1:
                seen.update(readings)
        self._inferred = next(iter(seen)) if len(seen) == 1 else None
        self._given, self._usual = _MARKS.get(given or ""), None if seen else usual

    def __call__(self, cell: str, most: float | None = None) -> Decimal | None:
        """Returns the number, or None for a gap such as `n/a`. A reading above `most` is ruled out if another fits."""
        if (self._inferred == "." or type(cell) is NumericCell) and _PLAIN.fullmatch(cell):
            return Decimal(cell)
        if cell.lower() in GAPS:
            return None
        if not (readings := _values_by_mark(cell)):
            raise ValueError(f"{shown(cell)} is not a number")
        if self._inferred not in readings and most is not None:
            readings = {mark: value for mark, value in readings.items() if abs(value) <= most} or readings
        # In a comma-separated file the point is the usual mark, but a cell with a comma stays ambiguous.
        if (
            mark := self._inferred or self._given or (None if "," in cell and self._usual == "." else self._usual)
        ) in readings:
            return readings[mark]
        if len(values := set(readings.values())) > 1:
            raise Ambiguous(
                f"{shown(cell)} is {readings['.']:f} with a decimal point and {readings[',']:f} with a decimal comma; "
                "say which with --decimal point or --decimal comma"
            )
        return values.pop()


def is_per_cent(rates: Iterable[Decimal | float], least: float = 1) -> bool:
    """Returns whether rates with no stated unit can safely be read as per cent.

    They can if one reaches `least`, which would be absurd as a fraction, or if all are zero.
    """
    largest = max((abs(float(rate)) for rate in rates), default=0.0)
    return largest >= least or largest == 0
